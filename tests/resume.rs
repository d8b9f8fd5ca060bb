//! `quant` does again only what a change affects.

use saseq_genes::index::Index;
use saseq_runtime::atomic::commit_all;
use saseq_schemas::{
    Table,
    provenance::{Input, Provenance},
    tables::{Compatibility, Coverage, Footprint, FragmentLength, Gap, GeneModel, Path},
    writer::write_table,
};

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

/// `batch/sheet.csv` names `s1.bam`, with 3,000 fragments; the working folder's `s1.bam` has 500.
fn with_namesakes() -> Scratch {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 500");
    scratch.write("s1.bam", scratch.bytes("sim/reads.bam"));
    scratch.write("batch/s1.bam", scratch.bytes("reads.bam"));
    scratch.write("batch/sheet.csv", "sample,alignments\ns1,s1.bam\n");
    scratch
}

#[test]
fn a_namesake_never_stands_in_for_a_sheets_file() {
    let line = "cohort -a genes.gtf -o out batch/sheet.csv";
    let total = |scratch: &Scratch| scratch.summary("out/samples/s1")["fragments"]["total"].clone();
    let scratch = with_namesakes();
    scratch.run(line);
    succeeded(scratch.shell("rm batch/s1.bam"));
    assert!(scratch.run(line).contains("batch/s1.bam is gone"));
    assert_eq!(total(&scratch), 3000);

    // The other way round: the working folder's file was meant, and one appears beside the sheet.
    succeeded(scratch.shell("rm -r out"));
    scratch.run(line);
    scratch.write("batch/s1.bam", scratch.bytes("reads.bam"));
    scratch.run(line);
    assert_eq!(total(&scratch), 500);
}

#[test]
fn a_missing_file_is_known_by_its_place_and_not_by_its_name() {
    let scratch = with_namesakes();
    scratch.run("quant -a genes.gtf -o batch/out batch/s1.bam");
    succeeded(scratch.shell("rm s1.bam batch/s1.bam"));
    scratch.refuses(
        "quant -a genes.gtf -o batch/out s1.bam",
        "s1.bam: cannot read",
    );
    scratch.run("quant -a genes.gtf -o batch/out sim/../batch/s1.bam");
    succeeded(scratch.shell("mv batch moved"));
    let log = scratch.run("quant -a genes.gtf -o moved/out moved/s1.bam");
    assert_eq!(steps(&log), [false; 4]);
}

#[test]
fn a_file_that_differs_only_in_its_middle_is_another_file() {
    let scratch = Scratch::new();
    scratch.write("a.sam", scratch.example_sam());
    succeeded(scratch.shell("sed '3000s/^./X/' a.sam >b.sam; touch -r a.sam b.sam"));
    scratch.run("quant -a genes.gtf -o out a.sam");
    let log = scratch.run("quant -a genes.gtf -o out b.sam");
    assert_eq!(steps(&log), [false, true, true, true]);
}

/// Marks the tables in `folder` as made by the first revision of their stage.
macro_rules! backdate {
    ($scratch:expr, $folder:expr; $($row:ty),+) => {$(
        let folder = $scratch.path($folder);
        let table = Table::<$row>::open(&folder).unwrap();
        let old = Provenance { revision: 0, run: "old".into(), ..table.provenance().clone() };
        write_table(&folder, &table.read_all().unwrap(), &old).unwrap().commit().unwrap();
    )+};
}

#[test]
fn a_corrected_stage_is_redone_unless_the_alignments_are_gone() {
    let scratch = Scratch::new();
    let line = "quant -a genes.gtf -o out reads.bam";
    let backdate_scans = || {
        backdate!(scratch, "out"; Coverage, Gap, Compatibility, Path, Footprint, FragmentLength);
    };
    scratch.run(line);
    backdate!(scratch, "out/index"; GeneModel);
    assert!(
        scratch
            .run("quant -i out/index -o out reads.bam")
            .contains("[outdated_index]")
    );
    assert_eq!(steps(&scratch.run(line)), [true, false, false, false]);
    backdate_scans();
    assert!(scratch.run(line).contains("Reading alignments"));

    backdate_scans();
    succeeded(scratch.shell("rm reads.bam"));
    assert_eq!(steps(&scratch.run(line)), [false, false, true, true]);
    assert_eq!(scratch.warnings("out"), ["outdated_scan"]);
}

#[test]
fn the_index_of_archived_samples_is_not_replaced() {
    let scratch = Scratch::new();
    let line = "cohort -a genes.gtf -o out sheet.csv";
    scratch.write("sheet.csv", "sample,alignments\na,reads.bam\n");
    scratch.run(line);
    let index = scratch.bytes("out/index/gene_models.parquet");
    succeeded(scratch.shell("rm reads.bam; sed -i s/SILENT/QUIET/ genes.gtf"));
    scratch.refuses(line, "would have to be read again are gone");
    assert_eq!(scratch.bytes("out/index/gene_models.parquet"), index);

    // Now it looks as if an earlier revision had read this very file in another way.
    let folder = scratch.path("out/index");
    let table = Table::<GeneModel>::open(&folder).unwrap();
    let old = Provenance {
        revision: 0,
        inputs: vec![Input::of(&scratch.path("genes.gtf")).unwrap()],
        ..table.provenance().clone()
    };
    let files = Index::open(&folder).unwrap().write(&folder, &old).unwrap();
    commit_all(files).unwrap();
    assert!(scratch.run(line).contains("[outdated_index]"));
    assert!(scratch.text("out/gene_tpm.tsv").contains("SILENT"));
}

#[test]
fn a_renamed_folder_gets_its_new_name_in_multiqc() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o work reads.bam");
    succeeded(scratch.shell("mv work liver"));
    assert_eq!(
        steps(&scratch.run("quant -a genes.gtf -o liver reads.bam")),
        [false; 4]
    );
    for section in ["fates", "strand", "lengths"] {
        let text = scratch.text(&format!("liver/multiqc/saseq_{section}_mqc.json"));
        assert!(text.contains("\"liver\"") && !text.contains("\"work\""));
    }
}

#[test]
fn any_table_of_the_results_that_is_lost_is_made_again() {
    let scratch = Scratch::new();
    let command = "quant -a genes.gtf -o out reads.bam --discover --bootstraps 2";
    scratch.run(command);
    for table in [
        "sources",
        "share_covariance",
        "link_shares",
        "added_isoforms",
        "bootstraps",
    ] {
        let file = format!("out/{table}.parquet");
        let before = scratch.bytes(&file);
        std::fs::remove_file(scratch.path(&file)).unwrap();
        scratch.run(command);
        assert!(scratch.bytes(&file) == before, "{table}");
    }
    assert_eq!(steps(&scratch.run(command)), [false; 4]);
}
