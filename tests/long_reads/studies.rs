//! Cohorts of long reads, alone and with short ones.

use std::collections::BTreeSet;

use saseq_schemas::{
    Table,
    tables::{CohortSample, CohortTranscript, Discovered, FittedSource, GeneSwitch, SplicingEvent},
};

use super::{Blocks, FLAWS, Reads, SKIPPING, WHOLE, with_random_genes};
use crate::scratch::{Scratch, gtf};

/// Simulates samples of 60 genes, and quantifies them into `cohort`. Each of the `samples` is a
/// condition, `a` or `b`, and a kind of reads, `l` or `s`. A fifth of the genes switch in `b`.
fn study(samples: &str) -> Scratch {
    let scratch = with_random_genes(60);
    let mut sheet = "sample,condition,kind,alignments\n".to_owned();
    for (number, sample) in samples.split(' ').enumerate() {
        let (condition, kind) = sample.split_at(1);
        let reads = if kind == "l" {
            format!("-n 15000 {FLAWS}")
        } else {
            "-n 30000".to_owned()
        };
        let switched = if condition == "b" { 0.2 } else { 0.0 };
        let design = format!("--replicate {number} --variation 0.1 --switched {switched}");
        scratch.run(&format!(
            "simulate -a genes.gtf -o {sample}{number} {reads} {design}"
        ));
        sheet += &format!("{sample}{number},{condition},{kind},{sample}{number}/reads.bam\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv --discover");
    scratch
}

/// The numbers of the true and of the false calls in `switches`, and of the genes that switch in `case`.
fn calls(scratch: &Scratch, case: &str) -> [usize; 3] {
    let truth = scratch.truth_column::<bool>(case, "switched").into_iter();
    let switched = BTreeSet::from_iter(
        truth
            .filter(|&(_, is_switched)| is_switched)
            .map(|(id, _)| id.split('.').next().unwrap().to_owned()),
    );
    let rows = scratch.table::<GeneSwitch>("switches").into_iter();
    let called = BTreeSet::from_iter(
        rows.filter(|row| row.q_value.is_some_and(|q| q < 0.05))
            .map(|row| row.gene_id),
    );
    [
        called.intersection(&switched).count(),
        called.difference(&switched).count(),
        switched.len(),
    ]
}

#[test]
fn a_study_of_long_reads_goes_from_alignments_to_switches_events_and_pictures() {
    let scratch = study("al al al bl bl bl");
    let log = scratch.run("switches cohort -o switches");
    assert!(!log.contains("warning"), "{log}");
    let [right, wrong, switched] = calls(&scratch, "bl3");
    assert!(
        10 * right >= 6 * switched && wrong <= 1,
        "{right} {wrong} {switched}"
    );
    assert!(scratch.table::<Discovered>("cohort").len() <= 1);

    // The joint fit is nearer to the truth than the samples' own.
    let truth = scratch.true_molecules("al0");
    let rows = Vec::from_iter(
        scratch
            .table::<CohortTranscript>("cohort")
            .into_iter()
            .filter(|row| row.sample == "al0"),
    );
    let error = |share: fn(&CohortTranscript) -> f64| {
        let of_row = |row: &CohortTranscript| {
            let of_gene = rows
                .iter()
                .filter(|transcript| transcript.gene_id == row.gene_id)
                .filter_map(|transcript| truth.get(&transcript.transcript_id));
            Some((share(row) - truth.get(&row.transcript_id)? / of_gene.sum::<f64>()).abs())
                .filter(|gap| gap.is_finite())
        };
        rows.iter().filter_map(of_row).sum::<f64>()
    };
    let (own, joint) = (
        error(|row| row.proportion),
        error(|row| row.joint_proportion.unwrap()),
    );
    assert!(joint < own, "{joint} {own}");

    scratch.run("events cohort -o events");
    let events = scratch.table::<SplicingEvent>("events");
    assert!(events[0].q_value.unwrap() < 0.01);
    let gene = &scratch.table::<GeneSwitch>("switches")[0].gene_id;
    scratch.run(&format!("plot switches --gene {gene} -o gene.svg"));
    scratch.run(&format!(
        "plot events --event {} -o event.svg",
        events[0].event_id
    ));
    scratch.run("compare cohort --control a --case b -o changes.tsv");
    scratch.run("export cohort/samples/al0");
    scratch.run("report cohort --samples");
    let page = scratch.text("cohort/samples/al0/report.html");
    assert!(page.contains("How whole the reads are"));
    for short_read_term in [
        "Fragment lengths",
        "End profiles",
        "are paired",
        "Discordant",
    ] {
        assert!(!page.contains(short_read_term), "{short_read_term}");
    }
}

#[test]
fn a_test_of_one_kind_against_the_other_is_refused() {
    let scratch = study("as as bl bl");
    for test in ["switches", "events"] {
        scratch.refuses(
            &format!("{test} cohort -o {test}"),
            "long reads against short ones",
        );
    }
}

#[test]
fn both_kinds_are_tested_together_with_the_kind_as_a_covariate() {
    let scratch = study("as as al al bs bs bl bl");
    let kinds = scratch
        .table::<CohortSample>("cohort")
        .into_iter()
        .map(|row| row.reads.unwrap());
    assert_eq!(Vec::from_iter(kinds.take(3)), ["short", "short", "long"]);
    let log = scratch.run("switches cohort -o switches");
    assert!(
        !log.contains("short_reads]") && !log.contains("[no_joint_fit]"),
        "{log}"
    );
    let [right, wrong, switched] = calls(&scratch, "bs4");
    assert!(
        10 * right >= 6 * switched && wrong <= 1,
        "{right} {wrong} {switched}"
    );
    scratch.run("events cohort -o events --covariates kind");
}

#[test]
fn long_reads_give_the_chain_and_short_reads_its_exact_site() {
    // The new isoform ends its second exon early, and skips the third. Most long reads stray there.
    let new = [(1000, 1400), (2000, 2200), (4000, 4024), (5000, 5900)];
    let mut strayed = new;
    strayed[1].1 += 4;
    let mut reads = Reads::default();
    reads.add(8, &strayed).add(2, &new).add(60, WHOLE);
    for offset in 1..=12 {
        let mut blocks = WHOLE.to_vec();
        blocks[offset % 3].1 += offset as u32;
        reads.add(1, &blocks);
    }
    let scratch = reads.quantified(&[("A.1", '+', WHOLE)], "--discover");
    assert_eq!(scratch.table::<Discovered>("out")[0].exons[3], 2204);

    scratch.write("true.gtf", gtf(&[("A.1", '+', WHOLE), ("A.2", '+', &new)]));
    scratch.write("profile.tsv", "A.1\t6\nA.2\t1\n");
    scratch.run("simulate -a true.gtf --profile profile.tsv -n 2000 -o short");
    scratch.write(
        "sheet.csv",
        "sample,alignments\nl,long.sam\ns,short/reads.bam\n",
    );
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv --discover");
    let found = scratch.table::<Discovered>("cohort");
    assert_eq!(found.len(), 1);
    assert_eq!(
        (&found[0].exons[1..7], found[0].samples),
        (&[1400, 2000, 2200, 4000, 4024, 5000][..], 2)
    );
    for sample in ["l", "s"] {
        let share = scratch.transcripts(&format!("cohort/samples/{sample}"))
            [&found[0].transcript_id]
            .proportion;
        assert!((0.1..0.2).contains(&share), "{sample}: {share}");
    }
}

#[test]
fn short_reads_add_the_isoforms_of_genes_that_the_long_reads_miss() {
    let further = |blocks: Blocks| {
        Vec::from_iter(
            blocks
                .iter()
                .map(|(start, end)| (start + 20_000, end + 20_000)),
        )
    };
    let (whole, skipping) = (further(WHOLE), further(SKIPPING));
    let mut reads = Reads::default();
    let scratch = reads
        .add(60, WHOLE)
        .add(10, SKIPPING)
        .quantified(&[("A.1", '+', WHOLE), ("B.1", '+', &whole)], "");
    scratch.write(
        "true.gtf",
        gtf(&[("B.1", '+', &whole), ("B.2", '+', &skipping)]),
    );
    scratch.write("profile.tsv", "B.1\t3\nB.2\t1\n");
    scratch.run("simulate -a true.gtf --profile profile.tsv -n 2000 -o short");
    scratch.write(
        "sheet.csv",
        "sample,alignments\nl,long.sam\ns,short/reads.bam\n",
    );
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv --discover");
    let found = scratch
        .table::<Discovered>("cohort")
        .into_iter()
        .map(|row| (row.exons[1], row.exons[2]));
    assert_eq!(Vec::from_iter(found), [(1400, 3000), (21_400, 23_000)]);
}

#[test]
fn options_for_short_reads_are_named_and_the_rest_are_kept_for_the_joint_fit() {
    let mut reads = Reads::default();
    let options = "--without gc-bias,shrinkage --fragment-length 250,50";
    let scratch = reads
        .add(50, WHOLE)
        .quantified(&[("A.1", '+', WHOLE)], options);
    let warning = &scratch.summary("out")["warnings"][0];
    assert_eq!(warning["code"], "unused_options");
    let message = warning["message"].as_str().unwrap();
    assert!(
        message.ends_with("by --without gc-bias, --fragment-length"),
        "{message}"
    );
    let sources = Table::<FittedSource>::open(&scratch.path("out")).unwrap();
    let without = sources.provenance().facts["without"].as_array().unwrap();
    assert!(without.contains(&"shrinkage".into()));
}
