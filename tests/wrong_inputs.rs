//! A wrong input is named for what it is, and leaves nothing behind.

use crate::scratch::{HEADER, Scratch, gtf, refused, sam};

#[test]
fn each_kind_of_wrong_file_gets_one_error_and_no_output() {
    let scratch = Scratch::new();
    scratch.write("reads.fastq", "@r1 x\nACGT\n+\nFFFF\n");
    scratch.write(
        "transcriptome.sam",
        sam(&["a 0 chr1 1 50M * 0"])
            .replace("chr1", "SWITCH.1")
            .replace("chr2", "LONE.1"),
    );
    scratch.write("other-build.sam", HEADER.replace("900000", "7000"));
    scratch.write(
        "bad.sam",
        sam(&["a 0 chr1 1101 50M * 0", "b 0 chr1 1101 50Q * 0"]),
    );
    scratch.write("empty.bam", "");
    let cases = [
        ("-a genes.gtf gone.bam", "gone.bam: cannot read"),
        ("-a gone.gtf reads.bam", "gone.gtf: cannot read"),
        ("-i . reads.bam", "is not a saseq index"),
        ("-a genes.gtf .", "is a folder"),
        ("-a genes.gtf empty.bam", "empty.bam: is empty"),
        ("-a genes.gtf reads.fastq", "is FASTQ"),
        ("-a reads.bam genes.gtf", "reads.bam: is a BAM file"),
        (
            "-a genes.gtf genes.gtf",
            "is a GTF or GFF3 annotation, not alignments",
        ),
        (
            "-a genes.gtf transcriptome.sam",
            "aligned to the transcriptome",
        ),
        ("-a genes.gtf other-build.sam", "another genome build"),
        ("-a genes.gtf bad.sam", "bad.sam:4: the CIGAR `50Q`"),
    ];
    for (arguments, cause) in cases {
        let log = scratch.refuses(&format!("quant -o new/out {arguments}"), cause);
        assert!(
            log.matches("error:").count() == 1 && !scratch.path("new").exists(),
            "{arguments}"
        );
    }
}

#[test]
fn assigning_nothing_is_an_error_that_says_where_the_fragments_went() {
    let scratch = Scratch::new();
    scratch.write("far.sam", sam(&["a 0 chr1 700001 50M * 0"]));
    scratch.write("none.sam", HEADER);
    for method in ["adaptive", "iterative"] {
        scratch.refuses(
            &format!("quant -a genes.gtf -o out far.sam --method {method}"),
            "(1 outside genes)",
        );
        scratch.refuses(
            &format!("quant -a genes.gtf -o out none.sam --method {method}"),
            "hold no reads",
        );
        scratch.refuses(
            &format!("quant -a genes.gtf -o out reads.bam --strand forward --method {method}"),
            "leave out --strand",
        );
        assert!(!scratch.path("out/quant.sf").exists());
    }
}

