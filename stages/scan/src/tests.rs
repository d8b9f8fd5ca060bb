//! The scan against slow, obvious versions of its rules, on random genes and reads.

mod large;

use std::{collections::BTreeMap, io::Read};

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_genes::{
    index::{Gene, Isoform},
    span,
    span::{Span, Strand},
};
use saseq_runtime::atomic::commit_all;
use saseq_schemas::{
    Table,
    tables::{
        Compatibility, Coverage, Footprint, FragmentLength, Gap, IntronCoverage, Path as PathRow,
    },
};

use super::*;

type Rng = Xoshiro256PlusPlus;

/// One gene whose isoforms are drawn from a few shared splice sites.
fn random_index(rng: &mut Rng) -> Index {
    let isoform = |number| {
        let exon = |slot: u32| {
            (slot == 2 || rng.random_bool(0.6)).then(|| {
                Span::new(
                    1000 + 200 * slot + 20 * rng.random_range(0..2),
                    1000 + 200 * slot + [80, 100, 200][rng.random_range(0..3)],
                )
            })
        };
        Isoform {
            is_discovered: false,
            name: None,
            biotype: None,
            reference_gene: None,
            crosses_origin: false,
            cds: None,
            cds_phase: 0,
            transcript_id: format!("t{number}"),
            gene: 0,
            exons: span::union((0..5).filter_map(exon).collect()),
        }
    };
    let isoforms: Vec<Isoform> = (0..4).map(isoform).collect();
    let span = isoforms
        .iter()
        .map(Isoform::span)
        .reduce(Span::hull)
        .unwrap();
    Index::new(
        vec!["1".into()],
        vec![Gene {
            gene_id: "g".into(),
            name: "g".into(),
            contig: 0,
            strand: Strand::Plus,
            span,
            isoforms: 0..4,
        }],
        isoforms,
    )
}

/// The bases of a read: 40 of an isoform, now and then run on into an intron or shifted.
fn random_read(rng: &mut Rng, isoform: &Isoform, offset: u32) -> Vec<u32> {
    let mut bases: Vec<u32> = (offset..isoform.length().min(offset + 40))
        .map(|offset| isoform.position_of(offset))
        .collect();
    match rng.random_range(0..8) {
        0 => bases = bases.iter().map(|base| base + 2).collect(),
        3 => bases.insert(0, bases[0] - 1),
        1 | 2 => {
            bases.truncate(
                bases
                    .windows(2)
                    .position(|pair| pair[1] > pair[0] + 1)
                    .map_or(40, |last| last + 1),
            );
            let last = bases[bases.len() - 1];
            bases.extend(last + 1..=last + rng.random_range(1..6));
        }
        _ => {}
    }
    bases
}

fn blocks(bases: &[u32]) -> Vec<Span> {
    span::union(
        bases
            .iter()
            .map(|&base| Span::new(base, base + 1))
            .collect(),
    )
}

fn sam_line(name: usize, flags: u32, read: &[u32], mate: &[u32], hits: usize) -> String {
    let blocks = blocks(read);
    let skips = span::between(&blocks)
        .map(|intron| format!("{}N", intron.len()))
        .chain([String::new()]);
    let cigar: String = blocks
        .iter()
        .zip(skips)
        .map(|(block, skip)| format!("{}M{skip}", block.len()))
        .collect();
    format!(
        "r{name}\t{flags}\t1\t{}\t60\t{cigar}\t=\t{}\t0\t*\t*\tNH:i:{hits}\n",
        read[0] + 1,
        mate[0] + 1
    )
}

/// The paper's rule, base by base.
fn is_compatible(read: &[u32], isoform: &Isoform) -> bool {
    let is_exonic = |base: &&u32| {
        isoform
            .exons
            .iter()
            .any(|exon| exon.contains(Span::new(**base, **base + 1)))
    };
    let (lead, trail) = (
        read.iter().take_while(|base| !is_exonic(base)).count(),
        read.iter()
            .rev()
            .take_while(|base| !is_exonic(base))
            .count(),
    );
    let inside = isoform
        .span()
        .contains(Span::new(read[0], read[read.len() - 1] + 1));
    let junctions_fit = span::between(&blocks(read))
        .all(|junction| isoform.introns().any(|intron| intron == junction));
    inside
        && junctions_fit
        && lead <= 3
        && trail <= 3
        && lead < read.len()
        && read[lead..read.len() - trail]
            .iter()
            .all(|base| is_exonic(&base))
}

