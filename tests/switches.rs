//! `switches` on simulated studies with known switches, and on designs that it must refuse.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{ConditionShare, GeneSwitch, TranscriptSwitch};

use crate::scratch::{Scratch, gtf, random_genes};

const GENES: u32 = 60;

/// A cohort in `cohort`, from one group of samples for each `(condition, options of simulate)`.
/// The sheet also has the columns `pair`, `batch`, `dose` and `age`.
pub fn study(replicates: usize, groups: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "random.gtf",
        random_genes(GENES, &mut Xoshiro256PlusPlus::seed_from_u64(5)),
    );
    let profile =
        (0..GENES).map(|gene| format!("G{gene}.0\t5\nG{gene}.1\t2\nG{gene}.2\t{}\n", gene % 3));
    scratch.write("profile", profile.collect::<String>());
    let mut sheet = "sample,condition,alignments,pair,batch,dose,age\n".to_owned();
    for (group, (condition, options)) in groups.iter().enumerate() {
        for pair in 0..replicates {
            let (name, replicate) = (format!("{condition}{pair}"), group * replicates + pair);
            scratch.run(&format!(
                "simulate -a random.gtf --profile profile -o {name} -n 25000 --replicate \
                 {replicate} --variation 0.12 --read-length 60 {options}"
            ));
            let age = if replicate == 0 {
                "NA".to_owned()
            } else {
                replicate.to_string()
            };
            sheet += &format!(
                "{name},{condition},{name}/reads.bam,{pair},b{group},{}.5,{age}\n",
                replicate % 4
            );
        }
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a random.gtf -o cohort sheet.csv");
    scratch
}

pub fn called(rows: &[GeneSwitch]) -> BTreeSet<String> {
    let called = rows
        .iter()
        .filter(|row| row.q_value.is_some_and(|q| q <= 0.05));
    called.map(|row| row.gene_id.clone()).collect()
}

pub fn truly_switched(scratch: &Scratch, sample: &str) -> BTreeSet<String> {
    let rows = scratch.truth_column::<bool>(sample, "switched").into_iter();
    rows.filter(|&(_, switched)| switched)
        .map(|(id, _)| id.split('.').next().unwrap().to_owned())
        .collect()
}

#[track_caller]
pub fn assert_found(called: &BTreeSet<String>, truth: &BTreeSet<String>, power: f64) {
    let found = called.intersection(truth).count();
    assert!(
        found as f64 >= power * truth.len() as f64 && called.len() - found <= 2,
        "{called:?} for {truth:?}"
    );
}

