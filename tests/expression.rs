//! `expression`, on studies with a known truth.

use std::collections::BTreeMap;

use saseq_schemas::tables::{GeneExpression, Outlier, SampleLevels, TranscriptExpression};

use crate::scratch::{Scratch, with_random_genes};

const CONTRAST: &str = "expression cohort --control a --case b -o levels";

fn is_called(q: Option<f64>) -> bool {
    q.is_some_and(|q| q <= 0.05)
}

/// Four samples of `a` and four of `b`, whose further options are `case`.
fn cohort(scratch: &Scratch, common: &str, case: &str) {
    let mut sheet = "sample,alignments,condition\n".to_owned();
    for number in 0..8 {
        let (condition, own) = if number < 4 { ("a", "") } else { ("b", case) };
        scratch.run(&format!("simulate -a genes.gtf -o s{number} -n 40000 --replicate {number} --variation 0.1 {common} {own}"));
        sheet += &format!("s{number},s{number}/reads.bam,{condition}\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv --no-discover");
}

/// A profile of 60 genes, each at the level that is given for its number.
fn profile(level: impl Fn(u32) -> f64) -> String {
    String::from_iter((0..60).map(|gene| {
        format!(
            "G{gene}.0\t{}\nG{gene}.1\t{}\n",
            level(gene),
            level(gene) / 2.0
        )
    }))
}

#[test]
fn transcription_is_told_from_stability() {
    let scratch = with_random_genes(60);
    scratch.write("even.tsv", profile(|_| 1.0));
    cohort(
        &scratch,
        "--profile even.tsv --pre-mrna 0.3",
        "--transcription 0.15 --stability 0.15",
    );
    scratch.run(CONTRAST);
    let [transcription, stability]: [BTreeMap<String, f64>; 2] =
        ["transcription", "stability"].map(|name| scratch.truth_column("s7", name));
    let (mut errors, mut found, mut stable) = (0, 0, 0);
    for row in scratch.table::<GeneExpression>("levels") {
        let first = format!("{}.0", row.gene_id);
        let truth = transcription[&first] + stability[&first];
        assert!(
            (row.log2_fold_change.unwrap() - truth).abs() < 0.5,
            "{row:?} {truth}"
        );
        assert!(
            truth.abs() < 0.8 || is_called(row.q_value),
            "{row:?} {truth}"
        );
        errors += usize::from(truth == 0.0 && is_called(row.q_value));
        errors += usize::from(stability[&first] == 0.0 && is_called(row.stability_q_value));
        found += usize::from(
            is_called(row.stability_q_value)
                && row.stability_log2_fold_change.unwrap() * stability[&first] > 0.0,
        );
        stable += usize::from(stability[&first] != 0.0);
    }
    assert!(
        errors <= 3 && stable >= 5 && 4 * found >= 3 * stable,
        "{errors} {found} {stable}"
    );

    scratch.run(&format!("{CONTRAST} --min-change 30"));
    assert!(
        !scratch
            .table::<GeneExpression>("levels")
            .iter()
            .any(|row| is_called(row.q_value))
    );
    scratch.write(
        "mixed.csv",
        scratch
            .text("sheet.csv")
            .replace("0/reads.bam,a", "0/reads.bam,b")
            .replace("1/reads.bam,a", "1/reads.bam,b")
            .replace("4/reads.bam,b", "4/reads.bam,a")
            .replace("5/reads.bam,b", "5/reads.bam,a"),
    );
    scratch.run("cohort -a genes.gtf -o cohort mixed.csv --no-discover");
    scratch.run(CONTRAST);
    assert!(
        !scratch
            .table::<GeneExpression>("levels")
            .iter()
            .any(|row| is_called(row.q_value))
    );
}

#[test]
fn the_steady_genes_set_the_scale_when_a_third_rise_and_one_takes_most_reads() {
    let scratch = with_random_genes(60);
    let level = |gene: u32| match gene {
        0 => 100.0,
        1 => 0.0,
        2..22 => 3.0,
        _ => 1.0,
    };
    let mut sheet = "sample,alignments,condition\n".to_owned();
    for number in 0..6 {
        scratch.write(
            "profile.tsv",
            profile(|gene| if number < 3 { 1.0 } else { level(gene) }),
        );
        scratch.run(&format!("simulate -a genes.gtf -o s{number} -n 50000 --replicate {number} --variation 0.1 --profile profile.tsv"));
        sheet += &format!(
            "s{number},s{number}/reads.bam,{}\n",
            if number < 3 { "a" } else { "b" }
        );
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv --no-discover");
    scratch.run(CONTRAST);
    let mut errors = 0;
    for row in scratch.table::<GeneExpression>("levels") {
        let (truth, change) = (
            level(row.gene_id[1..].parse().unwrap()).log2(),
            row.log2_fold_change.unwrap(),
        );
        assert!(
            (change - truth).abs() < 0.7 || (truth.is_infinite() && change < -5.0),
            "{row:?}"
        );
        errors += usize::from((truth == 0.0) == is_called(row.q_value));
    }
    assert!(errors <= 3, "{errors}");
    let rows = scratch.table::<TranscriptExpression>("levels");
    assert_eq!(
        rows.iter()
            .find(|row| row.transcript_id == "G0.0")
            .unwrap()
            .moved_by
            .as_deref(),
        Some("gene")
    );
}

#[test]
fn a_switch_moves_transcripts_and_not_their_gene() {
    let scratch = Scratch::with_study();
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv");
    scratch.run("expression cohort --control control --case treated -o levels");
    assert!(
        !scratch
            .table::<GeneExpression>("levels")
            .iter()
            .any(|row| is_called(row.q_value))
    );
    let rows = scratch.table::<TranscriptExpression>("levels");
    for (id, truth) in [("SWITCH.1", 15.0f64 / 50.0), ("SWITCH.2", 60.0 / 25.0)] {
        let row = rows.iter().find(|row| row.transcript_id == id).unwrap();
        let beyond_its_gene = row.log2_fold_change.unwrap() - row.gene_log2_fold_change.unwrap();
        let margin = row.log2_fold_change_high.unwrap() - row.log2_fold_change.unwrap();
        assert!(
            is_called(row.q_value) && (beyond_its_gene - truth.log2()).abs() < margin,
            "{row:?}"
        );
        assert_eq!(row.moved_by.as_deref(), Some("share"));
    }
    assert!(
        scratch
            .run("plot levels --gene switch -o gene.svg")
            .contains("No significant change of level")
    );
}

#[test]
fn two_genes_give_no_scale_and_so_no_fold_change() {
    let scratch = with_random_genes(2);
    scratch.write("even.tsv", "G0.0\t1\nG1.0\t1\n");
    cohort(&scratch, "--profile even.tsv", "--transcription 1");
    scratch.run(CONTRAST);
    let rows = scratch.table::<GeneExpression>("levels");
    assert_eq!(
        Vec::from_iter(
            rows.iter()
                .map(|row| (row.status.as_str(), row.log2_fold_change))
        ),
        [("too_few_genes", None); 2]
    );
}

/// The fixture must never be rewritten.
#[test]
fn the_tables_of_levels_and_outliers_of_0_3_0_open() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/levels");
    assert_eq!(scratch.table::<GeneExpression>(".").len(), 5);
    assert!(
        scratch.table::<TranscriptExpression>(".")[0]
            .q_value
            .is_some()
    );
    assert_eq!(scratch.table::<SampleLevels>(".")[0].tpm.len(), 6);
    assert!(!scratch.table::<Outlier>(".")[0].others_values.is_empty());
}
