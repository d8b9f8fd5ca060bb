//! `fixtures/version-1` was written by the first release, and must never be rewritten.

use saseq_schemas::{Table, tables::*};

use crate::scratch::{Scratch, project, succeeded};

const SAMPLE: &str = "old/samples/tiny";

fn copied() -> Scratch {
    let scratch = Scratch::new();
    succeeded(scratch.shell(&format!(
        "cp -r '{}' old",
        project("tests/fixtures/version-1").display()
    )));
    scratch
}

/// Each transcript has its old and its new `fragments`. At most this share of them may have moved.
#[track_caller]
fn assert_alike(fragments: impl Iterator<Item = (f64, f64)>, most: f64) {
    let (moved, all) = fragments.fold((0.0, 0.0), |(moved, all), (old, new)| {
        (moved + (old - new).abs(), all + old)
    });
    assert!(moved < most * all, "{moved} of {all}");
}

#[test]
fn every_table_of_version_1_opens_whole() {
    let scratch = copied();
    macro_rules! rows {
        ($folder:expr; $($row:ty),+) => { [$(scratch.table::<$row>($folder).len()),+] };
    }
    assert_eq!(
        rows!("old/index"; GeneModel, IsoformModel, Exon),
        [5, 10, 34]
    );
    assert_eq!(
        rows!("old"; CohortSample, CohortGene, CohortTranscript),
        [1, 5, 10]
    );
    let counts = rows!(
        SAMPLE;
        Coverage, Gap, Compatibility, Path, Footprint, FragmentLength, Verdict, Signal,
        Transcript, Gene, Fit, Junction, Term, Bootstrap
    );
    assert_eq!(
        counts,
        [648, 91, 13, 27, 179, 66, 10, 17, 10, 5, 125, 9, 460, 10]
    );
    assert_eq!(
        Table::<Comparison>::open(&scratch.path("old"))
            .unwrap()
            .read_all()
            .unwrap()[0]
            .fold_change,
        Some(1.0)
    );
}

#[test]
fn what_was_added_later_is_unknown_in_version_1_and_opens_from_its_own_fixture() {
    let old = copied().table::<IsoformModel>("old/index");
    assert!(
        old.iter()
            .all(|row| row.transcript_name.is_none() && row.cds_start.is_none())
    );

    let folder = project("tests/fixtures/covariates");
    let isoform = &Table::<IsoformModel>::open(&folder)
        .unwrap()
        .read_all()
        .unwrap()[0];
    assert_eq!(isoform.transcript_name.as_deref(), Some("G-201"));
    assert_eq!(
        (isoform.cds_start, isoform.cds_end),
        (Some(1100), Some(1400))
    );
    let covariate = &Table::<CohortCovariate>::open(&folder)
        .unwrap()
        .read_all()
        .unwrap()[0];
    assert_eq!([&covariate.column, &covariate.value], ["batch", "one"]);
}

#[test]
fn every_stage_goes_on_from_version_1() {
    let scratch = copied();
    let old = scratch.transcripts(SAMPLE);
    let lines = [
        "report @",
        "report old",
        "export @",
        "plot --gene SWITCH -o gene.svg @",
        "merge -o merged @",
        "compare --control @ --case @ -o table",
        "filter -i old/index @",
        "solve -i old/index @",
    ];
    for line in lines {
        scratch.run(&line.replace('@', SAMPLE));
    }
    let new = scratch.transcripts(SAMPLE);
    let fragments = old
        .values()
        .map(|row| (row.fragments, new[&row.transcript_id].fragments));
    assert_alike(fragments, 0.05);
}

#[test]
fn the_tables_of_a_study_open_from_their_own_fixture() {
    fn rows<R: saseq_schemas::row::Row>() -> Vec<R> {
        let table = Table::open(&project("tests/fixtures/study")).unwrap();
        table.read_all().unwrap()
    }
    let new_id = &rows::<Discovered>()[0].transcript_id;
    assert_eq!(&rows::<AddedIsoform>()[0].transcript_id, new_id);
    assert_eq!(&rows::<GeneSwitch>()[0].gaining_transcript, new_id);
    assert_eq!(rows::<GeneSwitch>()[0].events, ["skipped_exon"]);
    let counts = [
        rows::<GcContent>().len(),
        rows::<ShareCovariance>().len(),
        rows::<CohortJunction>().len(),
        rows::<TranscriptSwitch>().len(),
        rows::<ConditionShare>().len(),
    ];
    assert_eq!(counts, [23, 9, 66, 5, 10]);
}

/// `fixtures/joint` is a cohort of two samples with the first joint fit. Their reads are gone.
#[test]
fn the_tables_of_a_joint_fit_open_and_give_it_again() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/joint");
    assert!(
        !scratch.table::<JointShare>(".").is_empty()
            && !scratch.table::<JointCovariance>(".").is_empty()
    );
    assert_eq!(scratch.table::<CohortPresence>(".")[0].presence, "present");
    assert!(scratch.table::<CohortTranscript>(".")[0].joint_tpm.unwrap() > 0.0);
    assert!(!scratch.table::<FittedSource>("samples/a").is_empty());
    assert!(!scratch.table::<LinkShare>("samples/a").is_empty());

    scratch.run("joint -o again samples/a samples/b");
    let [old, new] = [".", "again"].map(|folder| scratch.table::<JointEstimate>(folder));
    assert_eq!(old.len(), new.len());
    assert_alike(
        old.iter()
            .zip(new)
            .map(|(old, new)| (old.fragments.into(), new.fragments.into())),
        0.02,
    );
}

#[test]
fn a_version_1_cohort_takes_discover_without_its_alignments() {
    let scratch = copied();
    scratch.write("sheet.csv", "sample,alignments\ntiny,/example/tiny.bam\n");
    let scan = scratch.bytes(&format!("{SAMPLE}/footprints.parquet"));
    scratch.run("cohort -i old/index -o old sheet.csv --discover");
    assert_eq!(scratch.bytes(&format!("{SAMPLE}/footprints.parquet")), scan);
    assert!(!scratch.table::<CohortJunction>("old").is_empty());
    assert!(scratch.text("old/extended.gtf").contains("SWITCH.1"));
}
