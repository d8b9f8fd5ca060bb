//! The adaptive method on libraries of many kinds, against their truth and against itself.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{Gene, Transcript};

use crate::scratch::{Scratch, gtf, random_genes};

type Rng = Xoshiro256PlusPlus;

/// Every term but `fragment-lengths`, which Salmon's plain model has too.
const PLAIN: &str = "--without three-prime-bias,end-profiles,gc-bias,local-factors,pre-mrna,\
                     genomic-dna,read-through,moved-ends,unannotated-isoforms,strand-leak,\
                     shrinkage,sharing,readmission,splice-sites";

/// The share of the fragments that are on the wrong transcript.
fn misplaced(scratch: &Scratch, folder: &str) -> f64 {
    let truth = scratch.truth("sim");
    let rows = scratch.transcripts(folder);
    let true_total: f64 = truth.values().sum();
    let total: f64 = rows.values().map(|row| row.fragments).sum();
    let errors = rows
        .iter()
        .map(|(id, row)| (row.fragments / total - truth[id] / true_total).abs());
    errors.sum::<f64>() / 2.0
}

fn random_kit(rng: &mut Rng) -> String {
    let choices: [&[&str]; 8] = [
        &[
            "",
            "--single-end --read-length 45",
            "--single-end --read-length 75",
        ],
        &[
            "--strand forward",
            "--strand reverse",
            "--strand unstranded",
        ],
        &[
            "--fragment-length 140,40",
            "--fragment-length 220,50",
            "--fragment-length 350,90",
        ],
        &[
            "",
            "--three-prime-bias 1",
            "--five-prime-bias 0.7",
            "--end-excess 1.5",
        ],
        &["", "--fragmentation molecules", "--moved-ends 0.4"],
        &["", "--uneven 0.4", "--read-stacks 0.03", "--gc-bias 0.4"],
        &["", "--pre-mrna 0.2", "--dna 0.3"],
        &["", "--unannotated 0.05"],
    ];
    choices
        .map(|options| *options.choose(rng).unwrap())
        .join(" ")
}

#[test]
fn the_terms_never_do_much_harm_and_on_the_whole_they_help() {
    let kits: u64 = std::env::var("RANDOM_KITS").map_or(12, |count| count.parse().unwrap());
    let mut ratios = Vec::new();
    for seed in 0..kits {
        let rng = &mut Rng::seed_from_u64(seed);
        let scratch = Scratch::new();
        scratch.write(
            "random.gtf",
            random_genes(*[6, 40].choose(rng).unwrap(), rng),
        );
        let kit = format!(
            "-n {} {}",
            [3000, 30_000].choose(rng).unwrap(),
            random_kit(rng)
        );
        scratch.run(&format!(
            "simulate -a random.gtf -o sim --seed {seed} {kit}"
        ));
        scratch.run("quant -a random.gtf -o out sim/reads.bam");
        scratch.run(&format!("solve -i out/index out -o plain {PLAIN}"));
        let (own, plain) = (misplaced(&scratch, "out"), misplaced(&scratch, "plain"));
        println!("{own:.3} {plain:.3} {kit}");
        assert!(
            own < 1.25 * plain + 0.02,
            "{own:.3} against {plain:.3} with seed {seed}: {kit}"
        );
        ratios.push((own / plain).ln());
    }
    assert!(
        ratios.iter().sum::<f64>() / (kits as f64) < -0.2,
        "{ratios:?}"
    );
}

/// Unspliced genes of these lengths, each `spacer` bases after the one before, and five to a group.
fn unspliced_genes(lengths: &[u32], spacer: u32) -> String {
    let mut start = 2000;
    let mut rows = String::new();
    for (number, length) in lengths.iter().enumerate() {
        rows += &gtf(&[(&format!("G{number}.1"), '+', &[(start, start + length)])]);
        start += length + if number % 5 == 4 { 3000 } else { spacer };
    }
    rows
}

fn equal_profile(genes: usize) -> String {
    (0..genes)
        .map(|number| format!("G{number}.1\t1\n"))
        .collect()
}

