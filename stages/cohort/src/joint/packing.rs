//! One sample's rows of one locus, as compact bytes.

use saseq_model::joint::Reads;
use saseq_runtime::varint::{self, Cursor};
use saseq_schemas::tables::{FittedSource, Footprint, LinkShare, Path};

fn put_list(bytes: &mut Vec<u8>, numbers: &[u32]) {
    varint::put(bytes, numbers.len() as u32);
    let mut last = 0;
    for &number in numbers {
        put_step(bytes, &mut last, number);
    }
}

fn get_list(cursor: &mut Cursor) -> Vec<u32> {
    let mut last = 0;
    (0..cursor.get())
        .map(|_| get_step(cursor, &mut last))
        .collect()
}

/// Writes a number as its distance from the `last` one, which it then becomes.
#[inline]
fn put_step(bytes: &mut Vec<u8>, last: &mut u32, number: u32) {
    varint::put_signed(bytes, number.wrapping_sub(*last) as i32);
    *last = number;
}

#[inline]
fn get_step(cursor: &mut Cursor, last: &mut u32) -> u32 {
    *last = last.wrapping_add_signed(cursor.get_signed());
    *last
}

fn get_float(cursor: &mut Cursor) -> f32 {
    f32::from_le_bytes(cursor.array())
}

pub fn put_sources(bytes: &mut Vec<u8>, rows: &[FittedSource]) {
    for row in rows {
        varint::put(bytes, row.kind.len() as u32);
        bytes.extend(row.kind.bytes());
        varint::put(bytes, row.gene);
        for list in [
            &row.isoforms,
            &row.exons,
            row.moved_start.as_slice(),
            row.moved_end.as_slice(),
        ] {
            put_list(bytes, list);
        }
        for value in [
            row.fragments,
            row.abundance,
            row.error.unwrap_or(f32::NAN),
            row.cost,
            row.decay,
        ] {
            bytes.extend(value.to_le_bytes());
        }
    }
}

pub fn get_sources(bytes: &[u8], locus: u32) -> Vec<FittedSource> {
    let cursor = &mut Cursor::new(bytes);
    let mut rows = Vec::new();
    while !cursor.is_done() {
        rows.push(FittedSource {
            locus,
            kind: (0..cursor.get())
                .map(|_| char::from(cursor.array::<1>()[0]))
                .collect(),
            gene: cursor.get(),
            isoforms: get_list(cursor),
            exons: get_list(cursor),
            moved_start: get_list(cursor).pop(),
            moved_end: get_list(cursor).pop(),
            fragments: get_float(cursor),
            abundance: get_float(cursor),
            error: Some(get_float(cursor)).filter(|error| !error.is_nan()),
            cost: get_float(cursor),
            decay: get_float(cursor),
        });
    }
    rows
}

/// `shares` has one for each linked footprint. Of a link, only that it is one is kept.
pub fn put_reads(
    bytes: &mut Vec<u8>,
    paths: &[Path],
    footprints: &[Footprint],
    shares: &[LinkShare],
) {
    varint::put(bytes, paths.len() as u32);
    for path in paths {
        put_list(bytes, &path.introns);
        varint::put(bytes, path.gap_start);
        varint::put(bytes, path.gap_end.wrapping_sub(path.gap_start));
    }
    varint::put(bytes, shares.len() as u32);
    for row in shares {
        bytes.extend(row.share.to_le_bytes());
    }
    varint::put(bytes, footprints.len() as u32);
    let (mut path, mut start) = (0, 0);
    for row in footprints {
        let motifs = row
            .spliced_on_minus
            .map_or(0, |is_minus| 1 + u32::from(is_minus));
        varint::put(
            bytes,
            motifs << 4 | row.single << 2 | u32::from(row.reverse) << 1 | u32::from(row.link > 0),
        );
        put_step(bytes, &mut path, row.path);
        put_step(bytes, &mut start, row.start);
        varint::put(bytes, row.end.wrapping_sub(row.start));
        varint::put(bytes, row.length);
        varint::put(bytes, row.fragments);
    }
}

pub fn get_reads(bytes: &[u8], locus: u32) -> Reads {
    let cursor = &mut Cursor::new(bytes);
    let mut reads = Reads::default();
    for path in 0..cursor.get() {
        let (introns, gap_start) = (get_list(cursor), cursor.get());
        reads.paths.push(Path {
            locus,
            path,
            introns,
            gap_start,
            gap_end: gap_start.wrapping_add(cursor.get()),
        });
    }
    reads.link_shares = (0..cursor.get()).map(|_| get_float(cursor)).collect();
    let (mut path, mut start) = (0, 0);
    let footprints = (0..cursor.get()).map(|_| {
        let flags = cursor.get();
        Footprint {
            locus,
            link: flags & 1,
            reverse: flags & 2 != 0,
            single: flags >> 2 & 3,
            spliced_on_minus: (flags >> 4 > 0).then_some(flags >> 4 == 2),
            path: get_step(cursor, &mut path),
            start: get_step(cursor, &mut start),
            end: start.wrapping_add(cursor.get()),
            length: cursor.get(),
            score_gap: 0,
            fragments: cursor.get(),
        }
    });
    reads.footprints = footprints.collect();
    reads
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back() {
        let source = FittedSource {
            locus: 7,
            gene: 9,
            kind: "read_through".to_owned(),
            isoforms: vec![12, 3],
            exons: vec![0, u32::MAX],
            moved_start: None,
            moved_end: Some(0),
            fragments: 1.5,
            abundance: 2.5,
            error: None,
            cost: 3.5,
            decay: -0.5,
        };
        let mut bytes = Vec::new();
        put_sources(&mut bytes, std::slice::from_ref(&source));
        assert_eq!(get_sources(&bytes, 7), [source]);

        let paths = [Path {
            locus: 7,
            path: 0,
            introns: vec![100, 900],
            gap_start: 950,
            gap_end: 990,
        }];
        let footprint = |link: u32, start: u32| Footprint {
            locus: 7,
            link,
            path: 0,
            reverse: link == 0,
            single: 3 * link,
            spliced_on_minus: (link > 0).then_some(true),
            start,
            end: start + 70,
            length: 216,
            score_gap: 0,
            fragments: 5,
        };
        let footprints = [footprint(0, 4_000_000_000), footprint(1, 10)];
        bytes.clear();
        put_reads(
            &mut bytes,
            &paths,
            &footprints,
            &[LinkShare {
                locus: 7,
                share: 0.25,
            }],
        );
        let reads = get_reads(&bytes, 7);
        assert_eq!(
            (&reads.paths[..], &reads.footprints[..]),
            (&paths[..], &footprints[..])
        );
        assert_eq!(reads.link_shares, [0.25]);
    }
}
