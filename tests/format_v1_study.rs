//! `fixtures/discovered-study` is a whole study by the second release, with `--discover` and
//! `switches`. It was written in `/example`, and must never be rewritten.

use saseq_schemas::tables::*;

use crate::scratch::{Scratch, succeeded};

const PLOT: &str = "plot switches --gene SWITCH -o gene.svg";

fn copied() -> Scratch {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/discovered-study");
    scratch
}

#[test]
fn every_table_opens_and_every_reader_takes_it_where_it_now_lies() {
    let scratch = copied();
    macro_rules! assert_rows {
        ($folder:expr; $($row:ty),+) => { $(assert!(!scratch.table::<$row>($folder).is_empty());)+ };
    }
    assert_rows!("cohort/index"; GeneModel, IsoformModel, Exon);
    assert_rows!("cohort"; CohortSample, CohortGene, CohortTranscript, Discovered, CohortJunction);
    assert_rows!("switches"; GeneSwitch, TranscriptSwitch, ConditionShare);
    assert_rows!(
        "cohort/samples/treated2";
        Coverage, Gap, Compatibility, Path, Footprint, FragmentLength, Verdict, Signal,
        Transcript, Gene, Fit, Junction, Term, ShareCovariance, AddedIsoform
    );
    // That release did not record where a test's samples were, so its report has no pictures.
    assert!(scratch.run("report switches").contains("[no_pictures]"));
    assert!(scratch.text("switches/report.html").contains("SWITCH"));
    scratch.refuses(PLOT, "run `saseq switches` again");
    for line in [
        "report cohort --samples",
        "plot cohort --gene SWITCH -o gene.svg",
        "export cohort/samples/treated2",
        "compare cohort --control control --case treated -o changes.tsv",
        "switches cohort --control control --case treated -o switches",
        PLOT,
    ] {
        let log = scratch.run(line);
        assert!(
            !log.contains("[outdated") && !log.contains("[no_pictures]"),
            "{line}: {log}"
        );
    }
}

#[test]
fn it_resumes_without_its_alignments_and_finds_the_same_switch() {
    let scratch = copied();
    let before = scratch.table::<GeneSwitch>("switches");
    let log = scratch.run("cohort -a genes.gtf --discover -o cohort sheet.csv");
    assert_eq!(log.matches("The scans are current").count(), 4, "{log}");
    scratch.run("switches cohort --control control --case treated -o switches");
    let after = scratch.table::<GeneSwitch>("switches");
    assert_eq!(after[0].gaining_transcript, before[0].gaining_transcript);
    assert!(after[0].q_value.unwrap() < 0.05);
    scratch.run(PLOT);
}

#[test]
fn it_is_told_what_a_joint_fit_needs() {
    let scratch = copied();
    let test = "switches cohort --control control --case treated -o switches";
    assert!(scratch.run(test).contains("[no_joint_fit]"));
    scratch.refuses(
        "joint -o cohort cohort/samples/control1",
        "sources.parquet: is missing",
    );
    scratch.run("cohort -a genes.gtf --discover -o cohort sheet.csv");
    assert!(!scratch.run(test).contains("[no_joint_fit]"));
}

#[test]
fn swapped_folders_are_noticed_although_no_sources_were_recorded() {
    let scratch = copied();
    succeeded(
        scratch
            .shell("cd cohort/samples && mv control1 x && mv treated1 control1 && mv x treated1"),
    );
    assert!(scratch.run("report cohort").contains("[outdated_cohort]"));
}
