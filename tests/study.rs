//! `study`: the whole job in one command.

use saseq_schemas::tables::{GeneSwitch, SplicingEvent};

use crate::scratch::Scratch;

const STUDY: &str = "study -a genes.gtf -o out sheet.csv";

fn contrast(scratch: &Scratch, folder: &str) -> String {
    let row = &scratch.table::<GeneSwitch>(folder)[0];
    format!("{} {}", row.control, row.case)
}

#[test]
fn it_gives_what_its_parts_give_and_resumes() {
    let scratch = Scratch::with_study();
    let log = scratch.run(STUDY);
    assert!(
        log.contains("switch isoforms") && log.contains("Open out/report.html"),
        "{log}"
    );
    let entries = std::fs::read_dir(scratch.path("out")).unwrap();
    let mut names = Vec::from_iter(
        entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .filter(|name| !name.starts_with('.')),
    );
    names.sort();
    assert_eq!(
        names,
        [
            "cohort",
            "events",
            "expression",
            "report.html",
            "results.xlsx",
            "switches"
        ]
    );
    for (test, table) in [
        ("expression", "transcript_expression"),
        ("switches", "gene_switches"),
        ("events", "events"),
    ] {
        scratch.run(&format!(
            "{test} out/cohort --control control --case treated -o {test}"
        ));
        assert_eq!(
            scratch.text(&format!("out/{test}/{table}.tsv")),
            scratch.text(&format!("{test}/{table}.tsv"))
        );
    }
    let event = &scratch.table::<SplicingEvent>("out/events")[0].event_id;
    assert!(
        scratch
            .run(&format!("plot out --event {event} -o event.svg"))
            .contains("PCR")
    );
    assert!(
        scratch
            .run("plot out --gene SWITCH -o gene.svg")
            .contains("Switches (q = ")
    );

    let before = ["out/report.html", "out/results.xlsx"].map(|name| scratch.bytes(name));
    let log = scratch.run(STUDY);
    assert!(
        !log.contains("Testing") && log.contains("The report is current"),
        "{log}"
    );
    std::fs::remove_file(scratch.path("out/report.html")).unwrap();
    assert!(!scratch.run(STUDY).contains("The report is current"));
    assert!(before == ["out/report.html", "out/results.xlsx"].map(|name| scratch.bytes(name)));
    let sheet = scratch.text("sheet.csv");
    scratch.write("sheet.csv", sheet.replace(".bam,treated", ".bam,dosed"));
    scratch.run(STUDY);
    assert!(
        scratch
            .text("out/report.html")
            .contains("dosed against control")
    );
    scratch.write("sheet.csv", sheet);
    let log = scratch.run(&format!("{STUDY} --control treated"));
    assert!(
        log.contains("Testing") && !log.contains("Read 4,000"),
        "{log}"
    );
    assert_eq!(contrast(&scratch, "out/switches"), "treated control");
    assert!(
        scratch
            .text("out/report.html")
            .contains("control against treated")
    );

    scratch.write("out/results.xlsx", "my notes");
    scratch.refuses(STUDY, "has been edited");
    assert_eq!(scratch.text("out/results.xlsx"), "my notes");
}

#[test]
fn a_wrong_design_is_refused_before_any_alignments_are_read() {
    let scratch = Scratch::with_study();
    for (options, cause) in [
        ("--subject donor", "no covariate `donor`"),
        ("--control wt", "wt"),
        ("--genes nope.txt", "nope.txt"),
        ("--genes sheet.csv", "this study compares conditions"),
    ] {
        scratch.refuses(&format!("{STUDY} {options}"), cause);
        assert!(!scratch.path("out").exists());
    }
    let sheet = scratch.text("sheet.csv");
    scratch.write(
        "sheet.csv",
        sheet.replace("treated3.bam,treated", "treated3.bam,Treated"),
    );
    scratch.refuses(STUDY, "Treated");
    scratch.write("sheet.csv", sheet.replace(",condition", ",donor"));
    scratch.refuses(
        &format!("{STUDY} --subject donor"),
        "no conditions to compare",
    );
    scratch.refuses(
        &format!("{STUDY} --control control"),
        "no sample whose condition",
    );
}

#[test]
fn each_case_is_tested_against_the_first_condition_if_none_is_named_like_a_control() {
    let scratch = Scratch::with_study();
    scratch.run("simulate -a genes.gtf -o more -n 4000");
    scratch.run("simulate -a genes.gtf -o most -n 4000 --replicate 1");
    let sheet = scratch
        .text("sheet.csv")
        .replace(",control\n", ",liver\n")
        .replace(",treated\n", ",-/-\n");
    scratch.write(
        "sheet.csv",
        sheet + "x,more/reads.bam,brain\ny,most/reads.bam,brain\n",
    );
    assert!(
        scratch
            .run(STUDY)
            .contains("`liver` is taken for the control")
    );
    assert_eq!(contrast(&scratch, "out/switches/___"), "liver -/-");
    assert_eq!(contrast(&scratch, "out/switches/brain"), "liver brain");
    assert!(
        scratch
            .text("out/report.html")
            .contains("<h1>-/-, brain against liver</h1>")
    );
}

#[test]
fn a_failed_sample_is_named_in_the_report_and_fails_the_run() {
    let scratch = Scratch::with_study();
    scratch.write("treated3.bam", &scratch.bytes("treated3.bam")[..5000]);
    let output = scratch.command(STUDY).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let page = scratch.text("out/report.html");
    assert!(
        page.contains("This study is incomplete:</b> 1 of 6 samples failed")
            && page.contains("treated3")
    );
}

#[test]
fn without_replicates_events_are_only_measured() {
    let scratch = Scratch::with_study();
    scratch.write(
        "sheet.csv",
        "sample,alignments,condition\na,control1.bam,wt\nb,treated1.bam,ko\n",
    );
    assert!(scratch.run(STUDY).contains("with no test"));
    assert!(
        scratch
            .table::<SplicingEvent>("out/events")
            .iter()
            .all(|row| row.q_value.is_none())
    );
}
