//! `--genome`: the forms that it takes, those that it refuses, and what it corrects.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::GcContent;

use crate::scratch::{Scratch, random_genes, succeeded};

fn with_genome(options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "random.gtf",
        random_genes(50, &mut Xoshiro256PlusPlus::seed_from_u64(4)),
    );
    scratch.run(&format!(
        "simulate -a random.gtf -o sim --write-genome {options}"
    ));
    scratch
}

#[test]
fn a_gc_bias_is_learned_and_taken_out_of_tpm() {
    let scratch = with_genome("-n 100000 --gc-bias 0.6");
    let (truth, fragments) = (scratch.true_molecules("sim"), scratch.truth("sim"));
    let error = || {
        let rows = scratch.transcripts("out");
        let deep = rows.iter().filter(|(id, _)| fragments[*id] > 300.0);
        let errors: Vec<f64> = deep
            .map(|(id, row)| (row.tpm / truth[id]).ln().abs())
            .collect();
        errors.iter().sum::<f64>() / errors.len() as f64
    };
    scratch.run("quant -a random.gtf -o out sim/reads.bam");
    let blind = error();
    let log = scratch.run("quant -a random.gtf -o out sim/reads.bam --genome sim/genome.fa");
    assert!(
        log.contains("scans are current") && error() < 0.5 * blind,
        "{} against {blind}",
        error()
    );
    // The index keeps what it needs.
    let with_genome = scratch.transcripts("out");
    succeeded(scratch.shell("rm sim/genome.fa"));
    scratch.run("solve -i out/index out -o again");
    assert_eq!(scratch.transcripts("again"), with_genome);
}

#[test]
fn every_form_of_fasta_gives_the_same_table_and_another_build_is_refused() {
    let scratch = with_genome("-n 1");
    scratch.run("index-annotation random.gtf -o plain --genome sim/genome.fa");
    let text = scratch.text("sim/genome.fa");
    let bases: String = text.lines().skip(1).collect();
    scratch.write("masked.fa", text.to_lowercase());
    scratch.write(
        "unwrapped.fa",
        format!(">other\nACGT\n>1 dna:chromosome\n{bases}"),
    );
    scratch.write("windows.fa", text.replace('\n', "\r\n"));
    succeeded(scratch.shell("gzip -1 <sim/genome.fa >packed.fa.gz"));
    for name in ["masked.fa", "unwrapped.fa", "windows.fa", "packed.fa.gz"] {
        scratch.run(&format!(
            "index-annotation random.gtf -o index --genome {name}"
        ));
        assert!(
            scratch.table::<GcContent>("index") == scratch.table::<GcContent>("plain"),
            "{name}"
        );
    }

    scratch.write("shifted.fa", format!(">chr1\nACGTACG{bases}\n"));
    scratch.write("short.fa", format!(">chr1\n{}\n", &bases[..50_000]));
    scratch.write("other.fa", format!(">chr2\n{bases}\n"));
    let refusals = [
        ("shifted.fa", "another genome build: only"),
        ("short.fa", "has 50000 bases"),
        ("other.fa", "lacks the contigs of 50 of the 50 genes"),
        ("random.gtf", "is not a FASTA file"),
        ("absent.fa", "cannot read"),
    ];
    for (name, cause) in refusals {
        scratch.refuses(
            &format!("index-annotation random.gtf -o refused --genome {name}"),
            cause,
        );
        assert!(!scratch.path("refused").exists(), "{name}");
    }
}