/// Equally abundant genes must have equal TPM, in each of four classes of length and one by one.
#[track_caller]
fn assert_unbiased(rows: &BTreeMap<String, Transcript>, context: &str) {
    let mut by_length: Vec<&Transcript> = rows.values().collect();
    by_length.sort_by_key(|row| row.length);
    let relative = |row: &Transcript| row.tpm * rows.len() as f64 / 1e6;
    for class in by_length.chunks(rows.len() / 4) {
        let mean = class.iter().map(|row| relative(row)).sum::<f64>() / class.len() as f64;
        assert!(
            (mean - 1.0).abs() < 0.15,
            "{mean:.2} from {} bases on, {context}",
            class[0].length
        );
    }
    for row in by_length {
        assert!(
            (0.6..1.6).contains(&relative(row)),
            "{:.2} at {} bases, {context}",
            relative(row),
            row.length
        );
    }
}

#[test]
fn fragments_over_effective_length_is_unbiased_at_every_length() {
    // Alone, a transcript must be long enough to give fragments. In an operon it need not be.
    let layouts = [
        ("", 3000, 260.0f64),
        ("--operons 1", 20, 60.0),
        ("--operons 1", 200, 60.0),
    ];
    let reads = [
        "",
        "--single-end --read-length 50",
        "--strand unstranded --fragment-length 180,60",
    ];
    for (seed, ((layout, spacer, shortest), reads)) in (0..).zip(
        layouts
            .iter()
            .flat_map(|layout| reads.map(|reads| (layout, reads))),
    ) {
        let rng = &mut Rng::seed_from_u64(seed);
        let mut length = || rng.random_range(shortest.ln()..4000f64.ln()).exp() as u32;
        let lengths: Vec<u32> = (0..40).map(|_| length()).collect();
        let scratch = Scratch::new();
        scratch.write("plain.gtf", unspliced_genes(&lengths, *spacer));
        scratch.write("profile", equal_profile(lengths.len()));
        scratch.run(&format!(
            "simulate -a plain.gtf --profile profile -o sim -n 100000 {layout} {reads}"
        ));
        scratch.run("quant -a plain.gtf -o out sim/reads.bam");
        assert_unbiased(
            &scratch.transcripts("out"),
            &format!("with `{layout} {reads}` and spacers of {spacer}"),
        );
    }
}

#[test]
fn genes_annotated_without_their_utrs_are_unbiased_too() {
    let lengths = [
        150, 300, 450, 600, 900, 1200, 1500, 2100, 3000, 4500, 800, 2500,
    ];
    // In the first sample only the three shortest lack their UTRs, so no profile can take it up.
    for lacking in [3, lengths.len()] {
        let (mut real, mut annotated) = (String::new(), String::new());
        for (number, length) in lengths.into_iter().enumerate() {
            let (id, start) = (format!("G{number}.1"), 3000 + 10_000 * number as u32);
            let whole = [(start - 150, start + length + 350)];
            real += &gtf(&[(&id, '+', &whole)]);
            annotated += &gtf(&[(
                &id,
                '+',
                &if number < lacking {
                    [(start, start + length)]
                } else {
                    whole
                },
            )]);
        }
        let scratch = Scratch::new();
        scratch.write("real.gtf", real);
        scratch.write("coding.gtf", annotated);
        scratch.write("profile", equal_profile(lengths.len()));
        scratch.run("simulate -a real.gtf --profile profile -o sim -n 40000");
        scratch.run("quant -a coding.gtf -o out sim/reads.bam");
        assert_unbiased(
            &scratch.transcripts("out"),
            &format!("where {lacking} lack UTRs"),
        );
    }
}

#[test]
fn dna_has_a_fate_of_its_own_and_leaves_silent_genes_dark() {
    for strand in ["reverse", "unstranded"] {
        let scratch = Scratch::new();
        scratch.write("random.gtf", random_genes(40, &mut Rng::seed_from_u64(1)));
        scratch.run(&format!(
            "simulate -a random.gtf -o sim -n 60000 --dna 0.6 --strand {strand}"
        ));
        scratch.run("quant -a random.gtf -o out sim/reads.bam");
        scratch.run("solve -i out/index out -o blind --without genomic-dna,pre-mrna");
        let fates = &scratch.summary("out")["fragments"];
        let dna = fates["genomic_dna"].as_f64().unwrap() + fates["outside_genes"].as_f64().unwrap();
        assert!((dna / 36_000.0 - 1.0).abs() < 0.1, "{fates}");
        assert!(scratch.warnings("out").contains(&"genomic_dna".to_owned()));

        let truth = scratch.truth("sim");
        let in_silent_genes = |folder: &str| -> f64 {
            let rows = scratch.transcripts(folder);
            let is_silent = |gene: &str| {
                rows.values()
                    .all(|row| row.gene_id != gene || truth[&row.transcript_id] == 0.0)
            };
            rows.values()
                .filter(|row| is_silent(&row.gene_id))
                .map(|row| row.fragments)
                .sum()
        };
        assert!(in_silent_genes("out") < 0.1 * in_silent_genes("blind"));
    }
}

