//! Every ordinary shape of alignment file gives the numbers of a clean one.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use rand::{SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{Compatibility, Coverage, Footprint, Transcript};

use crate::scratch::{HEADER, Scratch, gtf, project, sam, succeeded, to_bam};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn numbers(scratch: &Scratch, folder: &str) -> (Vec<Transcript>, Vec<Coverage>, serde_json::Value) {
    (
        scratch.table(folder),
        scratch.table(folder),
        scratch.summary(folder)["fragments"].clone(),
    )
}

#[test]
fn order_format_header_and_tags_change_no_number() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o clean reads.bam");
    let text = scratch.example_sam();
    let (header, records): (Vec<&str>, Vec<&str>) = text
        .split_inclusive('\n')
        .partition(|line| line.starts_with('@'));
    let (header, mut shuffled) = (header.concat(), records.clone());
    shuffled.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(7));
    let edited = |edit: &dyn Fn(&mut Vec<String>)| {
        let line = |line: &&str| {
            let mut fields = line.trim_end().split('\t').map(String::from).collect();
            edit(&mut fields);
            fields.join("\t") + "\n"
        };
        header.clone() + &shuffled.iter().map(line).collect::<String>()
    };
    let odd_header = "@HD\tVN:1.0\tSO:queryname\n@PG\tID:a\tCL:\n@PG\tID:a\tPN:x\tPN:y\n@RG\tID:\n"
        .to_owned()
        + &header;
    let shapes: [(&str, Vec<u8>); 9] = [
        (
            "shuffled under a sorted header",
            to_bam(&(header.clone() + &shuffled.concat())),
        ),
        ("gzipped SAM", gzip(text.as_bytes())),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("odd header", (odd_header + &records.concat()).into()),
        ("no tags", edited(&|fields| fields.truncate(11)).into()),
        (
            "no HI or XS",
            edited(&|fields| {
                fields.retain(|field| !field.starts_with("HI:") && !field.starts_with("XS:"))
            })
            .into(),
        ),
        (
            "no bases",
            edited(&|fields| fields[9..11].fill("*".into())).into(),
        ),
        (
            "suffixes",
            edited(&|fields| {
                fields[0] = format!(
                    "{}/{}",
                    fields[0],
                    fields[1].parse::<u32>().unwrap() >> 6 & 3
                )
            })
            .into(),
        ),
        ("Ensembl contigs", text.replace("chr", "").into()),
    ];
    for (shape, bytes) in shapes {
        scratch.write("shape", bytes);
        scratch.run("quant -i clean/index -o out shape --force");
        assert!(
            numbers(&scratch, "out") == numbers(&scratch, "clean"),
            "{shape}"
        );
    }
    assert_eq!(scratch.warnings("out"), ["contigs_renamed"]);

    let whole: Vec<&str> = records
        .iter()
        .copied()
        .filter(|line| line.as_bytes()[18] % 2 == 0)
        .collect();
    let rest: Vec<&str> = records
        .iter()
        .copied()
        .filter(|line| line.as_bytes()[18] % 2 == 1)
        .collect();
    scratch.write("even.sam", header.clone() + &whole.concat());
    scratch.write("odd.sam", header.clone() + &rest.concat());
    for line in [
        "saseq quant -a genes.gtf -o out even.sam - < odd.sam",
        "cat reads.bam | saseq quant -a genes.gtf -o out -",
    ] {
        succeeded(scratch.shell(line));
        assert!(
            numbers(&scratch, "out") == numbers(&scratch, "clean"),
            "{line}"
        );
    }
}

#[test]
fn a_gzipped_annotation_is_known_by_its_content_and_may_have_several_members() {
    let scratch = Scratch::new();
    let text = scratch.bytes("genes.gtf");
    scratch.write(
        "genes.gff3",
        [gzip(&text[..700]), gzip(&text[700..])].concat(),
    );
    scratch.run("quant -a genes.gtf -o clean reads.bam");
    scratch.run("quant -a genes.gff3 -o out reads.bam");
    assert!(numbers(&scratch, "out") == numbers(&scratch, "clean"));
}

