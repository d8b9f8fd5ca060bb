//! With no options, a result is right or is refused.

use std::collections::BTreeMap;

use saseq_schemas::tables::{Comparison, Discovered, Gene, GeneSwitch};

use crate::{
    scratch::{Scratch, gtf, sam, succeeded},
    switches::{called, study},
};

const COHORT: &str = "cohort -a genes.gtf -o cohort sheet.csv";
const SWITCHES: &str = "switches cohort --control control --case treated -o out";

#[test]
fn the_example_gets_no_warning_and_has_intervals() {
    let scratch = Scratch::with_study();
    let log = scratch.run(COHORT) + &scratch.run(SWITCHES);
    assert!(!log.contains("warning"), "{log}");
    let row = &scratch.transcripts("cohort/samples/control1")["SWITCH.1"];
    assert!((row.proportion_low.unwrap()..row.proportion_high.unwrap()).contains(&row.proportion));
}

#[test]
fn a_switch_to_an_unannotated_isoform_is_called_with_discovery_and_without() {
    let scratch = Scratch::with_study();
    succeeded(scratch.shell("sed -i /SWITCH.2/d genes.gtf"));
    for (option, gainer) in [("", "SWITCH.new-"), ("--no-discover", "SWITCH.unannotated")] {
        scratch.run(&format!("{COHORT} {option}"));
        scratch.run(SWITCHES);
        let rows = scratch.table::<GeneSwitch>("out");
        let row = rows.iter().find(|row| row.gene_id == "SWITCH").unwrap();
        assert!(
            called(&rows).contains("SWITCH") && row.gaining_transcript.starts_with(gainer),
            "{row:?}"
        );
        scratch.run("plot out --gene SWITCH -o switch.svg");
    }
}

#[test]
fn first_and_last_exons_are_found_beyond_the_annotated_gene() {
    let scratch = Scratch::new();
    let known = [
        (20_000, 20_300),
        (21_000, 21_200),
        (22_000, 22_200),
        (23_000, 23_900),
    ];
    let first = [&[(15_000, 15_300)], &known[1..]].concat();
    let last = [&known[..3], &[(29_000, 29_600)]].concat();
    scratch.write("known.gtf", gtf(&[("G.known", '+', &known)]));
    scratch.write("profile", "G.known\t2\nG.new\t1\n");
    for (exons, kind) in [(&first, "new_first_exon"), (&last, "new_last_exon")] {
        scratch.write(
            "real.gtf",
            gtf(&[("G.known", '+', &known), ("G.new", '+', exons)]),
        );
        scratch.run("simulate -a real.gtf --profile profile -o sim -n 3000");
        scratch.run("quant -a known.gtf -o out sim/reads.bam --discover");
        let found = scratch.table::<Discovered>("out");
        assert_eq!(Vec::from_iter(found.iter().map(|row| &row.kind)), [kind]);
        let sites = exons.iter().flat_map(|&(start, end)| [start, end]);
        assert_eq!(found[0].exons[1..7], Vec::from_iter(sites)[1..7]);
        let share = scratch.transcripts("out")[&found[0].transcript_id].proportion;
        assert!((share - 1.0 / 3.0).abs() < 0.08, "{kind}: {share}");
    }
}

#[test]
fn stranded_libraries_against_unstranded_ones_are_all_read_as_unstranded() {
    let scratch = study(2, &[("wt", ""), ("ko", "--strand unstranded")]);
    assert_eq!(
        scratch.summary("cohort/samples/wt0")["strand"],
        "unstranded"
    );
    scratch.run("switches cohort -o out");
    assert!(called(&scratch.table("out")).is_empty());
    scratch.run("filter -i cohort/index cohort/samples/wt0");
    scratch.run("filter -i cohort/index cohort/samples/wt1");
    for sample in ["wt0", "wt1", "ko0", "ko1"] {
        scratch.run(&format!("solve -i cohort/index cohort/samples/{sample}"));
    }
    succeeded(scratch.shell("saseq merge -o apart --sheet sheet.csv cohort/samples/*"));
    scratch.refuses(
        "switches apart -i cohort/index -o out",
        "stranded libraries against unstranded",
    );
}

#[test]
fn a_test_of_samples_that_hold_the_same_reads_is_refused() {
    let scratch = Scratch::with_study();
    scratch.write("control2.bam", scratch.bytes("control1.bam"));
    scratch.run(COHORT);
    scratch.refuses(SWITCHES, "`control1` and `control2` hold the same reads");
    scratch.run(&format!("{SWITCHES} --despite same-reads"));
}

