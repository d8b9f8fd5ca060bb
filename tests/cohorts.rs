use saseq_schemas::{
    Table,
    tables::{CohortCovariate, CohortSample, CohortTranscript, Comparison},
};

use crate::scratch::{Scratch, succeeded};

/// `a`, `b` and `c` are alike; in `d` and `e`, SWITCH has changed isoforms.
fn simulated() -> Scratch {
    let scratch = Scratch::new();
    for (seed, name) in ["a", "b", "c", "d", "e"].into_iter().enumerate() {
        let (first, second) = if seed < 3 { (80, 20) } else { (20, 80) };
        scratch.write(
            "profile",
            format!("SWITCH.1\t{first}\nSWITCH.2\t{second}\nMINUS.1\t50\nLONE.1\t40\nTWIN.1\t3\n"),
        );
        scratch.run(&format!(
            "simulate -a genes.gtf --profile profile -o {name} -n 4000 --seed {seed} \
             --multi-mappers 0.1"
        ));
    }
    scratch
}

#[test]
fn a_cohort_pools_repeats_merges_and_later_does_only_what_is_new() {
    let scratch = simulated();
    let mut sheet = "sample,genome_bam,condition,strandedness\nwt,a/reads.bam,x,auto\n\
         wt,b/reads.bam,x,\nko,d/reads.bam,y,reverse\n"
        .to_owned();
    scratch.write("sheet.csv", &sheet);
    scratch.run("cohort -a genes.gtf -o out sheet.csv --threads 16 --no-discover");
    scratch.run("quant -a genes.gtf -o alone a/reads.bam b/reads.bam");
    assert_eq!(
        scratch.text("out/samples/wt/quant.sf"),
        scratch.text("alone/quant.sf")
    );
    let (long, alone) = (
        scratch.table::<CohortTranscript>("out"),
        scratch.transcripts("alone"),
    );
    assert!(
        long.len() == 20
            && long[..10]
                .iter()
                .all(|row| (&*row.sample, &*row.condition, row.tpm)
                    == ("wt", "x", alone[&row.transcript_id].tpm))
    );
    let counts = scratch.text("out/transcript_counts.tsv");
    let row: Vec<&str> = counts
        .lines()
        .find(|line| line.starts_with("SWITCH.1\t"))
        .unwrap()
        .split('\t')
        .collect();
    assert!(
        counts.starts_with("transcript_id\twt\tko\n")
            && (row[1].parse::<f64>().unwrap() - alone["SWITCH.1"].fragments).abs() < 1e-6
    );
    assert!(
        scratch.text("out/suppa_tpm.tsv").starts_with("wt\tko\n")
            && scratch
                .text("out/tx2gene.tsv")
                .contains("\nSWITCH.1\tSWITCH\n")
    );
    assert!(
        scratch
            .run("cohort -a genes.gtf -o out sheet.csv --no-discover")
            .contains("The merged tables are current")
    );

    scratch.run("cohort -a genes.gtf -o array sheet.csv --task 2");
    assert!(
        scratch.text("array/samples/ko/quant.sf") == scratch.text("out/samples/ko/quant.sf")
            && !scratch.path("array/samples/wt").exists()
    );

    succeeded(scratch.shell("rm -r a b d"));
    sheet += "new,e/reads.bam,y,\n";
    scratch.write("sheet.csv", &sheet);
    let log = scratch.run("cohort -a genes.gtf -o out sheet.csv --method iterative");
    assert!(
        log.matches(": Read ").count() == 1 && log.contains("new: Read "),
        "{log}"
    );
    assert_eq!(scratch.table::<CohortSample>("out").len(), 3);
}

#[test]
fn a_bad_sample_is_named_and_stops_no_other() {
    let scratch = Scratch::new();
    scratch.write("cut.bam", &scratch.bytes("reads.bam")[..5000]);
    scratch.write(
        "sheet.tsv",
        "sample\talignments\ncut\tcut.bam\ngone\tgone.bam\ngood\treads.bam\n",
    );
    let log = scratch.refuses(
        "cohort -a genes.gtf -o out sheet.tsv",
        "2 of 3 samples failed, and are not in the merged tables: cut, gone",
    );
    assert!(
        log.starts_with("error: sheet.tsv:3: gone.bam is not there")
            && log.contains("error: cut: "),
        "{log}"
    );
    assert_eq!(scratch.table::<CohortSample>("out")[0].sample, "good");
}

#[test]
fn names_stay_inside_the_folder_and_stay_text() {
    let scratch = Scratch::new();
    scratch.write(
        "sheet.csv",
        "sample,alignments\n../up,reads.bam\n/abs,reads.bam\n",
    );
    assert!(
        scratch
            .refuses("cohort -a genes.gtf -o out sheet.csv", "sheet.csv:2")
            .contains("sheet.csv:3")
            && !scratch.path("out").exists()
    );
    scratch.write(
        "genes.gtf",
        scratch.text("genes.gtf").replace("LONE", "=1+1"),
    );
    scratch.write(
        "sheet.csv",
        "sample,alignments,condition\n@a $(touch x);b,reads.bam,-c\n",
    );
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    assert!(
        scratch
            .path("out/samples/@a $(touch x);b/quant.sf")
            .exists()
            && !scratch.path("x").exists()
    );
    for name in [
        "transcript_counts",
        "transcript_proportion",
        "gene_tpm",
        "qc",
    ] {
        let text = scratch.text(&format!("out/{name}.tsv"));
        assert!(
            text.contains("'@a")
                && text
                    .split(['\t', '\n'])
                    .all(|cell| !cell.starts_with(['=', '@', '-', '+'])),
            "{text}"
        );
    }
    assert!(
        scratch
            .table::<CohortTranscript>("out")
            .iter()
            .any(|row| row.transcript_id == "=1+1.1")
    );
}