#[test]
fn cram_gives_the_numbers_of_its_bam_with_no_reference_and_a_wrong_one_is_named() {
    let scratch = Scratch::new();
    let fixture = |name: &str| {
        scratch.write(
            name,
            std::fs::read(project("tests/fixtures").join(name)).unwrap(),
        )
    };
    for name in ["tiny.bam", "tiny-3.0.cram", "tiny-3.1.cram"] {
        fixture(name);
    }
    scratch.run("quant -a genes.gtf -o clean tiny.bam");
    fixture("tiny-genome.fa.gz");
    succeeded(scratch.shell("mkdir sim && gzip -dc tiny-genome.fa.gz >sim/genome.fa"));
    for line in [
        "saseq quant -a genes.gtf -o out tiny-3.0.cram --reference sim/genome.fa",
        "cat tiny-3.1.cram | saseq quant -a genes.gtf -o out -",
    ] {
        succeeded(scratch.shell(line));
        assert!(
            numbers(&scratch, "out") == numbers(&scratch, "clean"),
            "{line}"
        );
    }
    scratch.write(
        "wrong.fa",
        scratch.text("sim/genome.fa").replacen("AC", "CA", 1),
    );
    scratch.refuses(
        "quant -a genes.gtf -o new tiny-3.1.cram --reference wrong.fa",
        "wrong.fa: is the wrong reference for tiny-3.1.cram",
    );
    scratch.refuses(
        "quant -a genes.gtf -o new tiny-3.1.cram --reference gone.fa",
        "gone.fa: cannot read",
    );
}

/// One gene with the exons 1000..1200 and 2000..2200, and another at 5000..6000.
fn scanned(content: impl AsRef<[u8]>, options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "two.gtf",
        gtf(&[
            ("A.1", '+', &[(1000, 1200), (2000, 2200)]),
            ("B.1", '+', &[(5000, 6000)]),
        ]),
    );
    scratch.write("reads", content);
    scratch.run(&format!(
        "quant -a two.gtf -o out reads --method one-step {options}"
    ));
    scratch
}

fn depth_of(content: impl AsRef<[u8]>) -> Vec<(u32, u32, f64)> {
    let mut runs: Vec<(u32, u32, f64)> = Vec::new();
    for run in scanned(content, "").table::<Coverage>("out") {
        let depth = f64::from(run.forward + run.reverse) + run.forward_shared + run.reverse_shared;
        match runs.last_mut() {
            Some(last) if (last.1, last.2) == (run.start, depth) => last.1 = run.end,
            _ if depth > 0.0 => runs.push((run.start, run.end, depth)),
            _ => {}
        }
    }
    runs
}

#[test]
fn overlapping_and_dovetailed_mates_cover_each_base_once() {
    assert_eq!(
        depth_of(sam(&[
            "a 99 chr1 5101 50M = 5131",
            "a 147 chr1 5131 50M = 5101"
        ])),
        [(5100, 5180, 1.0)]
    );
    assert_eq!(
        depth_of(sam(&[
            "a 97 chr1 5111 50M = 5101",
            "a 145 chr1 5101 50M = 5111"
        ])),
        [(5100, 5160, 1.0)]
    );
}

#[test]
fn every_cigar_operation_is_followed_and_only_n_splices() {
    let text = sam(&["a 0 chr1 1171 2H3S10=2X4I1P3D15M800N20M5S * 0"]);
    for content in [text.clone().into_bytes(), to_bam(&text)] {
        assert_eq!(depth_of(&content), [(1170, 1200, 1.0), (2000, 2020, 1.0)]);
        assert_eq!(
            scanned(&content, "").table::<Compatibility>("out")[0].isoforms,
            [0]
        );
    }
}

#[test]
fn a_cigar_too_long_for_bam_is_read_from_its_tag() {
    let line = format!(
        "a\t0\tchr1\t5001\t60\t{}\t*\t0\t0\t{}\t*\tNH:i:1\n",
        format!("1M{}", "1I1P".repeat(120)).repeat(300),
        "A".repeat(300 * 121)
    );
    assert_eq!(
        depth_of(to_bam(&(HEADER.to_owned() + &line))),
        [(5000, 5300, 1.0)]
    );
}

#[test]
fn a_fragments_places_weigh_one_in_all() {
    let shared_start = [
        "a 99 chr1 5101 50M = 5301 NH:i:2",
        "a 147 chr1 5301 50M = 5101 NH:i:2",
        "a 355 chr1 5101 50M = 5501 NH:i:2",
        "a 403 chr1 5501 50M = 5101 NH:i:2",
    ];
    assert_eq!(
        depth_of(sam(&shared_start)),
        [(5100, 5150, 1.0), (5300, 5350, 0.5), (5500, 5550, 0.5)]
    );
    assert_eq!(
        depth_of(sam(&["a 0 chr1 5101 50M * 0 NH:i:5"])),
        [(5100, 5150, 1.0)]
    );
    assert_eq!(
        depth_of(sam(&[
            "a 0 chr1 5101 50M * 0",
            "a 256 chr1 5301 50M * 0",
            "a 2048 chr1 5501 20M * 0"
        ])),
        [(5100, 5150, 0.5), (5300, 5350, 0.5)]
    );
}

