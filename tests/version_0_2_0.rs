//! `fixtures/version-0.2.0` is a whole study by that release, with `--discover`, its joint fit and both
//! tests. It was written in `/example`, its alignments are gone, and it must never be rewritten.

use saseq_schemas::tables::*;

use crate::scratch::Scratch;

const CONTRAST: &str = "cohort --control control --case treated -o";

fn copied() -> Scratch {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/version-0.2.0");
    scratch
}

#[test]
fn every_table_opens_and_every_reader_takes_it() {
    let scratch = copied();
    macro_rules! assert_rows {
        ($folder:expr; $($row:ty),+) => { $(assert!(!scratch.table::<$row>($folder).is_empty());)+ };
    }
    assert_rows!("cohort/index"; GeneModel, IsoformModel, Exon);
    assert_rows!(
        "cohort";
        CohortSample, CohortGene, CohortTranscript, CohortPresence, Discovered, CohortJunction,
        JointShare, JointCovariance, JointEstimate
    );
    assert_rows!("switches"; GeneSwitch, TranscriptSwitch, ConditionShare, SwitchJunction);
    assert_rows!("events"; SplicingEvent, EventCondition, EventSample);
    assert_rows!(
        "cohort/samples/treated2";
        Coverage, Gap, Compatibility, Path, Footprint, FragmentLength, Verdict, Signal,
        Transcript, Gene, Fit, Junction, Term, ShareCovariance, FittedSource, AddedIsoform
    );
    for line in [
        "plot switches --gene SWITCH -o gene.svg",
        "report switches",
        "report events",
        "report cohort --samples",
        "export cohort/samples/treated2",
        &format!("compare {CONTRAST} changes.tsv"),
        &format!("switches {CONTRAST} switches"),
        &format!("events {CONTRAST} events"),
    ] {
        let log = scratch.run(line);
        assert!(!log.contains("warning"), "{line}: {log}");
    }
}

#[test]
fn it_resumes_to_the_same_shares_and_calls_and_loses_no_edit() {
    let scratch = copied();
    let shares = |scratch: &Scratch| {
        Vec::from_iter(
            scratch
                .table::<CohortTranscript>("cohort")
                .iter()
                .map(|row| row.proportion),
        )
    };
    let calls = |scratch: &Scratch| {
        let mut genes = scratch.table::<GeneSwitch>("switches");
        genes.retain(GeneSwitch::is_called);
        let mut gainers = Vec::from_iter(genes.into_iter().map(|row| row.gaining_transcript));
        gainers.sort();
        gainers
    };
    let (old_shares, old_calls) = (shares(&scratch), calls(&scratch));
    let edited = [
        "cohort/extended.gtf",
        "cohort/samples/control1/quant.sf",
        "switches/report.html",
    ];
    let texts = edited.map(|name| scratch.text(name) + "# checked by PCR\n");
    for (name, text) in edited.iter().zip(&texts) {
        scratch.write(name, text);
    }

    let log = scratch.run("cohort -a genes.gtf --discover -o cohort sheet.csv");
    assert_eq!(log.matches("The scans are current").count(), 4, "{log}");
    scratch.run(&format!("switches {CONTRAST} switches"));
    scratch.run(&format!("events {CONTRAST} events"));
    assert_eq!(shares(&scratch).len(), old_shares.len());
    for (new, old) in shares(&scratch).into_iter().zip(old_shares) {
        assert!((new - old).abs() < 0.03, "{new} {old}");
    }
    assert!(calls(&scratch) == old_calls && !old_calls.is_empty());
    for (name, text) in edited.iter().zip(texts) {
        assert_eq!(scratch.text(&format!("{name}.aside1")), text);
    }
    // That release recorded the digests of these, so they need no copy.
    let files = scratch.files(".");
    assert!(
        !files.iter().any(|name| name.contains(".tsv.aside")),
        "{files:?}"
    );
}
