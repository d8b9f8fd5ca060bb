//! A seeded walk of changes to a tiny study. After each, a result equals a fresh run's, or the
//! command says what to rerun.

use std::{collections::HashMap, process::Output};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::scratch::{Scratch, succeeded};

const SAMPLES: [&str; 6] = [
    "control1", "control2", "control3", "treated1", "treated2", "treated3",
];
/// Each is a `sed` script for the example's annotation.
const ANNOTATIONS: [&str; 4] = [
    "",
    "/SWITCH.2/d",
    "/SWITCH.2/d; s/$/ transcript_biotype x;/",
    "s/LONE/SOLO/g",
];
const OPTIONS: [&str; 4] = [
    "",
    "--without local-factors",
    "--cutoff 0.2",
    "--bootstraps 1",
];
const COHORT_FILES: [&str; 5] = [
    "transcript_joint_counts.tsv",
    "transcript_counts.tsv",
    "qc.tsv",
    "extended.gtf",
    "samples/control1/quant.sf",
];
const SWITCHES: &str = "saseq switches cohort --control control --case treated -o";
const PLOT: &str = "saseq plot switches --gene SWITCH -o gene.svg";

/// All that a user can change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Inputs {
    annotation: usize,
    options: usize,
    discovers: bool,
    /// The file of each sample.
    files: [usize; 6],
    /// Whether the third control is labelled as treated.
    is_relabelled: bool,
}

impl Inputs {
    fn change(&mut self, rng: &mut Xoshiro256PlusPlus) {
        match rng.random_range(0..5) {
            0 => self.annotation = rng.random_range(0..ANNOTATIONS.len()),
            1 => self.options = rng.random_range(0..OPTIONS.len()),
            2 => self.discovers = !self.discovers,
            3 => self
                .files
                .swap(rng.random_range(0..3), rng.random_range(3..6)),
            _ => self.is_relabelled = !self.is_relabelled,
        }
    }

    /// The shell line that writes these inputs and runs `cohort`, or one task of it.
    fn cohort(&self, task: Option<usize>) -> String {
        let mut sheet = "sample,alignments,condition\n".to_owned();
        for (number, (sample, file)) in SAMPLES.iter().zip(self.files).enumerate() {
            let is_treated = number > 2 || number == 2 && self.is_relabelled;
            let condition = if is_treated { "treated" } else { "control" };
            sheet += &format!("{sample},{}.bam,{condition}\n", SAMPLES[file]);
        }
        let last = match task {
            Some(task) => format!("--task {task}"),
            None if self.discovers => "--discover".to_owned(),
            None => String::new(),
        };
        format!(
            "printf '{sheet}' >sheet.csv && sed '{}' genes.gtf >now.gtf && \
             saseq cohort -t 1 -a now.gtf -o cohort sheet.csv {} {last}",
            ANNOTATIONS[self.annotation], OPTIONS[self.options]
        )
    }
}

struct Study {
    scratch: Scratch,
    /// Where in the scratch folder the study now lies.
    place: String,
}

impl Study {
    fn new() -> Self {
        let scratch = Scratch::with_study();
        succeeded(scratch.shell("mkdir 0 && mv *.bam genes.gtf 0"));
        Self {
            scratch,
            place: "0".to_owned(),
        }
    }

    fn fresh(inputs: Inputs) -> Self {
        let study = Self::new();
        succeeded(study.shell(&format!(
            "{} && {SWITCHES} switches && {PLOT}",
            inputs.cohort(None)
        )));
        study
    }

    fn shell(&self, line: &str) -> Output {
        self.scratch.shell(&format!("cd {} && {line}", self.place))
    }

    fn text(&self, name: &str) -> Option<String> {
        std::fs::read_to_string(self.scratch.path(&self.place).join(name)).ok()
    }

    /// Runs the line. False if it failed or warned, in which case it must have named a remedy.
    fn vouches(&self, line: &str) -> bool {
        let output = self.shell(line);
        let log = String::from_utf8(output.stderr).unwrap();
        let doubts = !output.status.success() || log.contains("[outdated_");
        assert!(!doubts || log.contains("run `saseq "), "{line}\n{log}");
        !doubts
    }
}

#[test]
fn every_result_is_a_fresh_runs_or_says_what_to_rerun() {
    let mut fresh: HashMap<Inputs, Study> = HashMap::new();
    let (mut vouched, mut doubted) = (0, 0);
    for seed in 0..3 {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut inputs = Inputs {
            annotation: 1,
            options: 0,
            discovers: true,
            files: [0, 1, 2, 3, 4, 5],
            is_relabelled: false,
        };
        let mut study = Study::fresh(inputs);
        // The inputs of the last whole run.
        let mut merged = inputs;
        for step in 1..=16 {
            inputs.change(rng);
            let task = rng.random_bool(0.3).then(|| rng.random_range(1..=6));
            succeeded(study.shell(&inputs.cohort(task)));
            if task.is_none() {
                merged = inputs;
            }
            if rng.random_bool(0.3) {
                succeeded(study.scratch.shell(&format!("mv {} {step}", study.place)));
                study.place = step.to_string();
            }

            let expected = fresh.entry(merged).or_insert_with(|| Study::fresh(merged));
            let assert_fresh = |name: &str| {
                assert!(
                    study.text(name) == expected.text(name),
                    "{name}: seed {seed}, step {step}, {inputs:?}"
                );
            };
            for name in COHORT_FILES.iter().filter(|_| task.is_none()) {
                assert_fresh(&format!("cohort/{name}"));
            }
            let retest = format!("{SWITCHES} switches");
            let mut readers = vec![(PLOT, "gene.svg")];
            if rng.random_bool(0.6) {
                readers.extend([
                    (retest.as_str(), "switches/transcript_switches.tsv"),
                    (PLOT, "gene.svg"),
                ]);
            }
            for (number, (line, name)) in readers.into_iter().enumerate() {
                if study.vouches(line) {
                    assert_fresh(name);
                    vouched += 1;
                } else {
                    assert!(number == 0 || task.is_some(), "`{line}` doubts a whole run");
                    doubted += 1;
                }
            }
        }
    }
    assert!(vouched > 20 && doubted > 20, "{vouched} and {doubted}");
}
