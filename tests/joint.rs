//! The joint fit: what it borrows, what it leaves alone, and its place among the steps.

use std::collections::BTreeMap;

use saseq_schemas::tables::{CohortPresence, CohortTranscript, GeneSwitch, JointEstimate};

use crate::{
    scratch::{Scratch, gtf, succeeded},
    switches::{assert_found, called, study, truly_switched},
};

const COHORT: &str = "cohort -a genes.gtf -o cohort sheet.csv";
const SWITCHES: &str = "switches cohort --control control --case treated -o switches";

fn joint_rows(scratch: &Scratch, folder: &str) -> BTreeMap<(String, String), CohortTranscript> {
    let rows = scratch.table::<CohortTranscript>(folder).into_iter();
    rows.map(|row| ((row.sample.clone(), row.transcript_id.clone()), row))
        .collect()
}

#[test]
fn joint_shares_are_nearer_the_truth_and_the_same_in_any_order() {
    let scratch = study(
        3,
        &[
            ("wt", "--uneven 0.4"),
            ("ko", "--uneven 0.4 --switched 0.3"),
        ],
    );
    let rows = joint_rows(&scratch, "cohort");
    let (mut own_error, mut joint_error) = (0.0, 0.0);
    for sample in ["wt0", "wt1", "wt2", "ko0", "ko1", "ko2"] {
        let truth = Vec::from_iter(scratch.true_molecules(sample));
        let of_sample = |id: &String| &rows[&(sample.to_owned(), id.clone())];
        for gene in truth.chunks(3) {
            let total: f64 = gene.iter().map(|(_, molecules)| molecules).sum();
            for (id, molecules) in gene {
                own_error += (of_sample(id).proportion - molecules / total).abs();
                joint_error += (of_sample(id).joint_proportion.unwrap() - molecules / total).abs();
            }
        }
        let sum = |value: fn(&CohortTranscript) -> f64| {
            truth
                .iter()
                .map(|(id, _)| value(of_sample(id)))
                .sum::<f64>()
        };
        assert!((sum(|row| row.joint_tpm.unwrap()) - 1e6).abs() < 1.0);
        assert!(
            (sum(|row| row.joint_fragments.unwrap()) / sum(|row| row.fragments) - 1.0).abs() < 0.01
        );
    }
    assert!(
        joint_error < 0.85 * own_error,
        "{joint_error} for {own_error}"
    );

    let matrix = scratch.text("cohort/transcript_joint_counts.tsv");
    let cells = Vec::from_iter(matrix.lines().nth(1).unwrap().split('\t'));
    let first = &rows[&("wt0".to_owned(), cells[0].to_owned())];
    assert!((cells[1].parse::<f64>().unwrap() - first.joint_fragments.unwrap()).abs() < 1e-5);

    succeeded(scratch.shell("saseq joint -t 1 -o again $(ls -dr cohort/samples/*)"));
    assert_eq!(
        scratch.table::<JointEstimate>("again"),
        scratch.table("cohort")
    );
}