#[test]
fn every_fragment_is_counted_under_one_fate_and_the_filters_follow_their_options() {
    let rows = [
        "single 0 chr1 5101 50M * 0",
        "pair 99 chr1 5101 50M = 5301",
        "pair 147 chr1 5301 50M = 5101",
        "lone 99 chr1 5201 50M = 5401 NH:i:1",
        "half 73 chr1 5201 50M = 5201",
        "half 133 chr1 5201 * = 5201",
        "apart 97 chr1 5101 50M chr2 301",
        "apart 145 chr2 301 50M chr1 5101",
        "none 77 * 0 * * 0",
        "none 141 * 0 * * 0",
        "far 0 chr2 70001 50M * 0",
        "duplicate 1024 chr1 5101 50M * 0",
        "failed 512 chr1 5101 50M * 0",
        "orphan 256 chr1 5101 50M * 0 NH:i:2",
        "novel 0 chr1 5101 25M100N25M * 0",
    ];
    let text = sam(&rows) + "doubtful\t0\tchr1\t5101\t3\t50M\t*\t0\t0\t*\t*\n";
    let fates = |options: &str| {
        let summary = scanned(&text, options).summary("out");
        [
            "total",
            "assigned",
            "unexplained",
            "outside_genes",
            "discordant",
            "excluded",
            "unmapped",
        ]
        .map(|fate| summary["fragments"][fate].as_f64().unwrap())
    };
    assert_eq!(fates(""), [12.0, 6.0, 1.0, 1.0, 1.0, 2.0, 1.0]);
    assert_eq!(
        fates("--keep-qc-failed"),
        [12.0, 7.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    );
    let strict = scanned(&text, "--exclude-duplicates --min-mapq 10").summary("out");
    assert_eq!(
        strict["excluded_by"],
        serde_json::json!({ "duplicate": 1, "low_mapq": 1, "no_primary": 1, "qc_failed": 1 })
    );
}

#[test]
fn contigs_are_matched_when_that_is_unambiguous_or_by_an_alias_file() {
    let scratch = Scratch::new();
    scratch.write(
        "mito.gtf",
        gtf(&[("A.1", '+', &[(1000, 2000)])]).replace("chr1", "MT"),
    );
    let reads = sam(&["a 0 chr1 1101 50M * 0"]);
    scratch.write("ucsc.sam", reads.replace("chr1", "chrM"));
    assert!(
        scratch
            .run("quant -a mito.gtf -o out ucsc.sam")
            .contains("chrM = MT")
    );
    scratch.write("ncbi.sam", reads.replace("chr1", "NC_012920.1"));
    scratch.refuses(
        "quant -a mito.gtf -o out ncbi.sam",
        "alignments: NC_012920.1, chr2\n  annotation: MT",
    );
    scratch.write("aliases", "# names\nMT\tchrM\tNC_012920.1\n");
    assert!(
        scratch
            .run("quant -a mito.gtf -o out ncbi.sam --contig-aliases aliases")
            .contains("Assigned 1 of 1")
    );
    scratch.write(
        "both.sam",
        reads.replace("chr1", "chrM").replace("chr2", "M"),
    );
    scratch.refuses("quant -a mito.gtf -o out both.sam", "shares no contig");
}

#[test]
fn cram_3_1_gives_the_records_of_its_bam_in_each_profile() {
    let scratch = Scratch::new();
    scratch.run("index-annotation genes.gtf -o index");
    let [bam, normal, archive] = ["reads.bam", "normal.cram", "archive.cram"].map(|name| {
        scratch.write(
            "reads",
            std::fs::read(project("tests/fixtures/codecs").join(name)).unwrap(),
        );
        scratch.run("count-compatible -i index -o out reads");
        let table = saseq_schemas::Table::<Footprint>::open(&scratch.path("out")).unwrap();
        (
            table.provenance().records.clone(),
            table.read_all().unwrap(),
        )
    });
    assert!(normal == bam && archive == bam);
}

#[test]
fn a_reference_may_have_a_chromosome_on_one_line() {
    let scratch = Scratch::new();
    scratch.write(
        "reads.cram",
        std::fs::read(project("tests/fixtures/tiny-3.0.cram")).unwrap(),
    );
    let packed = project("tests/fixtures/tiny-genome.fa.gz");
    succeeded(scratch.shell(&format!("gzip -dc '{}' >tiny.fa", packed.display())));
    let long = format!(">other\n{}\n", "ACGT".repeat(4_500_000));
    scratch.write("genome.fa", long + &scratch.text("tiny.fa"));
    scratch.run("quant -a genes.gtf -o out reads.cram --reference genome.fa");
}

#[test]
fn single_reads_write_no_empty_plot_for_multiqc() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 500 --single-end");
    scratch.run("quant -a genes.gtf -o out reads.bam");
    let line = "quant -a genes.gtf -o out sim/reads.bam";
    scratch.run(line);
    assert_eq!(
        scratch.files("out/multiqc"),
        [
            "saseq_fates_mqc.json",
            "saseq_general_mqc.json",
            "saseq_strand_mqc.json"
        ]
    );
    assert!(scratch.run(line).contains("The results are current"));
}
