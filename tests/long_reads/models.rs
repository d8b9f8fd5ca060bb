//! Which isoform a long read counts for, and which new ones it shows.

use saseq_schemas::tables::{Discovered, Junction, Term};

use super::{
    Blocks, FLAWS, Reads, SKIPPING, WHOLE, counts, fates, misplaced, named, with_random_genes,
};
use crate::scratch::Scratch;

const NESTED: Blocks = &[(3050, 3200), (4000, 4024), (5000, 5900)];

/// Reads of a molecule that each lack 15 more bases of its 5′ end.
fn broken(reads: &mut Reads, molecule: Blocks, count: u32) {
    for number in 0..count {
        let mut lacking = 60 + 15 * number;
        let mut blocks = molecule.to_vec();
        while lacking >= blocks[0].1 - blocks[0].0 {
            let (start, end) = blocks.remove(0);
            lacking -= end - start;
        }
        blocks[0].0 += lacking;
        reads.add(1, &blocks);
    }
}

fn discovered(scratch: &Scratch) -> Vec<Vec<u32>> {
    let rows = scratch.table::<Discovered>("out").into_iter();
    rows.map(|row| row.exons[1..row.exons.len() - 1].to_vec())
        .collect()
}

#[test]
fn a_read_is_one_molecule_whatever_its_length() {
    let short: Blocks = &[(20_000, 20_300)];
    let mut reads = Reads::default();
    reads.add(30, WHOLE).add(10, short);
    let scratch = reads.quantified(
        &[
            ("A.1", '+', WHOLE),
            ("B.1", '+', short),
            ("C.1", '+', &[(30_000, 30_900)]),
        ],
        "",
    );
    let rows = Vec::from_iter(
        scratch
            .text("out/quant.sf")
            .lines()
            .skip(1)
            .map(str::to_owned),
    );
    let expected = [
        "A.1\t1824\t1.000000\t750000.000000\t30.000000",
        "B.1\t300\t1.000000\t250000.000000\t10.000000",
        "C.1\t900\t1.000000\t0.000000\t0.000000",
    ];
    assert_eq!(rows, expected);
}

#[test]
fn a_nested_isoform_keeps_its_own_reads_and_takes_no_broken_ones() {
    let models = [("A.1", '+', WHOLE), ("A.2", '+', NESTED)];
    let mut reads = Reads::default();
    broken(reads.add(100, WHOLE), WHOLE, 110);
    let scratch = reads.quantified(&models, "");
    assert_eq!(counts(&scratch), [210, 0]);
    assert_eq!(
        scratch.transcripts("out")["A.1"].full_length_fragments,
        Some(100.0)
    );

    // It is shorter, so it has fewer places to break.
    broken(reads.add(100, NESTED), NESTED, 60);
    let scratch = reads.quantified(&models, "");
    let nested = &scratch.transcripts("out")["A.2"];
    assert!((145.0..175.0).contains(&nested.fragments), "{nested:?}");
    assert!(
        (nested.full_length_fragments.unwrap() - 100.0).abs() < 7.0,
        "{nested:?}"
    );
}

#[test]
fn flawed_reads_count_for_their_isoform_and_with_its_junctions() {
    let mut reads = Reads::default();
    reads.add(40, WHOLE);
    let flawed: [Blocks; 5] = [
        &[
            (1000, 1404),
            (2000, 2300),
            (3000, 3200),
            (4000, 4024),
            (5000, 5900),
        ],
        &[
            (1000, 1400),
            (1993, 2295),
            (2995, 3200),
            (4000, 4024),
            (5000, 5900),
        ],
        &[(1000, 1400), (2000, 2300), (3000, 3206), (5000, 5900)],
        &[
            (1000, 1400),
            (2000, 2300),
            (3000, 3200),
            (4000, 4024),
            (5000, 5400),
            (5435, 5900),
        ],
        &[
            (1000, 1400),
            (2000, 2300),
            (3000, 3200),
            (4000, 4024),
            (5000, 5900),
            (6100, 6120),
        ],
    ];
    for blocks in flawed {
        reads.add(1, blocks);
    }
    let scratch = reads.quantified(&[("A.1", '+', WHOLE), ("A.2", '+', SKIPPING)], "--discover");
    assert_eq!(counts(&scratch), [45, 0]);
    // The read that lacks an exon counts for the junction that it shows.
    let junctions = scratch.table::<Junction>("out");
    assert_eq!(
        Vec::from_iter(junctions.iter().map(|row| row.fragments)),
        [45, 45, 44, 1, 44]
    );
}

#[test]
fn a_wrongly_annotated_end_does_not_outvote_the_splicing() {
    // The reads have the first isoform's junctions, and the second's start.
    let moved_site: Blocks = &[
        (1200, 1403),
        (2000, 2300),
        (3000, 3200),
        (4000, 4024),
        (5000, 5900),
    ];
    let mut real = WHOLE.to_vec();
    real[0].0 = 1200;
    let scratch = Reads::default()
        .add(200, &real)
        .quantified(&[("A.1", '+', WHOLE), ("A.2", '+', moved_site)], "");
    assert_eq!(counts(&scratch), [200, 0]);
}

#[test]
fn intronic_and_half_spliced_reads_are_pre_mrna_and_no_isoform() {
    let mut reads = Reads::default();
    reads.add(100, WHOLE);
    for number in 0..10 {
        // The primer bound one run of A in the second intron.
        reads.add(1, &[(1500 + 30 * number, 2700)]);
    }
    reads.add(3, &[(1000, 1400), (2000, 2700)]);
    let scratch = reads.quantified(&[("A.1", '+', WHOLE)], "--discover");
    assert_eq!(
        fates(&scratch),
        named(&[("assigned", 100), ("pre_mrna", 13)])
    );
    assert!(discovered(&scratch).is_empty());
}