#[derive(PartialEq)]
struct Scanned {
    counts: ScanCounts,
    coverage: Vec<Coverage>,
    classes: Vec<Compatibility>,
    footprints: Vec<Footprint>,
    introns: Vec<IntronCoverage>,
    gaps: Vec<Gap>,
    paths: Vec<PathRow>,
    lengths: Vec<FragmentLength>,
}

fn scan(index: &Index, lines: &[String]) -> Scanned {
    let text = format!("@SQ\tSN:1\tLN:9000\n{}", lines.concat());
    scan_bytes(index, text.as_bytes()).unwrap()
}

fn scan_bytes(index: &Index, bytes: &[u8]) -> Result<Scanned> {
    let scratch = tempfile::tempdir().unwrap();
    let (folder, outputs) = (
        scratch.path(),
        Outputs {
            coverage: true,
            compatibility: true,
        },
    );
    let alignments = &[folder.join("reads")];
    std::fs::write(&alignments[0], bytes).unwrap();
    let job = Job {
        index,
        alignments,
        parameters: &ScanParameters::default(),
        reference: None,
        outputs,
        sample: folder,
        temp_dir: folder,
    };
    let (_, facts, files) = run(&job, Context::silent(3))?;
    commit_all(files).unwrap();
    Ok(Scanned {
        counts: facts.counts,
        coverage: Table::open(folder).unwrap().read_all().unwrap(),
        classes: Table::open(folder).unwrap().read_all().unwrap(),
        footprints: Table::open(folder).unwrap().read_all().unwrap(),
        introns: Table::open(folder).unwrap().read_all().unwrap(),
        gaps: Table::open(folder).unwrap().read_all().unwrap(),
        paths: Table::open(folder).unwrap().read_all().unwrap(),
        lengths: Table::open(folder).unwrap().read_all().unwrap(),
    })
}

#[test]
fn depth_and_classes_match_the_rules_in_any_record_order() {
    let mut rng = Rng::seed_from_u64(5);
    for case in 0..40 {
        let index = random_index(&mut rng);
        let (mut lines, mut depth, mut classes) = (Vec::new(), BTreeMap::new(), BTreeMap::new());
        for name in 0..300 {
            let mut places: Vec<[Vec<u32>; 2]> = Vec::new();
            for _ in 0..[1, 1, 1, 2, 4][name % 5] {
                let isoform = &index.isoforms[rng.random_range(0..4)];
                let offset = rng.random_range(0..isoform.length() - 20);
                let mut pair = [
                    offset,
                    (offset + rng.random_range(0..150)).min(isoform.length() - 20),
                ]
                .map(|offset| random_read(&mut rng, isoform, offset));
                pair.sort_by_key(|read| read[0]);
                places.extend(
                    places
                        .iter()
                        .all(|other| other[0][0] != pair[0][0])
                        .then_some(pair),
                );
            }
            for (rank, [left, right]) in places.iter().enumerate() {
                let (secondary, weight) =
                    (if rank > 0 { 256 } else { 0 }, 1.0 / places.len() as f64);
                lines.extend([
                    sam_line(name, 99 + secondary, left, right, places.len()),
                    sam_line(name, 147 + secondary, right, left, places.len()),
                ]);
                let beyond = right.iter().filter(|base| *base > &left[left.len() - 1]);
                for &base in left.iter().chain(beyond) {
                    *depth.entry(base).or_insert(0.0) += weight;
                }
                let fitting = (0..4).filter(|&isoform| {
                    [left, right]
                        .iter()
                        .all(|read| is_compatible(read, &index.isoforms[isoform as usize]))
                });
                *classes.entry(fitting.collect::<Vec<u32>>()).or_insert(0.0) += weight;
            }
        }
        let scanned = scan(&index, &lines);
        assert_eq!((scanned.counts.total(), scanned.counts.placed), (300, 300));
        for base in index
            .exonic(&index.genes[0])
            .iter()
            .flat_map(|exon| exon.start..exon.end)
        {
            let seen = scanned
                .coverage
                .iter()
                .find(|run| (run.start..run.end).contains(&base))
                .map_or(0.0, |run| f64::from(run.forward) + run.forward_shared);
            assert!(
                (seen - depth.get(&base).unwrap_or(&0.0)).abs() < 1e-9,
                "case {case}, base {base}"
            );
        }
        assert!(
            scanned.classes.len() == classes.len()
                && scanned
                    .classes
                    .iter()
                    .all(|class| (class.fragments - classes[&class.isoforms]).abs() < 1e-9),
            "case {case}"
        );
        lines.shuffle(&mut rng);
        assert!(scan(&index, &lines) == scanned, "case {case}");
    }
}