#[test]
fn the_shares_of_isoforms_of_unlike_lengths_are_not_pushed_apart() {
    let scratch = Scratch::new();
    let models = gtf(&[
        ("G.long", '+', &[(1000, 4000), (5000, 5400)]),
        ("G.short", '+', &[(1000, 1400), (3800, 4000), (5000, 5400)]),
    ]);
    scratch.write("two.gtf", models);
    let mut sheet = "sample,condition,alignments\n".to_owned();
    for (replicate, long) in [2, 2, 8, 8].into_iter().enumerate() {
        scratch.write(
            "profile",
            format!("G.long\t{long}\nG.short\t{}\n", 10 - long),
        );
        scratch.run(&format!(
            "simulate -a two.gtf --profile profile -o s{replicate} -n 5000 --replicate {replicate}"
        ));
        sheet += &format!("s{replicate},c{long},s{replicate}/reads.bam\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a two.gtf -o cohort sheet.csv");
    scratch.run("switches cohort -o switches");
    let rows = scratch.table::<TranscriptSwitch>("switches");
    let long = rows
        .iter()
        .find(|row| row.transcript_id == "G.long")
        .unwrap();
    let errors = [long.control_share - 0.2, long.case_share - 0.8];
    assert!(errors.iter().all(|error| error.abs() < 0.04), "{long:?}");
}

#[test]
fn switches_are_found_described_and_the_same_at_any_thread_count() {
    let scratch = study(3, &[("wt", ""), ("ko", "--switched 0.3")]);
    let log = scratch.run("cohort -a random.gtf -o cohort sheet.csv");
    let (_, command) = log
        .lines()
        .find_map(|line| line.split_once("switches: saseq "))
        .unwrap();
    assert!(!scratch.run(command).contains("libraries_differ"));
    let genes = scratch.table::<GeneSwitch>("cohort/switches");
    assert_found(&called(&genes), &truly_switched(&scratch, "ko0"), 0.7);
    assert_eq!(genes.len(), GENES as usize);
    assert!(genes.is_sorted_by_key(|row| row.p_value.unwrap_or(2.0)));

    let true_share = |sample: &str, id: &String| {
        let molecules = scratch.true_molecules(sample);
        let gene = id.split('.').next().unwrap();
        molecules[id]
            / (0..3)
                .map(|number| molecules[&format!("{gene}.{number}")])
                .sum::<f64>()
    };
    let transcripts = scratch.table::<TranscriptSwitch>("cohort/switches");
    for gene in &genes[..5] {
        let row = transcripts
            .iter()
            .find(|row| row.transcript_id == gene.gaining_transcript)
            .unwrap();
        let mean = |condition: &str| {
            (0..3)
                .map(|pair| true_share(&format!("{condition}{pair}"), &row.transcript_id))
                .sum::<f64>()
                / 3.0
        };
        assert!(
            (row.difference_low..row.difference_high).contains(&(mean("ko") - mean("wt"))),
            "{row:?}"
        );
        assert!(row.difference_low > 0.0 && (gene.q_value.unwrap()..0.05).contains(&row.q_value));
        assert!(gene.losing_transcript.ends_with(".0"));
        let is_skipping = gene.gaining_transcript.ends_with(".1");
        assert_eq!(gene.events == ["skipped_exon"], is_skipping, "{gene:?}");
    }

    scratch.run("switches cohort --control wt --case ko -o again -t 1");
    assert_eq!(scratch.table::<GeneSwitch>("again"), genes);
    for name in ["gene_switches.tsv", "transcript_switches.tsv"] {
        let text = scratch.text(&format!("again/{name}"));
        assert_eq!(text, scratch.text(&format!("cohort/switches/{name}")));
        assert_eq!(
            text.lines()
                .map(|line| line.split('\t').count())
                .collect::<BTreeSet<_>>()
                .len(),
            1
        );
    }

    let log = scratch.run(
        "switches cohort --control wt --case ko --categorical pair --covariates dose -o paired",
    );
    assert!(
        log.contains("pair (3 categories)") && log.contains("dose (a number)"),
        "{log}"
    );
    assert_found(
        &called(&scratch.table("paired")),
        &truly_switched(&scratch, "ko0"),
        0.1,
    );

    let refusals = [
        ("--control wt --case KO", "conditions are: wt, ko"),
        ("--control wt --case wt", "the same condition"),
        ("--covariates batch", "`batch` is confounded"),
        (
            "--covariates age",
            "`wt0` has no value for the covariate `age`",
        ),
        ("--covariates sex", "columns are: age, batch, dose, pair"),
    ];
    for (options, cause) in refusals {
        scratch.refuses(&format!("switches cohort {options} -o refused"), cause);
    }
    scratch.run(
        "merge --sheet sheet.csv -o few cohort/samples/wt0 cohort/samples/wt1 cohort/samples/ko0",
    );
    scratch.refuses("switches few -o refused", "saseq compare");
    scratch.refuses("switches cohort/samples/wt0 -o refused", "is not a cohort");
    assert!(!scratch.path("refused").exists());
    scratch.write("mine/gene_switches.tsv", "gene_id\tnotes\n");
    scratch.refuses("switches cohort -o mine", "was not written by saseq");

    let log = scratch.run("compare cohort --control wt --case ko -o changes.tsv");
    assert!(
        log.contains("faint in both conditions") && log.contains("saseq switches"),
        "{log}"
    );
    scratch.refuses(
        "compare cohort --control wt --case KO -o changes.tsv",
        "conditions are: ko, wt",
    );
}

#[test]
fn labels_that_mean_nothing_give_no_calls_and_no_small_p_values() {
    let scratch = study(10, &[("a", ""), ("b", "")]);
    for replicates in [2, 3, 10] {
        let samples =
            (0..replicates).map(|pair| format!(" cohort/samples/a{pair} cohort/samples/b{pair}"));
        scratch.run(&format!(
            "merge --sheet sheet.csv -o some{}",
            samples.collect::<String>()
        ));
        scratch.run("switches some -i cohort/index -o out");
        let rows = scratch.table::<GeneSwitch>("out");
        let under = |limit: f64| {
            rows.iter()
                .filter(|row| row.p_value.unwrap() < limit)
                .count()
        };
        assert_eq!(called(&rows), BTreeSet::new());
        assert!(
            under(0.05) <= 7 && under(0.5) >= 10,
            "{} and {} with {replicates}",
            under(0.05),
            under(0.5)
        );
    }
}

#[test]
fn a_degraded_group_is_reported_and_does_not_pass_for_switches() {
    let scratch = study(
        3,
        &[
            ("wt", "--pre-mrna 0.03"),
            ("ko", "--switched 0.3 --three-prime-bias 0.7 --pre-mrna 0.2"),
        ],
    );
    let log = scratch.run("switches cohort --control wt --case ko -o out");
    assert!(
        log.contains("differ in 3′ bias") && log.contains("in share of pre-mRNA"),
        "{log}"
    );
    assert_found(
        &called(&scratch.table("out")),
        &truly_switched(&scratch, "ko0"),
        0.4,
    );
}

#[test]
fn with_no_names_any_of_three_conditions_may_differ() {
    let scratch = study(2, &[("a", ""), ("b", ""), ("c", "--switched 0.3")]);
    scratch.run("switches cohort -o out");
    let rows = scratch.table::<GeneSwitch>("out");
    assert_found(&called(&rows), &truly_switched(&scratch, "c0"), 0.5);
    assert!(rows[..5].iter().all(|row| row.case == "c"));

    scratch.write(
        "slip.csv",
        scratch.text("sheet.csv").replace("b1,b,", "b1,bb,"),
    );
    scratch.run("cohort -a random.gtf -o cohort slip.csv");
    let log = scratch.run("switches cohort --control a --case c -o slip");
    assert!(
        log.contains("b1 (`bb`)") && log.contains("[samples_left_out]"),
        "{log}"
    );
    assert_eq!(
        scratch.table::<ConditionShare>("out").len(),
        3 * scratch.table::<TranscriptSwitch>("out").len()
    );
}

#[test]
fn twins_are_tested_as_one_and_a_change_of_level_is_no_switch() {
    let scratch = Scratch::new();
    let mut annotation = String::new();
    for (gene, start) in [
        ("TWINS", 1000),
        ("LEVEL", 20_000),
        ("STEADY", 40_000),
        ("ONE", 60_000),
    ] {
        let whole = [
            (start, start + 500),
            (start + 2000, start + 2300),
            (start + 4000, start + 5000),
        ];
        let skipping = [whole[0], whole[2]];
        let isoforms: &[&[(u32, u32)]] = if gene == "ONE" {
            &[&whole]
        } else {
            &[&whole, &skipping, &whole]
        };
        for (number, exons) in isoforms.iter().enumerate() {
            annotation += &gtf(&[(&format!("{gene}.{number}"), '+', exons)]);
        }
    }
    scratch.write("twins.gtf", annotation);
    let steady = "STEADY.0\t2\nSTEADY.1\t2\nONE.0\t4\n";
    scratch.write(
        "a",
        format!("TWINS.0\t3\nTWINS.1\t1\nLEVEL.0\t1\nLEVEL.1\t1\n{steady}"),
    );
    scratch.write(
        "b",
        format!("TWINS.2\t1\nTWINS.1\t3\nLEVEL.0\t4\nLEVEL.1\t4\n{steady}"),
    );
    let mut sheet = "sample,condition,alignments\n".to_owned();
    for (replicate, condition) in ["a", "a", "a", "b", "b", "b"].into_iter().enumerate() {
        scratch.run(&format!(
            "simulate -a twins.gtf --profile {condition} -o s{replicate} -n \
            8000 --replicate {replicate}"
        ));
        sheet += &format!("s{replicate},{condition},s{replicate}/reads.bam\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a twins.gtf -o cohort sheet.csv");
    scratch.run("switches cohort -o out");

    let genes = scratch.table::<GeneSwitch>("out");
    assert_eq!(called(&genes), BTreeSet::from(["TWINS".to_owned()]));
    assert!((genes[0].share_moved.unwrap() - 0.5).abs() < 0.05);
    let of = |id: &str| genes.iter().find(|row| row.gene_id == id).unwrap();
    assert!((of("LEVEL").gene_log2_fold_change.unwrap() - 2.0).abs() < 0.15);
    assert_eq!(of("ONE").status, "one_isoform");
    let transcripts = scratch.table::<TranscriptSwitch>("out");
    assert_eq!(
        transcripts
            .iter()
            .find(|row| row.transcript_id == "TWINS.0")
            .unwrap()
            .tested_with,
        ["TWINS.2"]
    );

    scratch.run("cohort -a twins.gtf -o cohort sheet.csv --method one-step");
    scratch.refuses("switches cohort -o out", "without --method");
}