#[test]
fn what_one_sample_clearly_shows_is_not_averaged_away() {
    let scratch = Scratch::new();
    let exons = [(1000, 1600), (2000, 2200), (2600, 2900), (3400, 4400)];
    let skipping = [exons[0], exons[2], exons[3]];
    let retaining = [exons[0], (2000, 2900), exons[3]];
    scratch.write(
        "genes.gtf",
        gtf(&[
            ("G.1", '+', &exons),
            ("G.2", '+', &skipping),
            ("G.3", '+', &retaining),
        ]),
    );
    let mut sheet = "sample,alignments,condition\n".to_owned();
    for sample in 0..16 {
        let (condition, profile) = match sample {
            0 => ("skips", "G.1\t7\nG.2\t3\n"),
            1 => ("retains", "G.1\t7\nG.3\t3\n"),
            _ => ("plain", "G.1\t1\n"),
        };
        scratch.write("profile", profile);
        scratch.run(&format!(
            "simulate -a genes.gtf --profile profile -o s{sample} -n 1500 --replicate {sample} --pre-mrna 0.1"
        ));
        sheet += &format!("s{sample},s{sample}/reads.bam,{condition}\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch.run(COHORT);
    for ((sample, id), row) in joint_rows(&scratch, "cohort") {
        let share = row.joint_proportion.unwrap();
        match (sample.as_str(), id.as_str()) {
            (_, "G.1") => {}
            ("s0", "G.2") | ("s1", "G.3") => assert!((share - 0.3).abs() < 0.07, "{row:?}"),
            _ => assert!(share < 0.02, "{row:?}"),
        }
    }
    let rows = scratch.table::<CohortPresence>("cohort");
    let presence = |condition: &str| {
        let own = rows.iter().filter(|row| row.condition == condition);
        Vec::from_iter(own.map(|row| row.presence.as_str()))
    };
    assert_eq!(presence("plain"), ["present", "absent", "absent"]);
    assert_eq!(presence("skips")[..2], ["present", "present"]);
    assert_eq!(presence("retains")[2], "present");
    assert_ne!(presence("skips")[2], "present");
}

#[test]
fn ids_at_several_places_and_libraries_of_any_strand_keep_their_fragments() {
    let scratch = Scratch::new();
    let gene = |id: &str, at: u32| {
        let exons = [
            (at, at + 600),
            (at + 1000, at + 1200),
            (at + 2000, at + 3000),
        ];
        gtf(&[
            (&format!("{id}.1"), '+', &exons),
            (&format!("{id}.2"), '+', &[exons[0], exons[2]]),
        ])
    };
    let genes = [
        gene("A", 1000),
        gene("B", 20_000),
        gene("C", 40_000),
        gene("D", 60_000),
        gene("E", 80_000),
    ]
    .concat();
    scratch.write("plain.gtf", &genes);
    // A lies in two loci, and D has a transcript under an id of C's.
    let renamed = genes.replace("\"B\"", "\"A\"").replace("D.2", "C.2");
    scratch.write("genes.gtf", renamed);
    scratch.write(
        "profile",
        String::from_iter("ABCDE".chars().map(|id| format!("{id}.1\t2\n{id}.2\t1\n"))),
    );
    let mut sheet = "sample,alignments\n".to_owned();
    for (number, strand) in ["forward", "reverse", "unstranded"].into_iter().enumerate() {
        scratch.run(&format!(
            "simulate -a plain.gtf --profile profile -o {strand} -n 20000 --strand {strand} --replicate {number}"
        ));
        sheet += &format!("{strand},{strand}/reads.bam\n");
    }
    scratch.write("sheet.csv", sheet);
    assert!(scratch.run(COHORT).contains("over 3 samples"));
    for row in scratch.table::<CohortTranscript>("cohort") {
        assert!(
            (row.joint_fragments.unwrap() / row.fragments - 1.0).abs() < 0.15,
            "{row:?}"
        );
    }
}

#[test]
fn single_reads_against_pairs_do_not_pass_a_shared_bias_for_a_switch() {
    let rough = "--uneven 0.6 --pre-mrna 0.1";
    let scratch = study(
        5,
        &[
            ("wt", rough),
            ("ko", &format!("{rough} --single-end --switched 0.2")),
        ],
    );
    let log = scratch.run("switches cohort --control wt --case ko -o switches");
    assert!(!log.contains("warning"), "{log}");
    assert_eq!(scratch.summary("cohort/samples/wt0")["paired_share"], 0.0);
    assert_found(
        &called(&scratch.table("switches")),
        &truly_switched(&scratch, "ko0"),
        0.5,
    );
}

#[test]
fn conditions_with_their_own_local_biases_are_noticed_and_allowed_for() {
    let scratch = study(
        4,
        &[
            ("wt", "--uneven 0.6 --seed 1"),
            ("ko", "--uneven 0.6 --seed 2"),
        ],
    );
    let log = scratch.run("switches cohort --control wt --case ko -o switches");
    assert!(
        log.contains("where their coverage rises and falls"),
        "{log}"
    );
    assert!(called(&scratch.table("switches")).len() <= 1);
}

#[test]
fn new_labels_need_no_new_fit_and_a_new_sample_no_old_alignments() {
    let scratch = Scratch::with_study();
    let sheet = scratch.text("sheet.csv");
    let (fewer, _) = sheet.trim_end().rsplit_once('\n').unwrap();
    scratch.write("sheet.csv", fewer);
    scratch.run(COHORT);
    scratch.write("sheet.csv", fewer.replace(",treated\n", ",other\n"));
    let log = scratch.run(COHORT);
    assert!(
        log.contains("The joint fit is current") && log.contains("Merged 5"),
        "{log}"
    );

    let own = scratch.bytes("cohort/samples/control1/quant.sf");
    succeeded(scratch.shell("rm control*.bam treated[12].bam"));
    scratch.write("sheet.csv", sheet);
    assert!(scratch.run(COHORT).contains("over 6 samples together"));
    assert_eq!(scratch.bytes("cohort/samples/control1/quant.sf"), own);
    assert!(
        scratch
            .run(COHORT)
            .contains("The merged tables are current")
    );
}

#[test]
fn it_runs_as_a_job_of_its_own_and_is_never_used_for_other_samples() {
    let scratch = Scratch::with_study();
    scratch.run(COHORT);
    assert!(!scratch.run(SWITCHES).contains("[no_joint_fit]"));
    let merge = |samples: &str| {
        succeeded(scratch.shell(&format!(
            "saseq merge -o jobs --sheet sheet.csv cohort/samples/{samples}"
        )))
    };
    let test = "switches jobs -i cohort/index --control control --case treated -o tested";
    let has_joint_columns = || {
        joint_rows(&scratch, "jobs")
            .values()
            .any(|row| row.joint_tpm.is_some())
    };

    merge("*");
    assert!(!has_joint_columns() && merge("*").contains("The merged tables are current"));
    assert!(scratch.run(test).contains("[no_joint_fit]"));
    assert!(called(&scratch.table("tested")).contains("SWITCH"));

    succeeded(scratch.shell("saseq joint -o jobs cohort/samples/*"));
    merge("*");
    assert_eq!(joint_rows(&scratch, "jobs"), joint_rows(&scratch, "cohort"));
    scratch.run(test);
    assert_eq!(
        scratch.table::<GeneSwitch>("tested"),
        scratch.table("switches")
    );

    // A fit of other samples, made since the merge and then met by one.
    succeeded(scratch.shell("saseq joint -o jobs cohort/samples/control*"));
    assert!(scratch.run(test).contains("[no_joint_fit]"));
    assert!(merge("*").contains("[no_joint_fit]"));
    assert!(!has_joint_columns() && !scratch.path("jobs/transcript_joint_tpm.tsv").exists());
}

#[test]
fn samples_that_cannot_be_fitted_together_are_refused_with_a_remedy() {
    let scratch = Scratch::with_study();
    scratch.run(COHORT);
    let (first, second) = ("cohort/samples/control1", "cohort/samples/control2");
    scratch.refuses(
        &format!("joint -o out {first} {first}"),
        "has the same name",
    );
    succeeded(scratch.shell(&format!("cp {first}/link_shares.parquet {second}")));
    scratch.refuses(
        &format!("joint -o out {first} {second}"),
        "not from the same run",
    );

    scratch.run(&format!("{COHORT} --method iterative"));
    assert!(!scratch.path("cohort/joint_estimates.parquet").exists());
    scratch.refuses(&format!("joint -o out {first}"), "which has no joint fit");
}
