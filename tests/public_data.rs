//! Real files from `../shared/data`. `cargo test -- --ignored` runs these tests, where that folder is.

use std::{fs, path::PathBuf};

use saseq_schemas::{
    Table,
    tables::{CohortSample, CohortTranscript, Comparison, IsoformModel, SplicingEvent},
};

use crate::scratch::{Scratch, project, succeeded};

/// A scratch folder in which `data` is that folder.
fn with_data() -> Scratch {
    let (data, scratch) = (project("../shared/data"), Scratch::new());
    assert!(data.exists(), "these tests need ../shared/data");
    std::os::unix::fs::symlink(data, scratch.path("data")).unwrap();
    scratch
}

#[test]
#[ignore = "needs ../shared/data"]
fn real_libraries_run_with_the_right_strand_and_warnings() {
    let scratch = with_data();
    // The folder, its annotation and reads, the strand, and then any warnings.
    let cases = [
        "sirv C.gtf E0_1.bam reverse",
        "sirv O.gtf E1_1.bam reverse",
        "sirv I.gtf E2_1.bam reverse",
        "real/airway genes.gtf SRR1039508_subset.bam unstranded",
        "real/fly genes.gtf paired.bam unstranded",
        "real/fly genes.gtf single.bam unstranded",
        "real/tophat genes.gtf reads.bam unstranded",
        "real/off-by-one genes.gtf reads.bam reverse",
        "real/nanopore genes.gtf reads.bam forward",
    ];
    for case in cases {
        let words: Vec<&str> = case.split(' ').collect();
        let [folder, annotation, reads, strand, warnings @ ..] = &words[..] else {
            panic!("{case}");
        };
        scratch.run(&format!(
            "quant -a data/{folder}/{annotation} -o out data/{folder}/{reads}"
        ));
        assert_eq!(scratch.summary("out")["strand"], *strand, "{case}");
        assert_eq!(scratch.warnings("out"), warnings, "{case}");
    }
    scratch.refuses(
        "quant -a data/real/off-by-one/wrong.gtf -o out data/real/off-by-one/reads.bam",
        "--despite junction-mismatch",
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_dialect_of_annotation_gives_its_isoforms() {
    let scratch = with_data();
    let expected = [
        ("bacterial_prokka.gff3", 987),
        ("cufflinks.gtf", 19),
        ("ensembl_111.gtf", 2),
        ("ensembl_rice.gff3", 66),
        ("flybase_FBgn0031208.gff3", 4),
        ("gencode.gff3", 18),
        ("gencode_human.gtf.gz", 470),
        ("refseq_GCF_000091225.2.gtf.gz", 2177),
        ("refseq_GRCh38.p14.gff3", 2),
        ("so_canonical_gene.gff3", 3),
        ("stringtie_B16.gtf", 110),
        ("ucsc_tablebrowser_refseq.gtf", 2),
        ("wormbase_WS199.gff3", 6),
    ];
    for (file, isoforms) in expected {
        scratch.run(&format!(
            "index-annotation data/formats/annotation/{file} -o index"
        ));
        assert_eq!(
            scratch.table::<IsoformModel>("index").len(),
            isoforms,
            "{file}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_valid_files_of_hts_specs_are_read_and_no_invalid_one_panics() {
    let scratch = with_data();
    succeeded(scratch.shell("mkdir specs && tar -xf data/formats/hts-specs.tar.xz -C specs"));
    // One base at the start of the first contig of every file.
    let contigs = [
        "CHROMOSOME_I",
        "CHROMOSOME_II",
        "chr1",
        "xx",
        "long",
        "A",
        "tea",
        "simple",
        "ref1",
        "ref",
        "range",
    ];
    scratch.write(
        "any.gtf",
        contigs
            .map(|contig| {
                format!(
                    "{contig}\tx\texon\t1\t1\t.\t+\t.\tgene_id \"{contig}\"; \
                transcript_id \"t{contig}\";\n"
                )
            })
            .concat(),
    );
    scratch.run("index-annotation any.gtf -o index");
    let files: Vec<PathBuf> = scratch
        .files("specs")
        .iter()
        .map(PathBuf::from)
        .filter(|file| {
            file.extension()
                .is_some_and(|kind| kind == "sam" || kind == "cram")
        })
        .collect();
    assert!(files.len() > 300);
    for file in files {
        let output = scratch
            .command("count-compatible -i index -o out")
            .arg(scratch.path("specs").join(&file))
            .output()
            .unwrap();
        let (log, is_valid) = (
            String::from_utf8_lossy(&output.stderr),
            file.iter().any(|part| part == "passed"),
        );
        assert!(
            output.status.success()
                || !is_valid && output.status.code() == Some(1) && !log.contains("internal error"),
            "{file:?}: {log}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn airway_goes_from_a_sheet_to_four_against_four() {
    let scratch = with_data();
    let (control, case) = (["08", "12", "16", "20"], ["09", "13", "17", "21"]);
    let rows = control
        .iter()
        .chain(&case)
        .map(|run| format!("{run},data/real/airway/SRR10395{run}_subset.bam\n"));
    scratch.write(
        "sheet.csv",
        "sample,alignments\n".to_owned() + &rows.collect::<String>(),
    );
    scratch.run("cohort -a data/real/airway/genes.gtf -o out sheet.csv");
    // One library has three fragments on an unannotated junction of MTOR, which must not claim much
    // of the gene.
    assert!(
        scratch
            .table::<CohortSample>("out")
            .iter()
            .all(|row| row.assigned_share > 0.91)
    );
    // A moved end must not leave a stub whose few fragments give it a vast TPM.
    assert!(
        scratch
            .table::<CohortTranscript>("out")
            .iter()
            .all(|row| row.transcript_id != "ENST00000607145" || row.effective_length > 300.0)
    );
    let [control, case] =
        [control, case].map(|runs| runs.map(|run| format!("out/samples/{run}")).join(" "));
    scratch.run(&format!(
        "compare --control {control} --case {case} -o changes.tsv"
    ));
    assert!(scratch.text("changes.tsv").lines().count() > 20);
}

#[test]
#[ignore = "needs ../shared/data"]
fn compare_recovers_the_four_concentration_groups_of_sirv() {
    let scratch = with_data();
    for run in ["E0_1", "E0_2", "E1_1", "E1_2"] {
        scratch.run(&format!(
            "quant -a data/sirv/C.gtf -o {run} data/sirv/{run}.bam"
        ));
    }
    scratch.run("compare --control E0_1 E0_2 --case E1_1 E1_2 -o changes.parquet");
    let rows = Table::<Comparison>::open_file(&scratch.path("changes.parquet"))
        .unwrap()
        .read_all()
        .unwrap();
    let truth = fs::read_to_string(scratch.path("data/sirv/truth.tsv")).unwrap();
    let molarity = |id: &str| {
        truth
            .lines()
            .find(|line| line.starts_with(id))
            .unwrap()
            .split('\t')
            .nth(2)
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    let median = |group: f64| {
        let mut folds: Vec<f64> = rows
            .iter()
            .filter(|row| molarity(&row.transcript_id) == group)
            .filter_map(|row| row.fold_change)
            .collect();
        folds.sort_by(f64::total_cmp);
        folds[folds.len() / 2]
    };
    for group in [0.25, 0.5, 2.0] {
        assert!(
            (median(group) / median(1.0) / group).log2().abs() < 0.25,
            "{group}: {}",
            median(group) / median(1.0)
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn a_real_knockdown_has_its_exon_and_its_cryptic_sites_called() {
    let scratch = with_data();
    scratch.run("cohort -a data/real/usp39/genes.gtf.gz -o cohort data/real/usp39/sheet.csv");
    scratch.run("events cohort --control ctrl --case siUSP39 -o events");
    let events = scratch.table::<SplicingEvent>("events");
    assert_eq!(events[0].event_id, "SE:chr1:+:171591151-171591204");
    assert!(events.iter().filter(|row| row.is_lead()).count() <= 15);
    // No control has more than one read on these. The joint fit has the last one's change wrong.
    for id in [
        "A5SS:chr2:-:219001-224863-224867",
        "A5SS:chr2:-:242871-243502-243506",
        "A5SS:chr1:+:171566829-171566843-171568246",
    ] {
        let row = events.iter().find(|row| row.event_id == id).unwrap();
        assert!(
            row.p_value < Some(0.02) && row.difference < Some(-0.03),
            "{row:?}"
        );
    }
}
