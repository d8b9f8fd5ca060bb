//! What only inputs of many chunks reach: the window, split shards, and decoding ahead.

use std::io::Write;

use super::*;

/// One record of a simple read.
struct Mate {
    start: u32,
    line: String,
}

#[test]
fn a_deep_gene_gives_the_same_sorted_by_position_by_name_or_not_at_all() {
    // So many mates are open at once that the window overflows.
    const PAIRS: usize = 150_000;
    let mut rng = Rng::seed_from_u64(7);
    let index = random_index(&mut rng);
    let mut mates = Vec::new();
    for name in 0..PAIRS {
        let isoform = &index.isoforms[name % 4];
        let half = isoform.length() / 2;
        let hits = if name % 50 == 0 { 2 } else { 1 };
        for place in 0..hits {
            let offsets = [
                rng.random_range(0..half / 2) * 2 + place,
                rng.random_range(half..isoform.length() - 5),
            ];
            let [left, right] = offsets.map(|offset| random_read(&mut rng, isoform, offset));
            for (flags, read, mate) in [(99, &left, &right), (147, &right, &left)] {
                let line = sam_line(name, flags + 256 * place, read, mate, hits as usize);
                mates.push(Mate {
                    start: read[0],
                    line,
                });
            }
        }
    }
    let scan_in_order = |mates: &[Mate]| {
        let lines: Vec<String> = mates.iter().map(|mate| mate.line.clone()).collect();
        scan(&index, &lines)
    };
    let by_name = scan_in_order(&mates);
    assert_eq!(by_name.counts.paired, PAIRS as u64);
    let in_classes: f64 = by_name.classes.iter().map(|class| class.fragments).sum();
    assert_eq!(in_classes, PAIRS as f64);
    let unique = by_name.footprints.iter().filter(|row| row.link == 0);
    let in_footprints: u64 = unique.map(|row| u64::from(row.fragments)).sum();
    assert_eq!(in_footprints, PAIRS as u64 - by_name.counts.multi_mapped);

    mates.sort_by_key(|mate| mate.start);
    assert!(scan_in_order(&mates) == by_name);
    mates.shuffle(&mut rng);
    assert!(scan_in_order(&mates) == by_name);
}

/// A single read of 40 bases, with `payload` as an array tag.
fn bam_record(start: u32, payload: &[u8]) -> Vec<u8> {
    let (name_bytes, operations, none) = (2, 1, u32::MAX);
    let fixed = [0, start, 60 << 8 | name_bytes, operations, 0, none, none, 0];
    let body = [
        fixed.map(u32::to_le_bytes).as_flattened(),
        b"r\0",
        &(40u32 << 4).to_le_bytes(),
        b"NHC\x01XXBC",
        &(payload.len() as u32).to_le_bytes(),
        payload,
    ]
    .concat();
    [&(body.len() as u32).to_le_bytes(), body.as_slice()].concat()
}

/// A BAM file whose blocks are cut with no regard for records.
fn bam(records: &[Vec<u8>]) -> Vec<u8> {
    let header = b"BAM\x01\0\0\0\0\x01\0\0\0\x02\0\0\x001\0\x28\x23\0\0";
    let mut writer = noodles::bgzf::io::Writer::new(Vec::new());
    writer.write_all(header).unwrap();
    writer.write_all(&records.concat()).unwrap();
    writer.finish().unwrap()
}

#[test]
fn records_hidden_in_a_tag_are_not_counted_and_a_fault_is_still_placed() {
    const READS: u32 = 5000;
    let index = random_index(&mut Rng::seed_from_u64(9));
    // Wherever a chunk starts, what first looks like a record is nearly always one of these.
    let decoys = bam_record(1400, &[]).repeat(100);
    let records = |payload: &[u8]| -> Vec<Vec<u8>> {
        let starts = (0..READS).map(|number| 1400 + number % 40);
        starts.map(|start| bam_record(start, payload)).collect()
    };
    let expected = scan_bytes(&index, &bam(&records(&[]))).unwrap();
    assert_eq!(expected.counts.placed, u64::from(READS));
    for payload in [vec![0xff; decoys.len()], decoys] {
        let mut records = records(&payload);
        assert!(scan_bytes(&index, &bam(&records)).unwrap() == expected);

        let contig = 4;
        records[4320][contig] = 7;
        let error = scan_bytes(&index, &bam(&records)).err().unwrap();
        assert!(error.problem().contains("record 4321 (r)"), "{error:?}");
    }
}
