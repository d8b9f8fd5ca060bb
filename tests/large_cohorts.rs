//! Both tests on a form that no control has, as the controls grow many.

use std::collections::BTreeSet;

use saseq_schemas::tables::{GeneSwitch, SplicingEvent};

use crate::{
    scratch::{Scratch, gtf},
    switches::called,
};

const GENES: u32 = 16;
/// In the first so many, a quarter of the cases' molecules use an acceptor that is not annotated.
const CRYPTIC: u32 = 4;
const CASES: usize = 3;
const CONTROLS: usize = 40;

/// With `is_true`, it also has the isoforms with the cryptic acceptors.
fn annotation(is_true: bool) -> String {
    let of_gene = |gene: u32| {
        let at = |start: u32, end: u32| (10_000 * gene + start, 10_000 * gene + end);
        let [first, middle, last] = [at(1000, 1400), at(2000, 2120), at(3000, 3600)];
        let forms = [
            vec![first, middle, last],
            vec![first, last],
            vec![first, middle, at(2983, 3600)],
        ];
        let numbered = forms.iter().enumerate().take(2 + usize::from(is_true));
        let lines = numbered.map(|(form, exons)| gtf(&[(&format!("G{gene}.{form}"), '+', exons)]));
        lines.collect::<String>()
    };
    (0..GENES).map(of_gene).collect()
}

#[test]
fn a_cryptic_acceptor_is_called_against_few_controls_and_against_many() {
    let scratch = Scratch::new();
    scratch.write("true.gtf", annotation(true));
    scratch.write("known.gtf", annotation(false));
    let mut rows = vec!["sample,alignments,condition".to_owned()];
    for sample in 0..CASES + CONTROLS {
        let is_case = sample < CASES;
        let of_gene = |gene: u32| {
            let cryptic = 2 * u32::from(is_case && gene < CRYPTIC);
            format!("G{gene}.0\t3\nG{gene}.1\t3\nG{gene}.2\t{cryptic}\n")
        };
        scratch.write("profile", (0..GENES).map(of_gene).collect::<String>());
        scratch.run(&format!(
            "simulate -a true.gtf --profile profile -o s{sample} -n 4000 --replicate {sample} --variation 0.1"
        ));
        let condition = if is_case { "ko" } else { "wt" };
        rows.push(format!("s{sample},s{sample}/reads.bam,{condition}"));
    }
    let cryptic = BTreeSet::from_iter((0..CRYPTIC).map(|gene| format!("G{gene}")));
    for (controls, discovery) in [(6, ""), (CONTROLS, ""), (CONTROLS, "--discover")] {
        scratch.write("sheet.csv", rows[..=CASES + controls].join("\n"));
        scratch.run(&format!(
            "cohort -a known.gtf -o cohort sheet.csv {discovery}"
        ));
        scratch.run("events cohort --control wt --case ko -o events");
        let events = scratch.table::<SplicingEvent>("events").into_iter();
        let genes = events
            .filter(SplicingEvent::is_called)
            .map(|row| row.gene_id);
        assert_eq!(
            BTreeSet::from_iter(genes),
            cryptic,
            "{controls} {discovery}"
        );
    }
    scratch.run("switches cohort --control wt --case ko -o switches");
    let genes = scratch.table::<GeneSwitch>("switches");
    assert_eq!(called(&genes), cryptic);
    let names_the_new_isoform = |row: &GeneSwitch| row.gaining_transcript.contains(".new-");
    assert!(genes[..CRYPTIC as usize].iter().all(names_the_new_isoform));
}