#[test]
fn reads_of_a_missing_isoform_are_unexplained_until_it_is_discovered() {
    let mut reads = Reads::default();
    reads.add(60, WHOLE).add(2, SKIPPING);
    // The third has a strayed site, and the lone read of another chain agrees with nothing.
    reads.add(1, &[(1000, 1403), (3000, 3200), (4000, 4024), (5000, 5900)]);
    reads.add(1, &[(1000, 1400), (2000, 2300), (5000, 5900)]);
    let models = [("A.1", '+', WHOLE)];
    assert_eq!(
        fates(&reads.quantified(&models, "")),
        named(&[("assigned", 60), ("unexplained", 4)])
    );

    let scratch = reads.quantified(&models, "--discover");
    assert_eq!(discovered(&scratch), [[1400, 3000, 3200, 4000, 4024, 5000]]);
    let row = &scratch.table::<Discovered>("out")[0];
    assert_eq!(
        (row.kind.as_str(), row.evidence_fragments, row.samples),
        ("skipped_exon", 3.0, 1)
    );
    assert_eq!(counts(&scratch), [60, 3]);
}

#[test]
fn a_chain_that_only_broken_reads_show_is_completed_and_marked() {
    let mut reads = Reads::default();
    broken(reads.add(50, WHOLE), WHOLE, 100);
    for start in [2030, 2120, 2210] {
        reads.add(1, &[(start, 2300), (5000, 5900)]);
    }
    let scratch = reads.quantified(&[("A.1", '+', WHOLE)], "--discover");
    assert_eq!(discovered(&scratch), [[1400, 2000, 2300, 5000]]);
    assert_eq!(
        scratch.table::<Discovered>("out")[0].chain.as_deref(),
        Some("inferred")
    );
}

#[test]
fn an_end_at_a_run_of_a_in_the_genome_makes_no_isoform() {
    let ending: Blocks = &[(1000, 1400), (2000, 2700)];
    let mut reads = Reads::default();
    let scratch = reads
        .add(60, WHOLE)
        .add(20, ending)
        .quantified(&[("A.1", '+', WHOLE)], "--discover");
    assert_eq!(discovered(&scratch), [[1400, 2000]]);

    let mut bases = "CGT".repeat(3000);
    bases.replace_range(2700..2718, &"A".repeat(18));
    scratch.write("genome.fa", format!(">chr1\n{bases}\n"));
    let log = scratch.run("quant -a genes.gtf -o out long.sam --discover --genome genome.fa");
    assert!(
        discovered(&scratch).is_empty() && log.contains("Left out 1 more"),
        "{log}"
    );
}

#[test]
fn a_messy_library_is_learned_and_recovered() {
    let scratch = with_random_genes(60);
    let more = "--pre-mrna 0.15 --multi-mappers 0.2 --chimeras 0.02 --strand unstranded";
    scratch.run(&format!(
        "simulate -a genes.gtf -o made -n 30000 {FLAWS} {more}"
    ));
    scratch.run("quant -a genes.gtf -o out made/reads.bam --bootstraps 5");
    assert!(
        misplaced(&scratch, "made") < 0.04,
        "{}",
        misplaced(&scratch, "made")
    );
    let summary = scratch.summary("out");
    assert!(scratch.warnings("out").is_empty() && summary["strand"] == "unstranded");
    let near = |value: &serde_json::Value, truth: f64| {
        (value.as_f64().unwrap() / truth - 1.0).abs() < 0.25
    };
    assert!(near(&summary["fragments"]["pre_mrna"], 4500.0), "{summary}");
    assert!(near(&summary["long_reads"]["chimeric"], 600.0), "{summary}");
    // The truth is 0.4. Shorter isoforms take some of the broken reads, so it comes out lower.
    let bias = summary["three_prime_bias"].as_f64().unwrap();
    assert!((0.2..0.45).contains(&bias), "{bias}");
    assert!(
        near(&summary["long_reads"]["strayed_junction_share"], 0.09),
        "{summary}"
    );
    assert!(
        scratch
            .table::<Term>("out")
            .iter()
            .all(|row| row.term != "fragment_length")
    );

    let (rows, truth) = (scratch.transcripts("out"), scratch.truth("made"));
    let covered = truth.iter().filter(|(id, reads)| {
        (rows[*id].fragments_low.unwrap()..=rows[*id].fragments_high.unwrap()).contains(reads)
    });
    assert!(covered.count() as f64 > 0.85 * truth.len() as f64);
}

#[test]
fn an_intron_that_the_aligner_always_moves_keeps_its_reads() {
    let mut moved = WHOLE.to_vec();
    moved[2].0 -= 4;
    let mut slid = WHOLE.to_vec();
    (slid[0].1, slid[1].0) = (1428, 2028);
    for blocks in [moved, slid] {
        let scratch = Reads::default()
            .add(300, &blocks)
            .quantified(&[("A.1", '+', WHOLE)], "--discover");
        assert_eq!(counts(&scratch), [300]);
    }
}

#[test]
fn a_tail_that_aligns_beyond_the_gene_makes_no_molecule_of_its_own() {
    let tailed = [WHOLE, &[(9000, 9030)]].concat();
    let mut reads = Reads::default();
    let scratch = reads
        .add(100, WHOLE)
        .add(60, &tailed)
        .quantified(&[("A.1", '+', WHOLE)], "");
    assert_eq!(counts(&scratch), [160]);
}
