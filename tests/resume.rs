//! `quant` does again only what a change affects.

use crate::scratch::{Scratch, succeeded};

/// The steps that a run took: index, scan, filter, solve.
fn steps(log: &str) -> [bool; 4] {
    ["Indexing", "Reading alignments", "Filtering", "Solving"].map(|step| log.contains(step))
}

#[test]
fn each_option_redoes_its_own_stage_and_those_after_it() {
    let scratch = Scratch::new();
    let run = |options: &str| {
        steps(&scratch.run(&format!("quant -a genes.gtf -o out reads.bam {options}")))
    };
    assert_eq!(run(""), [true; 4]);
    assert_eq!(run("--threads 1"), [false; 4]);
    assert_eq!(run("--method iterative"), [false, false, false, true]);
    assert_eq!(run("--cutoff 0.05"), [false, false, true, true]);
    assert_eq!(
        run("--cutoff 0.05 --bootstraps 2"),
        [false, false, false, true]
    );
    assert_eq!(
        run("--cutoff 0.05 --bootstraps 2 --seed 9"),
        [false, false, false, true]
    );
    assert_eq!(run("--min-mapq 10"), [false, true, true, true]);
    std::fs::remove_file(scratch.path("out/quant.sf")).unwrap();
    assert_eq!(run("--min-mapq 10"), [false, false, false, true]);
    assert_eq!(run("--min-mapq 10 --force"), [true; 4]);
}

#[test]
fn a_changed_input_is_noticed_even_at_the_same_size_and_time() {
    let scratch = Scratch::new();
    scratch.write("reads.sam", scratch.example_sam());
    scratch.run("quant -a genes.gtf -o out reads.sam");
    let edit = |file: &str, edit: &str| {
        succeeded(scratch.shell(&format!(
            "cp -p {file} before; sed '{edit}' before >{file}; touch -r before {file}"
        )));
        steps(&scratch.run("quant -a genes.gtf -o out reads.sam"))
    };
    assert_eq!(
        edit("reads.sam", "9s/\t255\t/\t254\t/"),
        [false, true, true, true]
    );
    assert_eq!(edit("genes.gtf", "s/SILENT/SLEEPY/g"), [true; 4]);
    for _ in 0..2 {
        assert!(
            steps(&succeeded(
                scratch.shell("saseq quant -a genes.gtf -o out - <reads.bam")
            ))[1]
        );
    }
}

#[test]
fn a_moved_folder_resumes_without_its_alignments() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o out reads.bam");
    succeeded(scratch.shell("cp -r out copy; rm -r out reads.bam"));
    let log = scratch.run("quant -a genes.gtf -o copy reads.bam --method one-step");
    assert!(
        steps(&log) == [false, false, false, true] && log.contains("reads.bam is gone"),
        "{log}"
    );
    scratch.refuses(
        "quant -a genes.gtf -o copy typo.bam",
        "typo.bam: cannot read",
    );
    assert_eq!(scratch.summary("copy")["method"], "one-step");
}

#[test]
fn a_new_scan_or_filter_removes_the_results_of_the_old_one() {
    let scratch = Scratch::new();
    for line in [
        "count-compatible -i out/index -o out reads.bam --min-mapq 10",
        "filter -i out/index out --cutoff 0.2",
    ] {
        scratch.run("quant -a genes.gtf -o out reads.bam");
        scratch.run("report out");
        scratch.run("export out");
        scratch.run(line);
        assert!(
            [
                "quant.sf",
                "summary.json",
                "transcripts.parquet",
                "report.html",
                "isoforms.gtf"
            ]
            .iter()
            .all(|name| !scratch.path("out").join(name).exists())
        );
    }
}
