//! Fragments are counted once and whole, however their records are named, linked or cut up.

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{Compatibility, Footprint};

use crate::scratch::{HEADER, Scratch, gtf, sam, to_bam};

/// Spliced `S`, and unspliced `A` to `F` of 2,000 bases at 10,000, 20,000 and so on.
fn with_genes() -> Scratch {
    let scratch = Scratch::new();
    let mut text = gtf(&[("S.1", '+', &[(1000, 1500), (2000, 2030), (3000, 3500)])]);
    for (start, id) in (10_000..).step_by(10_000).zip('A'..='F') {
        text += &gtf(&[(&format!("{id}.1"), '+', &[(start, start + 2000)])]);
    }
    scratch.write("genes.gtf", text);
    scratch
}

/// The two rows of a reverse-stranded pair, or with `is_sense` a forward-stranded one.
fn pair(name: &str, start: u32, is_sense: bool, secondary: bool, tags: &str) -> [String; 2] {
    let flags = if is_sense { [99, 147] } else { [163, 83] };
    let [left, right] = flags.map(|flags| flags + 256 * u32::from(secondary));
    let end = start + 150;
    [
        format!("{name} {left} chr1 {start} 50M = {end} {tags}"),
        format!("{name} {right} chr1 {end} 50M = {start} {tags}"),
    ]
}

fn text(rows: &[String]) -> String {
    sam(&rows.iter().map(|row| row.trim_end()).collect::<Vec<_>>())
}

#[derive(Debug, PartialEq)]
struct Outcome {
    fragments: u64,
    classes: Vec<Compatibility>,
    footprints: Vec<Footprint>,
    warnings: Vec<String>,
}

/// The outcome, which must be the same as SAM in this order and as BAM in another.
fn outcome(rows: &[String]) -> Outcome {
    let scratch = with_genes();
    let mut shuffled = rows.to_vec();
    shuffled.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    let [one, other] = [text(rows).into_bytes(), to_bam(&text(&shuffled))].map(|content| {
        scratch.write("reads", content);
        scratch.run("quant -a genes.gtf -o out reads --method one-step");
        Outcome {
            fragments: scratch.summary("out")["fragments"]["total"]
                .as_u64()
                .unwrap(),
            classes: scratch.table("out"),
            footprints: scratch.table("out"),
            warnings: scratch.warnings("out"),
        }
    });
    assert_eq!(one, other);
    one
}

/// Each has one to three places, of which the first is primary.
fn random_reads(seed: u64, count: usize, most_places: usize) -> Vec<Vec<u32>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut read = || {
        let mut genes: Vec<u32> = (1..=6).collect();
        genes.shuffle(&mut rng);
        genes.truncate(rng.random_range(1..=most_places));
        genes
            .iter()
            .map(|gene| 10_000 * gene + rng.random_range(1..1700))
            .collect()
    };
    (0..count).map(|_| read()).collect()
}

/// `tags` may hold `#` for the read's number of places and `%` for each place's number.
fn rows_of(reads: &[Vec<u32>], name: impl Fn(usize) -> String, tags: &str) -> Vec<String> {
    let mut rows = Vec::new();
    for (number, places) in reads.iter().enumerate() {
        for (rank, &start) in (1..).zip(places) {
            let tags = tags
                .replace('#', &places.len().to_string())
                .replace('%', &rank.to_string());
            rows.extend(pair(&name(number), start, false, rank > 1, &tags));
        }
    }
    rows
}

fn numbered(number: usize) -> String {
    format!("r{number}")
}

#[test]
fn merged_runs_that_reuse_names_keep_all_their_fragments() {
    let cases = [
        (1, "", ""),
        (3, "RG:Z:a", "RG:Z:b"),
        (3, "NH:i:# RG:Z:a", "NH:i:# RG:Z:b"),
    ];
    for (places, one, two) in cases {
        let runs = [random_reads(1, 200, places), random_reads(2, 200, places)];
        let merged = [
            rows_of(&runs[0], numbered, one),
            rows_of(&runs[1], numbered, two),
        ];
        let clean = outcome(&rows_of(&runs.concat(), numbered, one));
        assert_eq!((clean.fragments, &outcome(&merged.concat())), (400, &clean));
    }

    // With no read groups, nothing says whose a secondary record is.
    for tags in ["", "NH:i:#", "NH:i:# HI:i:%"] {
        let merged = outcome(&rows_of(
            &random_reads(1, 400, 3),
            |n| numbered(n / 2),
            tags,
        ));
        assert_eq!(
            (merged.fragments, merged.warnings),
            (400, vec!["reused_names".into()])
        );
    }
}