#[test]
fn an_introns_rows_hold_the_aligned_bases_of_their_stretches() {
    let mut rng = Rng::seed_from_u64(6);
    for case in 0..20 {
        let index = random_index(&mut rng);
        let gene = &index.genes[0];
        let (mut lines, mut bases) = (Vec::new(), Vec::new());
        for name in 0..rng.random_range(1..200) {
            let start = rng.random_range(gene.span.start..gene.span.end);
            let [left, right] = [start, start + 60].map(|start| Vec::from_iter(start..start + 50));
            lines.extend([
                sam_line(name, 99, &left, &right, 1),
                sam_line(name, 147, &right, &left, 1),
            ]);
            bases.extend(left.into_iter().chain(right));
        }
        let within = |start, end| {
            bases
                .iter()
                .filter(|base| (start..end).contains(*base))
                .count() as u64
        };
        let rows = scan(&index, &lines).introns;
        assert!(
            rows.iter()
                .all(|row| row.forward_bases == within(row.start, row.end)),
            "case {case}"
        );
        let exonic = index.exonic(gene);
        let all: u64 = exonic
            .windows(2)
            .map(|pair| within(pair[0].end, pair[1].start))
            .sum();
        assert_eq!(
            rows.iter().map(|row| row.forward_bases).sum::<u64>(),
            all,
            "case {case}"
        );
    }
}

#[test]
fn nameless_pairs_at_the_same_positions_are_paired_alike_in_any_order() {
    let mut rng = Rng::seed_from_u64(4);
    let index = random_index(&mut rng);
    let mut lines = Vec::new();
    for length in [10, 20, 30] {
        let [left, right] = [1400, 1440].map(|start| Vec::from_iter(start..start + length));
        for line in [
            sam_line(0, 99, &left, &right, 1),
            sam_line(0, 147, &right, &left, 1),
        ] {
            lines.push(line.replacen("r0", "*", 1));
        }
    }
    let first = scan(&index, &lines);
    assert_eq!(first.counts.paired, 3);
    for _ in 0..10 {
        lines.shuffle(&mut rng);
        assert!(scan(&index, &lines) == first);
    }
}

#[test]
fn a_read_that_starts_in_a_tiny_intron_has_not_spliced_it_out() {
    let mut index = random_index(&mut Rng::seed_from_u64(5));
    index.genes[0].span = Span::new(1000, 1400);
    for isoform in &mut index.isoforms {
        isoform.exons = vec![Span::new(1000, 1100), Span::new(1102, 1400)];
    }
    let index = Index::new(index.contigs, index.genes, index.isoforms);
    for starts in [[1100, 1101], [1101, 1100]] {
        let pair = |start: u32| {
            let [left, right] = [start..1140, 1260..1300].map(Vec::from_iter);
            sam_line(start as usize, 99, &left, &right, 1)
                + &sam_line(start as usize, 147, &right, &left, 1)
        };
        let lengths = scan(&index, &starts.map(pair)).lengths;
        assert_eq!(
            Vec::from_iter(lengths.iter().map(|row| row.length)),
            [199, 200]
        );
    }
}

#[test]
fn damaged_records_are_refused_or_counted_once() {
    let mut rng = Rng::seed_from_u64(6);
    let (index, mut bam) = (random_index(&mut rng), Vec::new());
    flate2::read::MultiGzDecoder::new(&include_bytes!("../../../tests/fixtures/tiny.bam")[..])
        .read_to_end(&mut bam)
        .unwrap();
    let line = |name: usize| {
        sam_line(
            name / 4,
            [99, 147, 355, 403][name % 4],
            &[1400, 1401, 1650, 1651],
            &[1400],
            2,
        )
    };
    let sam = format!(
        "@SQ\tSN:1\tLN:9000\n{}",
        (0..20).map(line).collect::<String>()
    )
    .into_bytes();
    let mut outcomes = [0; 2];
    for case in 0..1500 {
        let mut bytes = [&bam, &sam][case % 2].clone();
        for _ in 0..[20, 1][case % 2] {
            let place = rng.random_range(0..bytes.len());
            bytes[place] = if case % 2 == 0 {
                rng.random()
            } else {
                b"0123456789MNDS\t*"[rng.random_range(0..16)]
            };
        }
        let outcome = dry_run(&index, &bytes, &std::env::temp_dir());
        outcomes[usize::from(
            outcome
                .inspect(|counts| assert!(counts.total() <= counts.records))
                .is_ok(),
        )] += 1;
    }
    assert!(outcomes[0] > 100 && outcomes[1] > 100, "{outcomes:?}");
}