#[test]
fn doubtful_inputs_are_warned_of_under_stable_codes() {
    let scratch = Scratch::new();
    let shifted = |line: &str| {
        let mut fields: Vec<String> = line.split('\t').map(String::from).collect();
        for field in &mut fields[3..5] {
            *field = (field.parse::<u32>().unwrap() + 1).to_string()
        }
        fields.join("\t") + "\n"
    };
    scratch.write(
        "shifted.gtf",
        scratch
            .text("genes.gtf")
            .lines()
            .map(shifted)
            .collect::<String>(),
    );
    let long: Vec<_> = (0..5)
        .map(|gene| {
            (
                format!("G{gene}.1"),
                [(10_000 * gene + 1000, 10_000 * gene + 5000)],
            )
        })
        .collect();
    scratch.write(
        "long.gtf",
        gtf(&long
            .iter()
            .map(|(id, exons)| (id.as_str(), '+', &exons[..]))
            .collect::<Vec<_>>()),
    );
    scratch.write(
        "even",
        long.iter()
            .map(|gene| format!("{}\t1\n", gene.0))
            .collect::<String>(),
    );
    scratch.run(
        "simulate -a long.gtf --profile even -o tags -n 3000 --three-prime-bias 15 --single-end",
    );
    scratch.run(
        "simulate -a long.gtf -o long -n 300 --single-end --read-length 900 \
         --fragment-length 1200,100",
    );
    scratch.run("simulate -a genes.gtf -o degraded -n 20000 --three-prime-bias 7");
    let numbered = |(number, line): (usize, &str)| {
        if line.starts_with('@') {
            line.to_owned()
        } else {
            format!("{number}{line}")
        }
    };
    scratch.write(
        "renamed.sam",
        scratch
            .example_sam()
            .split_inclusive('\n')
            .enumerate()
            .map(numbered)
            .collect::<String>(),
    );
    scratch.write("none.sam", "");
    let cases = [
        (
            "-a shifted.gtf reads.bam --despite junction-mismatch",
            "junction_mismatch",
        ),
        (
            "-a long.gtf tags/reads.bam --method iterative",
            "three_prime_tags",
        ),
        ("-a genes.gtf degraded/reads.bam", "strong_three_prime_bias"),
        ("-a long.gtf long/reads.bam --reads short", "long_reads"),
        ("-a genes.gtf reads.bam none.sam", "no_records"),
    ];
    for (arguments, code) in cases {
        assert!(
            scratch
                .run(&format!("quant -o out --quiet {arguments}"))
                .contains(&format!("[{code}]")),
            "{code}"
        );
        assert_eq!(scratch.warnings("out"), [code]);
    }
    scratch.refuses("quant -o out -a shifted.gtf reads.bam", "GTF counts from 1");
    for files in ["renamed.sam", "reads.bam ./reads.bam"] {
        scratch.run(&format!("quant -a genes.gtf -o out {files}"));
        assert_eq!(
            scratch.summary("out")["fragments"]["total"],
            3000,
            "{files}"
        );
    }
}

#[test]
fn inputs_beyond_the_limits_are_refused_under_a_memory_cap() {
    let scratch = Scratch::new();
    let capped = |line: &str, cause| {
        refused(
            scratch.shell(&format!(
                "export MALLOC_ARENA_MAX=2; ulimit -v 1000000; {line} --threads 2"
            )),
            cause,
        )
    };
    capped(
        "tr '\\0' x </dev/zero | saseq index-annotation - -o out",
        "limit of 16 MiB",
    );
    capped(
        "tr '\\0' x </dev/zero | saseq quant -a genes.gtf -o out -",
        "limit of 64 MiB",
    );
    scratch.write(
        "crowded.gtf",
        (0..20_001)
            .map(|number| gtf(&[(&format!("G.{number}"), '+', &[(1000, 2000 + number)])]))
            .collect::<String>(),
    );
    capped("saseq index-annotation crowded.gtf -o out", "20000");
    scratch.write("vast.gtf", gtf(&[("G.1", '+', &[(0, 2_000_000_000)])]));
    capped(
        "saseq index-annotation vast.gtf -o out",
        "the limit is 10000000",
    );
    scratch.write(
        "huge.bam",
        [
            &b"BAM\x01\0\0\0\0\0\0\0\0"[..],
            &2_000_000_000u32.to_le_bytes(),
        ]
        .concat(),
    );
    capped(
        "saseq quant -a genes.gtf -o out huge.bam",
        "record 1 claims 2000000000 bytes",
    );
}

#[test]
fn two_samples_of_one_name_are_refused_by_every_step_across_samples() {
    let scratch = Scratch::new();
    scratch.run("index-annotation genes.gtf -o index");
    scratch.run("quant -i index -o a/out reads.bam");
    scratch.run("quant -i index -o b/out reads.bam");
    for step in ["discover -i index", "joint -i index", "merge"] {
        scratch.refuses(
            &format!("{step} -o all a/out b/out"),
            "has the same name, `out`",
        );
    }
}