#[test]
fn places_that_are_all_flagged_primary_are_still_one_fragment() {
    let rows = [10_100, 20_100].map(|start| pair("r", start, false, false, "NH:i:2"));
    assert_eq!(outcome(&rows.concat()).fragments, 1);
}

#[test]
fn a_last_digit_may_number_the_mate_or_the_read() {
    let reads = random_reads(3, 200, 3);
    for tags in ["NH:i:#", ""] {
        let rows = rows_of(&reads, numbered, tags);
        let clean = outcome(&rows);
        for endings in [[".2", ".1"], ["_2", "_1"], [".3", ".2"], ["_R2", "_R1"]] {
            let mut marked = rows.clone();
            for (row, ending) in marked.iter_mut().zip(endings.iter().cycle()) {
                *row = row.replacen(' ', &format!("{ending} "), 1);
            }
            assert_eq!(outcome(&marked), clean, "{endings:?}");
        }
        let in_twos = rows_of(&reads, |n| format!("r{}.{}", n / 2, 1 + n % 2), tags);
        assert_eq!(outcome(&in_twos), clean);
    }
}

#[test]
fn mates_of_unlike_names_are_paired_by_their_positions() {
    let mut rows = rows_of(&random_reads(4, 200, 1), numbered, "NH:i:1");
    let clean = outcome(&rows);
    for row in rows.iter_mut().step_by(8) {
        row.insert(0, 'x');
    }
    assert_eq!(outcome(&rows), clean);
}

#[test]
fn copies_of_one_umi_count_once_at_each_place_or_in_each_cell() {
    let molecules = |copies: u32, barcode: &str| {
        let mut rows = Vec::new();
        for molecule in 0..40 {
            let (umi, cell) = (["ACGT", "TTGA"][molecule % 2], molecule / 2 % 2);
            let tags = format!("NH:i:1 UB:Z:{umi} {barcode}:Z:cell{cell}");
            let start = 1001 + 10 * (molecule as u32 / 4);
            for copy in 0..copies {
                rows.extend(pair(
                    &format!("m{molecule}c{copy}x"),
                    start,
                    false,
                    false,
                    &tags,
                ));
            }
        }
        outcome(&rows)
    };
    let counted = |outcome: &Outcome| {
        outcome
            .classes
            .iter()
            .map(|class| class.fragments)
            .sum::<f64>()
    };
    let (once, thrice) = (molecules(1, "XX"), molecules(3, "XX"));
    assert_eq!([counted(&once), counted(&molecules(3, "CB"))], [20.0, 4.0]);
    assert_eq!(
        (thrice.classes, thrice.footprints),
        (once.classes, once.footprints)
    );
}

#[test]
fn secondary_records_may_point_at_the_primary_mate() {
    let reads = random_reads(5, 200, 3);
    for tags in ["NH:i:# HI:i:%", "NH:i:#", ""] {
        let rows = rows_of(&reads, numbered, tags);
        let mut repointed = Vec::new();
        let mut primary_mates = [""; 2];
        for (number, row) in rows.iter().enumerate() {
            let mut fields: Vec<&str> = row.split(' ').collect();
            if fields[1].parse::<u32>().unwrap() < 256 {
                primary_mates[number % 2] = fields[6];
            }
            fields[6] = primary_mates[number % 2];
            repointed.push(fields.join(" "));
        }
        assert_eq!(outcome(&repointed), outcome(&rows), "{tags}");
    }
}

#[test]
fn introns_hidden_as_pieces_or_deletions_are_restored() {
    let spelt = |rows: &[&str]| {
        let mate = "r 83 chr1 3101 50M = 1491";
        outcome(
            &rows
                .iter()
                .chain([&mate])
                .map(|&row| row.to_owned())
                .collect::<Vec<_>>(),
        )
    };
    let clean = spelt(&["r 163 chr1 1491 10M500N30M970N10M = 3101"]);
    assert_eq!(clean.classes[0].isoforms, [0]);
    assert_eq!(spelt(&["r 163 chr1 1491 10M500D30M970D10M = 3101"]), clean);
    let pieces = [
        "r 163 chr1 1491 10M40S = 3101",
        "r 2211 chr1 2001 10S30M10S = 3101",
        "r 2211 chr1 3001 40H10M = 3101",
    ];
    assert_eq!(spelt(&pieces), clean);
    // A piece that overlaps the other in the read leaves the junction in doubt.
    assert_eq!(
        spelt(&[pieces[0], "r 2211 chr1 1999 8S32M10S = 3101"]),
        spelt(&pieces[..1])
    );
}

