//! Today's numbers on a small study, with the revisions of the steps that gave them. They show that a
//! change of the code changed no result, or else that it raised a revision, so that resumed samples are redone.
//!
//! `UPDATE_SNAPSHOT=1 cargo test snapshot` takes the new numbers.

use std::{collections::BTreeMap, env, fs};

use saseq_schemas::{Table, row::Row, tables::*};
use serde_json::{Value, json};

use crate::scratch::{Scratch, project};

/// Numbers may differ by this part of themselves, as they do between processors.
const ROUNDING: f64 = 1e-4;

type Numbers = BTreeMap<String, Vec<Option<f64>>>;

fn numbers<R: Row>(
    scratch: &Scratch,
    folder: &str,
    of_row: fn(R) -> (String, Vec<Option<f64>>),
) -> Numbers {
    let rows = Numbers::from_iter(scratch.table(folder).into_iter().map(of_row));
    assert!(!rows.is_empty());
    rows
}

fn revisions(scratch: &Scratch, sample: &str) -> Value {
    fn of<R: Row>(scratch: &Scratch, folder: &str) -> u32 {
        Table::<R>::open(&scratch.path(folder))
            .unwrap()
            .provenance()
            .revision
    }
    json!({
        "index": of::<GeneModel>(scratch, "cohort/index"),
        "scan": of::<Footprint>(scratch, sample),
        "filter": of::<Verdict>(scratch, sample),
        "discover": of::<Discovered>(scratch, "cohort"),
        "solve": of::<Transcript>(scratch, sample),
        "joint": of::<JointShare>(scratch, "cohort"),
        "merge": of::<CohortTranscript>(scratch, "cohort"),
    })
}

fn quantities(scratch: &Scratch) -> Numbers {
    numbers(scratch, "cohort", |row: CohortTranscript| {
        let values = vec![
            Some(row.fragments),
            Some(row.tpm),
            row.joint_fragments,
            row.joint_tpm,
        ];
        (format!("{} in {}", row.transcript_id, row.sample), values)
    })
}

/// Holds the numbers against the snapshot of this `name`. The `kept` ones are of steps that are resumed,
/// and the `tested` ones of steps that always run again.
fn check(name: &str, revisions: Value, kept: Numbers, tested: Numbers) {
    let path = project(&format!("tests/snapshots/{name}.json"));
    let old: Value =
        fs::read(&path).map_or(Value::Null, |text| serde_json::from_slice(&text).unwrap());
    let changes = |part: &str, new: &Numbers| {
        let old: Numbers = serde_json::from_value(old[part].clone()).unwrap_or_default();
        let is_near = |(a, b): (&Option<f64>, &Option<f64>)| match (a, b) {
            (Some(a), Some(b)) => (a - b).abs() <= ROUNDING * a.abs().max(b.abs()) + 1e-6,
            _ => a == b,
        };
        let is_same = |key: &&String| {
            old.get(*key)
                .zip(new.get(*key))
                .is_some_and(|(a, b)| a.iter().zip(b).all(is_near))
        };
        let changed = old.keys().chain(new.keys()).filter(|key| !is_same(key));
        Vec::from_iter(
            changed.map(|key| format!("{key}: {:?} is now {:?}", old.get(key), new.get(key))),
        )
    };
    let (of_kept, of_tested) = (changes("kept", &kept), changes("tested", &tested));
    let has_same_revisions = old["revisions"] == revisions;
    assert!(
        of_kept.is_empty() || !has_same_revisions,
        "raise the REVISION of the step that changed these: {of_kept:#?}"
    );
    if env::var_os("UPDATE_SNAPSHOT").is_some() {
        let lines = |numbers: &Numbers| {
            Vec::from_iter(
                numbers
                    .iter()
                    .map(|(key, values)| format!("{}: {}", json!(key), json!(values))),
            )
            .join(",\n")
        };
        let text = format!(
            "{{\"revisions\": {revisions},\n\"kept\": {{\n{}\n}},\n\"tested\": {{\n{}\n}}}}\n",
            lines(&kept),
            lines(&tested)
        );
        return fs::write(path, text).unwrap();
    }
    assert!(
        has_same_revisions && of_tested.is_empty(),
        "if this is meant, run with UPDATE_SNAPSHOT=1: {revisions} {of_kept:#?} {of_tested:#?}"
    );
}

#[test]
fn a_study_of_short_reads_gives_the_numbers_of_its_snapshot() {
    let scratch = Scratch::with_study();
    scratch.run("cohort -a genes.gtf --discover -o cohort sheet.csv");
    scratch.run("switches cohort -o switches");
    scratch.run("events cohort -o events");
    let mut tested = numbers(&scratch, "switches", |row: GeneSwitch| {
        (
            row.gene_id,
            vec![row.p_value.map(f64::ln), row.q_value.map(f64::ln)],
        )
    });
    tested.extend(numbers(&scratch, "switches", |row: TranscriptSwitch| {
        let values = [
            row.control_share,
            row.case_share,
            row.difference_low,
            row.difference_high,
            row.p_value.ln(),
        ];
        (row.transcript_id, values.map(Some).to_vec())
    }));
    tested.extend(numbers(&scratch, "events", |row: SplicingEvent| {
        (
            row.event_id,
            vec![
                row.control_psi,
                row.case_psi,
                row.difference_low,
                row.q_value.map(f64::ln),
            ],
        )
    }));
    check(
        "short-reads",
        revisions(&scratch, "cohort/samples/control1"),
        quantities(&scratch),
        tested,
    );
}

#[test]
fn a_sample_of_long_reads_gives_the_numbers_of_its_snapshot() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/long-reads");
    scratch.run("cohort -a genes.gtf --discover -o cohort sheet.csv");
    check(
        "long-reads",
        revisions(&scratch, "cohort/samples/a"),
        quantities(&scratch),
        Numbers::new(),
    );
}
