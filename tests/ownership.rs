//! A file is replaced only if it can be proved ours.

use std::fs::File;

use crate::scratch::{Scratch, project, succeeded};

const QUANT: &str = "quant -a genes.gtf -o out reads.bam";
const SALMON: &str = "Name\tLength\tEffectiveLength\tTPM\tNumReads\nT1\t900\t700.0\t1e6\t12.0\n";

#[test]
fn a_file_that_mentions_saseq_is_not_ours() {
    let scratch = Scratch::new();
    let files = [
        ("summary.json", r#"{"tool": "saseq", "notes": "mine"}"#),
        (
            "cmd_info.json",
            r#"{"auxDir": "aux_info", "mates1": "/saseq/r1.fq"}"#,
        ),
        ("multiqc/saseq_fates_mqc.json", r#"{"id": "saseq_fates"}"#),
        ("quant.sf", SALMON),
    ];
    for (name, content) in files {
        scratch.write(&format!("out/{name}"), content);
    }
    scratch.refuses(QUANT, "was not written by saseq");
    scratch.run(&format!("{QUANT} --force"));
    for (name, content) in files {
        assert_eq!(scratch.text(&format!("out/{name}.aside1")), content);
    }
}

#[test]
fn a_file_that_lies_among_ours_is_not_ours() {
    let scratch = Scratch::new();
    scratch.write("sheet.csv", "sample,alignments\na,reads.bam\n");
    let cases = [
        (QUANT, "out/quant.sf"),
        (QUANT, "out/aux_info/bootstrap/bootstraps.gz"),
        (
            "cohort -a genes.gtf -o out sheet.csv",
            "out/gene_counts.tsv",
        ),
        ("simulate -a genes.gtf -o out -n 100", "out/genome.fa"),
        ("simulate -a genes.gtf -o out -n 100", "out/reads.bam"),
    ];
    for (line, name) in cases {
        succeeded(scratch.shell("rm -rf out"));
        scratch.run(line);
        scratch.run(line);
        scratch.write(name, SALMON);
        scratch.refuses(line, &format!("{name}: was not written by saseq"));
        assert_eq!(scratch.text(name), SALMON);
    }
}

#[test]
fn an_edited_result_is_kept_and_a_lost_one_is_made_again() {
    let scratch = Scratch::new();
    let line = format!("{QUANT} --bootstraps 2");
    scratch.run(&line);
    let files = scratch.files("out");
    for lost in [
        "transcripts.parquet",
        "summary.json",
        "aux_info/meta_info.json",
    ] {
        std::fs::remove_file(scratch.path("out").join(lost)).unwrap();
        scratch.run(&line);
        assert_eq!(scratch.files("out"), files);
    }
    let edited = scratch.text("out/quant.sf").replace("SWITCH.1", "renamed");
    scratch.write("out/quant.sf", &edited);
    scratch.run("filter -i out/index out --cutoff 0.2");
    assert_eq!(scratch.text("out/quant.sf"), edited);
}

#[test]
fn a_file_in_the_place_of_a_view_is_not_ours() {
    let scratch = Scratch::new();
    scratch.run(QUANT);
    let cases = [
        (
            "report out",
            "out/report.html",
            "<!doctype html>\n<html><svg class=\"saseq\">",
        ),
        (
            "export out",
            "out/coverage.bedgraph",
            "# from saseq exonic depth\n",
        ),
        (
            "compare --control out --case out -o t.tsv",
            "t.tsv",
            "id\tisoform_only_change\n",
        ),
    ];
    for (line, name, content) in cases {
        scratch.run(line);
        scratch.run(line);
        scratch.write(name, content);
        scratch.refuses(line, "was not written by this command");
    }
    scratch.run(&format!("{QUANT} --force"));
    for (_, name, content) in cases {
        assert_eq!(scratch.text(name), content);
    }
}

#[test]
fn an_edit_to_any_file_stops_the_run_or_is_set_aside() {
    let scratch = Scratch::with_study();
    let cohort = "cohort -a genes.gtf -o cohort sheet.csv";
    let cases = [
        (cohort, "cohort/discovered.gtf"),
        (cohort, "cohort/extended.gtf"),
        (cohort, "cohort/samples/control1/summary.json"),
        (
            cohort,
            "cohort/samples/control1/multiqc/saseq_fates_mqc.json",
        ),
        ("switches cohort -o out", "out/report.html"),
        ("report cohort", "cohort/report.html"),
        (
            "compare cohort --control control --case treated -o changes.tsv",
            "changes.tsv",
        ),
        ("plot --gene SWITCH -o figure.svg cohort", "figure.svg"),
        (
            "plot --gene SWITCH -o ./figures/figure.pdf cohort",
            "figures/figure.pdf",
        ),
        (
            "export cohort/samples/control1 -o tracks",
            "tracks/isoforms.gtf",
        ),
        (
            "export cohort/samples/control1 -o tracks",
            "tracks/coverage.bedgraph",
        ),
    ];
    for (line, name) in cases {
        scratch.run(line);
        assert!(!scratch.run(line).contains("aside"), "{line}");
        let edited = [scratch.bytes(name), b"\n".to_vec()].concat();
        scratch.write(name, &edited);
        scratch.refuses(line, "has been edited");
        assert_eq!(scratch.bytes(name), edited);
        scratch.run(&format!("{line} --force"));
        assert_eq!(scratch.bytes(&format!("{name}.aside1")), edited);
    }

    // A run without discovery removes the catalogue and the cohort's report, but for what was edited.
    let edited = ["cohort/discovered.gtf", "cohort/report.html"];
    let texts = edited.map(|name| scratch.text(name) + "\n");
    edited
        .iter()
        .zip(&texts)
        .for_each(|(name, text)| scratch.write(name, text));
    scratch.run(&format!("{cohort} --no-discover"));
    assert_eq!(edited.map(|name| scratch.text(name)), texts);
    assert!(!scratch.path("cohort/extended.gtf").exists());
}

#[test]
fn a_run_never_replaces_what_it_reads() {
    let scratch = Scratch::new();
    scratch.run(&format!("{QUANT} --discover"));
    scratch.run("simulate -a genes.gtf -o made -n 100 --incomplete 1");
    for (line, name) in [
        (
            "quant -a out/extended.gtf --discover -o out reads.bam",
            "out/extended.gtf",
        ),
        (
            "simulate -a made/incomplete.gtf -o made -n 100",
            "made/incomplete.gtf",
        ),
    ] {
        let annotation = scratch.bytes(name);
        scratch.refuses(&format!("{line} --force"), "is read by this run");
        assert_eq!(scratch.bytes(name), annotation);
    }
}

#[test]
fn the_files_of_version_1_are_ours() {
    let scratch = Scratch::new();
    let fixture = project("tests/fixtures/version-1");
    succeeded(scratch.shell(&format!("cp -r '{}' old", fixture.display())));
    scratch.run("solve -i old/index old/samples/tiny");
    scratch.run("merge -o old old/samples/tiny");
}

#[test]
fn what_a_killed_run_left_goes_and_what_a_live_one_holds_stays() {
    let scratch = Scratch::new();
    scratch.run(QUANT);
    let cases = [
        ("export out", "out/.isoforms.gtf.7-0.saseq-partial"),
        (QUANT, "out/.report.html.7-0.saseq-partial"),
        (
            "plot --gene SWITCH -o g.svg out",
            ".g.svg.7-0.saseq-partial",
        ),
        (
            "compare --control out --case out -o t.tsv",
            ".saseq-pools-x/claim",
        ),
    ];
    for (line, leftover) in cases {
        scratch.write(leftover, "");
        let live = File::open(scratch.path(leftover)).unwrap();
        live.lock().unwrap();
        scratch.run(line);
        assert!(scratch.path(leftover).exists(), "{line}");
        live.unlock().unwrap();
        scratch.run(line);
        assert!(!scratch.path(leftover).exists(), "{line}");
    }
    assert!(!scratch.path(".saseq-pools-x").exists());
}