#[test]
fn reads_that_never_cross_an_intron_are_refused() {
    let mut rows = Vec::new();
    for _ in 0..200 {
        for place in ["1441 50M", "2001 30M", "3011 50M"] {
            rows.push(format!("r{} 16 chr1 {place} * 0", rows.len()));
        }
    }
    let scratch = with_genes();
    scratch.write("reads.sam", text(&rows));
    scratch.refuses("quant -a genes.gtf -o out reads.sam", "DNA aligner");
    scratch.run("quant -a genes.gtf -o out reads.sam --despite unspliced-reads");
    rows.extend((0..200).map(|number| format!("s{number} 16 chr1 1481 20M500N30M * 0")));
    assert!(outcome(&rows).warnings.is_empty());
}

/// `count` pairs in each of `genes`, of which every `sense_every`-th is sense.
fn library(genes: std::ops::Range<u32>, count: u32, sense_every: u32) -> Vec<String> {
    let mut rows = Vec::new();
    for gene in genes {
        for number in 0..count {
            let (name, start) = (
                format!("g{gene}r{number}"),
                10_000 * gene + 1 + number * 37 % 1700,
            );
            rows.extend(pair(
                &name,
                start,
                (number + 1) % sense_every == 0,
                false,
                "NH:i:1",
            ));
        }
    }
    rows
}

#[test]
fn no_one_file_decides_the_strand_for_the_others() {
    let scratch = with_genes();
    scratch.write("reverse.sam", text(&library(1..7, 1000, 50)));
    for (sense_every, strand) in [(1, "unstranded"), (2, "unstranded"), (20, "reverse")] {
        scratch.write("small.sam", text(&library(1..7, 100, sense_every)));
        scratch.run("quant -a genes.gtf -o out reverse.sam small.sam --method one-step");
        let summary = scratch.summary("out");
        assert_eq!(summary["strand"], strand);
        let differs = scratch.warnings("out") == ["strand_unclear"];
        assert_eq!(
            [differs, summary["fragments"]["assigned"] == 6600.0],
            [strand != "reverse"; 2]
        );
    }
}

#[test]
fn no_one_gene_decides_the_strand_for_the_others() {
    let scratch = with_genes();
    for (sense_every, strand) in [(1000, "reverse"), (2, "unstranded")] {
        let rows = [library(1..6, 200, sense_every), library(6..7, 9000, 1)].concat();
        scratch.write("reads.sam", text(&rows));
        scratch.run("quant -a genes.gtf -o out reads.sam --method one-step");
        assert_eq!(scratch.summary("out")["strand"], strand);
        assert_eq!(scratch.warnings("out"), ["strand_unclear"]);
    }
}

#[test]
fn a_header_may_repeat_a_contig_but_not_contradict_itself() {
    let scratch = with_genes();
    let bam_listing = |lengths: [u32; 2]| {
        let mut bytes = b"BAM\x01\0\0\0\0\x02\0\0\0".to_vec();
        for length in lengths {
            bytes.extend(b"\x05\0\0\0chr1\0");
            bytes.extend(length.to_le_bytes());
        }
        bytes
    };
    let reads = text(&library(1..2, 10, 99));
    for content in [
        bam_listing([900_000, 800_000]),
        reads.replace("chr2\tLN:9", "chr1\tLN:8").into(),
    ] {
        scratch.write("reads", content);
        scratch.refuses("quant -a genes.gtf -o out reads", "lists contig chr1 twice");
    }
    scratch.write("reads", bam_listing([900_000; 2]));
    scratch.refuses("quant -a genes.gtf -o out reads", "hold no reads");
    scratch.write("reads", HEADER.to_owned() + &reads);
    assert!(
        scratch
            .run("quant -a genes.gtf -o out reads")
            .contains("Assigned 10 of 10")
    );
    scratch.write("reads", reads.replace("900000", "61000"));
    scratch.run("quant -a genes.gtf -o out reads");
    assert_eq!(scratch.warnings("out"), ["gene_past_contig_end"]);
}
