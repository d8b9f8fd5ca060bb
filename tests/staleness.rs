//! What steps across samples do when the things that they were made from change.

use saseq_schemas::tables::Comparison;

use crate::scratch::{Scratch, succeeded};

const COHORT: &str = "cohort -a genes.gtf -o cohort sheet.csv";
const SWITCHES: &str = "switches cohort --control control --case treated -o switches";
const PLOT: &str = "plot switches --gene SWITCH -o gene.svg";

fn tested() -> Scratch {
    let scratch = Scratch::with_study();
    scratch.run(COHORT);
    scratch.run(SWITCHES);
    scratch
}

#[track_caller]
fn warns(log: &str, code: &str) {
    assert!(log.contains(&format!("[{code}]")), "{log}");
}

fn edit(scratch: &Scratch, file: &str, script: &str) {
    succeeded(scratch.shell(&format!("sed -i -E '{script}' {file}")));
}

#[test]
fn swapped_files_are_never_drawn_under_the_old_verdict() {
    let scratch = tested();
    edit(
        &scratch,
        "sheet.csv",
        "s/,control1.bam/,X/; s/,treated1.bam/,control1.bam/; s/,X/,treated1.bam/",
    );
    scratch.run(&format!("{COHORT} --task 1"));
    scratch.refuses(SWITCHES, "holds other alignments");
    scratch.refuses(
        "compare cohort --control control --case treated -o t",
        "holds other alignments",
    );
    warns(&scratch.run("report cohort"), "outdated_cohort");
    scratch.run(COHORT);
    scratch.refuses(PLOT, "tested (control1, treated1)");
    warns(&scratch.run("report switches"), "no_pictures");
}

#[test]
fn solving_again_to_the_same_numbers_outdates_nothing() {
    let scratch = tested();
    scratch.run(&format!("{COHORT} --bootstraps 2"));
    assert!(!scratch.run(PLOT).contains("warning"));
}

#[test]
fn new_labels_or_a_new_annotation_outdate_the_test() {
    let scratch = tested();
    for (file, script) in [
        ("sheet.csv", "2s/control$/treated/"),
        ("genes.gtf", "s/$/ transcript_biotype lncRNA;/"),
    ] {
        edit(&scratch, file, script);
        scratch.run(COHORT);
        warns(&scratch.run(PLOT), "outdated_cohort");
        assert!(!scratch.run(SWITCHES).contains("outdated"));
    }
}

#[test]
fn a_test_in_its_cohorts_folder_goes_when_that_is_merged_anew() {
    let scratch = tested();
    scratch.run("switches cohort -o cohort");
    scratch.run(&format!("{COHORT} --force"));
    assert!(scratch.path("cohort/gene_switches.tsv").exists());
    edit(&scratch, "sheet.csv", "2d");
    scratch.run(COHORT);
    assert!(!scratch.path("cohort/gene_switches.tsv").exists());
}

#[test]
fn a_half_redone_cohort_is_not_tested() {
    let scratch = tested();
    for task in 1..=3 {
        scratch.run(&format!(
            "{COHORT} --discovered cohort --without local-factors --task {task}"
        ));
    }
    scratch.refuses(SWITCHES, "solved again");
    succeeded(scratch.shell("saseq merge -o cohort --sheet sheet.csv cohort/samples/*"));
    scratch.refuses(SWITCHES, "different options");
    warns(
        &scratch.run(&format!("{SWITCHES} --despite mixed-options")),
        "mixed_options",
    );
}

#[test]
fn a_study_can_move_whole_or_in_part() {
    let scratch = tested();
    succeeded(scratch.shell(
        "saseq merge -o merged --sheet sheet.csv cohort/samples/* && \
         saseq solve -i cohort/index cohort/samples/control1 -o again && \
         mkdir moved && mv cohort switches merged again moved && cd moved && \
         saseq plot switches --gene SWITCH -o gene.svg && \
         saseq export -i cohort/index again && \
         saseq switches merged -i cohort/index -o switches && \
         mv switches .. && saseq plot ../switches --gene SWITCH -o gene.svg",
    ));
}

#[test]
fn a_failed_sample_and_an_outlier_are_remembered() {
    let scratch = Scratch::with_study();
    scratch.write("control3.bam", "");
    succeeded(
        scratch
            .shell("saseq simulate -a genes.gtf -o thin -n 200 && mv thin/reads.bam treated3.bam"),
    );
    scratch.refuses(COHORT, "1 of 6 samples failed");
    warns(&scratch.run("report cohort"), "samples_missing");
    let log = scratch.run(SWITCHES);
    warns(&log, "samples_missing");
    warns(&log, "outlier_samples");
    for page in ["cohort/report.html", "switches/report.html"] {
        assert!(scratch.text(page).contains("not given: control3"), "{page}");
    }
    assert!(
        scratch
            .text("switches/report.html")
            .contains("treated3 in “Fragments”")
    );

    edit(&scratch, "sheet.csv", "/control3/d");
    scratch.run(COHORT);
    assert!(!scratch.run(SWITCHES).contains("samples_missing"));
}

#[test]
fn discovered_files_follow_the_annotation_and_go_when_unused() {
    let scratch = Scratch::with_study();
    edit(&scratch, "genes.gtf", "/SWITCH.2/d");
    let discover = format!("{COHORT} --discover");
    scratch.run(&discover);
    edit(&scratch, "genes.gtf", "s/$/ transcript_biotype lncRNA;/");
    scratch.run(&discover);
    assert!(scratch.text("cohort/extended.gtf").contains("lncRNA"));

    for line in [
        format!("{COHORT} --discovered cohort --bootstraps 2"),
        "cohort -a cohort/extended.gtf -o cohort sheet.csv --no-discover".to_owned(),
        "cohort -i cohort/index -o cohort sheet.csv --no-discover --bootstraps 2".to_owned(),
    ] {
        scratch.run(&line);
        assert!(scratch.path("cohort/extended.gtf").exists(), "{line}");
    }
    assert!(
        scratch
            .run(&format!("{COHORT} --no-discover"))
            .contains("are removed")
    );
    assert!(
        !scratch
            .files("cohort")
            .iter()
            .any(|name| name.contains("discovered") || name.ends_with(".gtf"))
    );
}

#[test]
fn a_catalogue_knows_its_samples_and_compare_uses_it() {
    let scratch = Scratch::with_study();
    edit(&scratch, "genes.gtf", "/SWITCH.2/d");
    scratch.run(&format!("{COHORT} --discover"));
    let compare = "compare cohort --control control --case treated -o comparison.parquet";
    scratch.run(compare);
    let rows = scratch.table::<Comparison>("");
    assert!(
        rows.iter()
            .any(|row| row.transcript_id.contains(".new-") && row.call == "up")
    );
    assert!(
        scratch
            .run(&format!("{compare} --method iterative"))
            .contains("annotated isoforms only")
    );

    edit(&scratch, "sheet.csv", "s/control1.bam/reads.bam/");
    warns(
        &scratch.run(&format!("{COHORT} --discovered cohort --task 1")),
        "outdated_catalogue",
    );
}