#[test]
fn a_transcript_across_the_origin_has_the_tpm_of_its_twin() {
    let scratch = Scratch::new();
    let row = |kind: &str, start: u32, end: u32, id: &str| {
        format!("chr1\tx\t{kind}\t{start}\t{end}\t.\t+\t.\tID={id}\n")
    };
    let rows = [
        row("region", 1, 900_000, "chr1;Is_circular=true"),
        row("CDS", 899_501, 900_500, "across"),
        row("CDS", 50_001, 51_000, "twin"),
    ];
    scratch.write("circle.gff3", format!("##gff-version 3\n{}", rows.concat()));
    let mut reads = Vec::new();
    for offset in 0..950 {
        for start in [50_001 + offset, (899_500 + offset) % 900_000 + 1] {
            // An aligner keeps the longer part of a read across the origin.
            let (start, bases) = match 900_001 - start {
                ..25 => (1, start + 49 - 900_000),
                left => (start, left.min(50)),
            };
            reads.push(format!("r{}x 0 chr1 {start} {bases}M * 0", reads.len()));
        }
    }
    scratch.write(
        "reads.sam",
        sam(&Vec::from_iter(reads.iter().map(String::as_str))),
    );
    scratch.run("quant -a circle.gff3 -o out reads.sam");
    let rows = scratch.transcripts("out");
    assert_eq!(rows["across"].length, 1000);
    assert!(
        (rows["across"].tpm / rows["twin"].tpm - 1.0).abs() < 0.1,
        "{rows:?}"
    );
}

#[test]
fn a_gene_on_a_contig_that_the_alignments_lack_has_a_status_of_its_own() {
    let scratch = Scratch::new();
    let elsewhere = gtf(&[("FAR.1", '+', &[(100, 900)])]).replace("chr1", "chrFar");
    scratch.write("genes.gtf", scratch.text("genes.gtf") + &elsewhere);
    scratch.run("quant -a genes.gtf -o out reads.bam");
    assert_eq!(scratch.transcripts("out")["FAR.1"].status, "no_contig");
    let tpm: f64 = scratch.table::<Gene>("out").iter().map(|row| row.tpm).sum();
    assert!((tpm - 1e6).abs() < 1.0);
}

#[test]
fn compare_keeps_an_isoform_that_is_induced() {
    let scratch = Scratch::new();
    let steady = "SWITCH.1\t50\nMINUS.1\t50\nLONE.1\t50\n";
    for (name, level) in [("off", 0), ("on", 50)] {
        scratch.write("profile", format!("{steady}SWITCH.2\t{level}\n"));
        scratch.run(&format!(
            "simulate -a genes.gtf --profile profile -o {name} -n 4000"
        ));
        scratch.run(&format!("quant -a genes.gtf -o {name} {name}/reads.bam"));
    }
    scratch.run("compare -i on/index --control off --case on -o comparison.parquet");
    let rows = scratch.table::<Comparison>("").into_iter();
    let calls = BTreeMap::from_iter(rows.map(|row| (row.transcript_id, row.call)));
    assert_eq!(calls["SWITCH.2"], "up");
}

#[test]
fn a_sheets_columns_are_known_by_their_whole_names() {
    let scratch = Scratch::with_study();
    let sheet = scratch.text("sheet.csv");
    let with = |columns: [&str; 7]| {
        let lines = sheet
            .lines()
            .zip(columns)
            .map(|(line, more)| format!("{line},{more}\n"));
        scratch.write(
            "sheet.csv",
            "All of our .bam files\n".to_owned() + &lines.collect::<String>(),
        );
    };
    with(["batch,batch", "n,a", "s,b", "s,a", "s,b", "n,a", "n,b"]);
    scratch.refuses(COHORT, "`batch` appears twice");
    with([
        "\"Weight, kg\"",
        "60.5",
        "71.2",
        "80.1",
        "66.3",
        "75.9",
        "59",
    ]);
    scratch.run(COHORT);
    let log = succeeded(scratch.shell(&format!("saseq {SWITCHES} --covariates 'Weight, kg'")));
    assert!(log.contains("Weight, kg (a number)"), "{log}");
}

#[test]
fn many_samples_are_searched_within_a_low_limit_of_open_files() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o few -n 200");
    let rows: String = (0..42)
        .map(|sample| format!("s{sample},few/reads.bam\n"))
        .collect();
    scratch.write("sheet.csv", "sample,alignments\n".to_owned() + &rows);
    let log = succeeded(scratch.shell(&format!("ulimit -Sn 256 && saseq {COHORT} -t 1")));
    assert!(log.contains("Merged 42 samples"), "{log}");
}

#[test]
fn a_file_system_that_cannot_sync_takes_the_results() {
    let scratch = Scratch::new();
    scratch.write(
        "stub.c",
        "#include <errno.h>\nint fsync(int file) { errno = ENOTSUP; return -1; }\n",
    );
    succeeded(scratch.shell(
        "cc -shared -fPIC -o stub.so stub.c && LD_PRELOAD=$PWD/stub.so saseq quant -a genes.gtf -o out reads.bam",
    ));
    assert!(scratch.transcripts("out")["SWITCH.1"].fragments > 0.0);
}

#[test]
fn a_test_that_swapped_labels_have_spoilt_is_refused() {
    let scratch = study(4, &[("wt", ""), ("ko", "--switched 0.5")]);
    succeeded(scratch.shell(
        "sed -i 's/^wt3,wt/wt3,ko/; s/^ko3,ko/ko3,wt/; s/bam,.*/bam/; 1s/,pair.*//' sheet.csv",
    ));
    scratch.run("cohort -a random.gtf -o cohort sheet.csv");
    let message = scratch.refuses("switches cohort -o out", "--despite mislabelled-samples");
    assert!(
        message.contains("wt3") && message.contains("ko3"),
        "{message}"
    );
}