#[test]
fn pure_dna_is_refused() {
    let scratch = Scratch::new();
    scratch.write("random.gtf", random_genes(40, &mut Rng::seed_from_u64(1)));
    scratch.run("simulate -a random.gtf -o sim -n 30000 --dna 1");
    scratch.refuses(
        "quant -a random.gtf -o out sim/reads.bam",
        "DNA in place of RNA",
    );
}

#[test]
fn a_genes_count_holds_the_isoforms_that_the_annotation_lacks() {
    let scratch = Scratch::new();
    scratch.write("random.gtf", random_genes(40, &mut Rng::seed_from_u64(2)));
    scratch.run("simulate -a random.gtf -o sim -n 30000 --unannotated 0.3");
    scratch.run("quant -a random.gtf -o out sim/reads.bam");
    let of_genes: f64 = scratch
        .table::<Gene>("out")
        .iter()
        .map(|row| row.fragments)
        .sum();
    let annotated: f64 = scratch
        .transcripts("out")
        .values()
        .map(|row| row.fragments)
        .sum();
    assert!(
        of_genes > 29_000.0 && annotated < 27_000.0,
        "{of_genes} {annotated}"
    );
}

#[test]
fn single_reads_report_no_fragment_length_unless_it_is_stated() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 5000 --single-end");
    scratch.run("quant -a genes.gtf -o out sim/reads.bam");
    assert!(scratch.summary("out")["mean_fragment_length"].is_null());
    scratch.run("quant -a genes.gtf -o out sim/reads.bam --fragment-length 250,50");
    assert!(
        (scratch.summary("out")["mean_fragment_length"]
            .as_f64()
            .unwrap()
            - 250.0)
            .abs()
            < 1.0
    );
}

#[test]
fn intervals_hold_the_true_shares_under_bias() {
    let scratch = Scratch::new();
    scratch.write("random.gtf", random_genes(80, &mut Rng::seed_from_u64(3)));
    scratch.run(
        "simulate -a random.gtf -o sim -n 150000 --uneven 0.4 --three-prime-bias 0.4 \
        --moved-ends 0.3",
    );
    scratch.run("quant -a random.gtf -o out sim/reads.bam --bootstraps 2");
    let (molecules, fragments) = (scratch.true_molecules("sim"), scratch.truth("sim"));
    let rows = scratch.transcripts("out");
    let (mut held, mut widths) = (0.0, Vec::new());
    for row in rows
        .values()
        .filter(|row| fragments[&row.transcript_id] >= 10.0)
    {
        let siblings = rows.values().filter(|other| other.gene_id == row.gene_id);
        let share = molecules[&row.transcript_id]
            / siblings
                .map(|other| molecules[&other.transcript_id])
                .sum::<f64>();
        let (low, high) = (row.proportion_low.unwrap(), row.proportion_high.unwrap());
        held += f64::from((low..=high).contains(&share));
        widths.push(high - low);
    }
    let count = widths.len() as f64;
    assert!(
        held / count > 0.85 && widths.iter().sum::<f64>() / count < 0.3,
        "{held} of {count}"
    );
}

#[test]
fn the_published_methods_refuse_a_gene_beyond_their_limit() {
    let scratch = Scratch::new();
    let isoform = |number: u32| {
        gtf(&[(
            &format!("G.{number}"),
            '+',
            &[(1000 + number / 60, 3000 + number % 60)],
        )])
    };
    scratch.write("many.gtf", (0..3100).map(isoform).collect::<String>());
    scratch.run("simulate -a many.gtf -o sim -n 300");
    scratch.refuses(
        "quant -a many.gtf -o out sim/reads.bam --method one-step",
        "take at most 3000",
    );
}