#[test]
fn merge_refuses_other_indexes_other_methods_and_repeated_names() {
    let scratch = Scratch::new();
    scratch.write(
        "other.gtf",
        scratch.text("genes.gtf").replace("SILENT", "QUIET"),
    );
    for options in [
        "-a genes.gtf -o a",
        "-a other.gtf -o b",
        "-a genes.gtf -o c --method iterative",
        "-a genes.gtf -o d/a",
    ] {
        scratch.run(&format!("quant {options} reads.bam"));
    }
    scratch.refuses("merge -o out a b", "b: was made with another index");
    scratch.refuses(
        "merge -o out a c",
        "c: was solved by the method `iterative`",
    );
    scratch.refuses("merge -o out a d/a", "has the same name");
    assert!(!scratch.path("out").exists());
}

#[test]
fn compare_pools_as_quant_would_and_finds_the_switch() {
    let scratch = simulated();
    scratch.run("index-annotation genes.gtf -o index");
    for name in ["a", "b", "c", "d", "e"] {
        scratch.run(&format!("quant -i index -o {name} {name}/reads.bam"));
    }
    for (method, tolerance) in [("iterative", 1e-9), ("adaptive", 5e-3)] {
        scratch.run(&format!(
            "compare -i index --control a b c --case d e -o table.parquet --method {method}"
        ));
        scratch.run(&format!(
            "quant -i index -o pooled a/reads.bam b/reads.bam c/reads.bam --method {method}"
        ));
        let (rows, pooled) = (
            Table::<Comparison>::open_file(&scratch.path("table.parquet"))
                .unwrap()
                .read_all()
                .unwrap(),
            scratch.transcripts("pooled"),
        );
        assert!(rows.iter().all(
            |row| (row.control_tpm - pooled[&row.transcript_id].tpm).abs()
                <= tolerance * row.control_tpm
        ));
    }
    scratch.run("compare -i index --control a b c --case d e -o table.tsv");
    let calls: Vec<String> = scratch
        .text("table.tsv")
        .lines()
        .map(|line| line.split('\t').collect::<Vec<_>>())
        .map(|row| [row[0], row[7], row[9]].join(" "))
        .collect();
    assert_eq!(
        calls[1..],
        [
            "SWITCH.1 down true",
            "SWITCH.2 up true",
            "MINUS.1 unchanged false",
            "LONE.1 unchanged false",
            "TWIN.1 unchanged false"
        ]
    );

    for layout in ["--strand unstranded", "--single-end"] {
        scratch.run(&format!("simulate -a genes.gtf -o odd -n 1000 {layout}"));
        scratch.run("quant -i index -o odd odd/reads.bam");
        scratch.refuses(
            "compare -i index --control a odd --case d -o table.tsv",
            "one library type",
        );
    }
}

#[test]
fn further_columns_are_kept_and_a_change_in_them_redoes_the_merge() {
    let scratch = Scratch::new();
    scratch.write("copy.bam", scratch.bytes("reads.bam"));
    let sheet = "sample,alignments,Batch,lane,note\na,reads.bam,one,1,\na,copy.bam,one,2,\n";
    let covariates = |folder| -> Vec<String> {
        let rows = scratch.table::<CohortCovariate>(folder).into_iter();
        rows.map(|row| [row.sample, row.column, row.value].join(" "))
            .collect()
    };
    scratch.write("sheet.csv", sheet);
    let log = scratch.run("cohort -a genes.gtf -o out sheet.csv");
    assert!(log.contains("Pooling 2 files into one sample"));
    assert_eq!(covariates("out"), ["a Batch one", "a lane 1;2"]);
    scratch.write("sheet.csv", sheet.replace("one", "two"));
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    scratch.run("merge -o merged --sheet sheet.csv out/samples/a");
    for folder in ["out", "merged"] {
        assert_eq!(covariates(folder), ["a Batch two", "a lane 1;2"]);
    }

    scratch.refuses("export out", "such as out/samples/a");
    succeeded(scratch.shell("cp -r out/samples/a b"));
    let log = scratch.run("merge -q -o merged --sheet sheet.csv b");
    assert!(log.contains("[sample_not_in_sheet]"));
    scratch.run("simulate -a genes.gtf -o other -n 1000");
    scratch.run("quant -i out/index -o b other/reads.bam");
    scratch.refuses(
        "plot -i out/index --gene SWITCH -o g.svg merged",
        "holds other alignments",
    );
}

#[test]
fn an_id_with_a_quote_is_quoted_for_r() {
    let scratch = Scratch::new();
    scratch.write(
        "genes.gff3",
        "chr1\tx\texon\t1\t9000\t.\t.\t.\tParent=%22t\n",
    );
    scratch.write("sheet.csv", "sample,alignments\na,reads.bam\n");
    for _ in 0..2 {
        scratch.run("cohort -a genes.gff3 -o out sheet.csv --method one-step");
    }
    for file in ["out/samples/a/quant.sf", "out/tx2gene.tsv"] {
        assert!(scratch.text(file).contains("\n\"\"\"t\"\t"), "{file}");
    }
}
