//! `fixtures/long-reads` has one sample of long reads twice: in `as-short` as a release that knew only
//! short reads left it, and in `as-long` as the first that knew them did. Neither may be rewritten.

use saseq_schemas::tables::{CohortSample, Footprint, ReadFootprint, ReadIsoform};

use crate::scratch::Scratch;

fn copied() -> Scratch {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/long-reads");
    scratch
}

#[test]
fn an_earlier_scan_of_long_reads_is_made_again() {
    let scratch = copied();
    assert!(
        scratch
            .transcripts("as-short/samples/a")
            .values()
            .all(|row| row.full_length_fragments.is_none())
    );
    let log = scratch.run("cohort -a genes.gtf -o as-short sheet.csv");
    assert!(
        log.contains("Reads: long") && !log.contains("warning"),
        "{log}"
    );
}

#[test]
fn without_its_alignments_it_says_why_it_stays_wrong() {
    let scratch = copied();
    std::fs::remove_file(scratch.path("long.bam")).unwrap();
    let cohort = "cohort -a genes.gtf -o as-short sheet.csv";
    let refused = scratch.command(cohort).output().unwrap();
    assert_eq!(refused.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("--despite outdated-scan"));
    for command in [
        &format!("{cohort} --despite outdated-scan"),
        "solve -i as-short/index as-short/samples/a",
    ] {
        let log = scratch.run(command);
        assert!(
            log.contains("scanned these long reads as short ones") && log.contains("[long_reads]"),
            "{log}"
        );
    }
}

#[test]
fn the_tables_of_long_reads_open_and_give_their_results_again() {
    let scratch = copied();
    let sample = "as-long/samples/a";
    assert_eq!(
        scratch.table::<CohortSample>("as-long")[0].reads.as_deref(),
        Some("long")
    );
    assert!(
        scratch
            .table::<Footprint>(sample)
            .iter()
            .any(|row| row.single == 3 && row.spliced_on_minus.is_some())
    );
    scratch.run(&format!("joint -i as-long/index -o joint {sample}"));
    scratch.run(&format!("report -i as-long/index {sample}"));
    scratch.run(&format!("solve -i as-long/index {sample} -o again"));
    let again = scratch.transcripts("again");
    for (id, row) in scratch.transcripts(sample) {
        assert!((again[&id].fragments - row.fragments).abs() < 10.0, "{id}");
        assert!(row.full_length_fragments.unwrap() <= row.fragments);
    }
}

#[test]
fn the_tables_of_named_reads_open() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/named-reads");
    let (places, isoforms) = (
        scratch.table::<ReadFootprint>("."),
        scratch.table::<ReadIsoform>("."),
    );
    assert!(
        !places.is_empty()
            && places
                .iter()
                .all(|place| isoforms.iter().any(|row| row.read == place.read))
    );
}
