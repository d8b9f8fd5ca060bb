//! Events against the raw reads of their place: whole exons, leads, retention, and what to check by PCR.

use saseq_schemas::tables::{GeneSwitch, IntronCoverage, SplicingEvent};

use super::{
    EVENTS, assert_psi,
    studies::{Exons, Gene, SKIPPING, WHOLE, annotation, on_both_strands, profile, simulated},
};
use crate::scratch::Scratch;

/// Simulates these `genes` with the molecules and the options of each condition, and tests their events.
fn tested(genes: &[Gene], [wt, ko]: [(&[u32], &str); 2]) -> (Scratch, Vec<SplicingEvent>) {
    let scratch = Scratch::new();
    scratch.write("true.gtf", annotation(genes));
    simulated(
        &scratch,
        [
            ("wt", profile(genes, wt.0), wt.1),
            ("ko", profile(genes, ko.0), ko.1),
        ],
    );
    scratch.run("cohort -a true.gtf -o cohort sheet.csv");
    scratch.run(EVENTS);
    let events = scratch.table("events");
    (scratch, events)
}

#[test]
fn an_exon_has_one_psi_over_all_its_flanks_and_leads_its_place() {
    const FAR_FLANK: Exons = &[(0, 400), (1000, 1120), (2060, 2600)];
    const FAR_SKIPPING: Exons = &[(0, 400), (2060, 2600)];
    let genes = on_both_strands("exon", &[WHOLE, FAR_FLANK, SKIPPING, FAR_SKIPPING]);
    let (scratch, events) = tested(&genes, [(&[9, 9, 1, 1], ""), (&[3, 3, 7, 7], "")]);
    let leads = Vec::from_iter(events.iter().filter(|row| row.is_lead()));
    let mut ids = Vec::from_iter(leads.iter().map(|row| &row.event_id));
    ids.sort();
    assert_eq!(ids, ["SE:chr1:+:11000-11120", "SE:chr1:-:22880-23000"]);
    for lead in &leads {
        assert_psi(lead, [0.9, 0.3]);
        assert!((lead.raw_difference.unwrap() + 0.6).abs() < 0.07);
        assert_eq!(lead.confidence.as_deref(), Some("high"));
        assert_eq!(lead.exon_number.map(|number| number > 0), Some(true));
        assert_eq!(lead.sample_values.as_ref().unwrap().len(), 6);
        let others = events
            .iter()
            .filter(|row| row.gene_id == lead.gene_id && row.is_called() && !row.is_lead());
        assert!(others.clone().count() >= 2);
        assert!(
            others
                .into_iter()
                .all(|row| row.follows.as_ref() == Some(&lead.event_id) && row.place == lead.place)
        );
    }
    let text = scratch.text("events/events.tsv");
    assert!(
        text.lines()
            .skip(1)
            .take(2)
            .all(|line| ids.iter().any(|id| line.starts_with(&format!("{id}\t"))))
    );
}

#[test]
fn a_call_has_its_exons_number_its_products_and_with_a_genome_its_bases() {
    let genes = on_both_strands("exon", &[WHOLE, SKIPPING]);
    let (scratch, events) = tested(&genes, [(&[9, 1], ""), (&[5, 5], "")]);
    for row in &events {
        assert_eq!(row.main_transcript, Some(format!("{}.1", row.gene_id)));
        let numbers = [row.exon_number, row.included_product, row.skipped_product];
        assert_eq!(numbers, [2, 240, 120].map(Some));
        assert_eq!(
            row.position,
            Some(format!("chr1:{}-{}", row.start + 1, row.end))
        );
        assert_eq!(row.sequence, None);
    }
    scratch.write("genome.fa", format!(">chr1\n{}\n", "AAC".repeat(10_000)));
    scratch.run(&format!("{EVENTS} --genome genome.fa"));
    for row in scratch.table::<SplicingEvent>("events") {
        let (bases, letters) = (
            row.sequence.unwrap(),
            if row.strand == "+" { "AC" } else { "GT" },
        );
        assert!(bases.len() == 120 && bases.chars().all(|base| letters.contains(base)));
    }
}

const SPLICED: Exons = &[(0, 300), (600, 1600)];
const UNSPLICED: Exons = &[(0, 1600)];

#[test]
fn the_only_intron_of_a_gene_can_be_retained() {
    let genes = on_both_strands("one", &[UNSPLICED, SPLICED]);
    let (_, events) = tested(&genes, [(&[1, 9], ""), (&[6, 4], "")]);
    assert_eq!(events.len(), 2);
    for row in &events {
        assert_psi(row, [0.1, 0.6]);
        assert!(
            row.is_lead() && (row.raw_difference.unwrap() - 0.5).abs() < 0.1,
            "{row:?}"
        );
    }
}

#[test]
fn it_is_untested_where_the_conditions_differ_in_pre_mrna() {
    let genes = [
        on_both_strands("one", &[UNSPLICED, SPLICED]),
        on_both_strands("exon", &[SKIPPING, WHOLE]),
    ]
    .concat();
    let (scratch, events) = tested(&genes, [(&[1, 9], ""), (&[1, 9], "--pre-mrna 0.3")]);
    for row in &events {
        assert!(
            !row.is_called() && (row.status == "like_pre_mrna") == row.gene_id.starts_with("one"),
            "{row:?}"
        );
    }
    scratch.run("switches cohort -o switches");
    assert!(
        !scratch
            .table::<GeneSwitch>("switches")
            .iter()
            .any(GeneSwitch::is_called)
    );
    let introns = scratch.table::<IntronCoverage>("cohort/samples/ko3");
    assert!(introns.iter().any(|row| row.reverse_bases > 0));
}

#[test]
fn an_even_three_prime_bias_casts_no_doubt_on_a_switch() {
    const NEAR: Exons = &[(0, 200), (300, 400), (500, 900)];
    const FAR: Exons = &[(0, 200), (300, 400), (1000, 4000)];
    let genes = ["a", "b", "c"]
        .map(|name| on_both_strands(name, &[NEAR, FAR]))
        .concat();
    let bias = "--three-prime-bias 0.6";
    let (scratch, _) = tested(&genes, [(&[6, 4], bias), (&[3, 7], bias)]);
    scratch.run("switches cohort --control wt --case ko -o switches");
    for row in scratch.table::<GeneSwitch>("switches") {
        assert_eq!(row.confidence.as_deref(), Some("high"), "{row:?}");
        assert!(row.gaining_transcript.ends_with(".2"));
    }
}

/// `fixtures/leads` has the first tables with leads and confidence, and the first depth of introns.
#[test]
fn the_first_tables_with_leads_open() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/leads");
    let best = &scratch.table::<SplicingEvent>(".")[0];
    assert!(
        best.lead == Some(true) && best.raw_difference.is_some() && best.included_product.is_some()
    );
    assert_eq!(
        scratch.table::<GeneSwitch>(".")[0].confidence.as_deref(),
        Some("high")
    );
    assert!(
        scratch
            .table::<IntronCoverage>(".")
            .iter()
            .any(|row| row.reverse_bases > 0)
    );
}
