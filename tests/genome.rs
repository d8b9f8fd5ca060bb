//! `--genome`: the forms that it takes, those that it refuses, and what it corrects.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{Discovered, GcContent};

use crate::scratch::{Scratch, gtf, random_genes, succeeded};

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

#[test]
fn the_contig_of_the_very_name_wins_in_any_order() {
    let scratch = Scratch::new();
    scratch.write(
        "m.gtf",
        gtf(&[("G.1", '+', &[(0, 40)])]).replace("chr1", "chrM"),
    );
    let (own, like) = (format!(">chrM\n{}\n", "G".repeat(100)), ">chrMT\n\n");
    for text in [format!("{own}{like}"), format!("{like}{own}")] {
        scratch.write("m.fa", text);
        scratch.run("index-annotation m.gtf -o index --genome m.fa");
        assert_eq!(scratch.table::<GcContent>("index")[0].gc_bases[0], 32);
    }
    scratch.write("m.fa", own.repeat(2));
    scratch.refuses(
        "index-annotation m.gtf -o index --genome m.fa",
        "`chrM` twice",
    );
}

/// `reads.sam` skips part of an exon, by a splice site that `genome.fa` gives this motif.
fn with_new_site(motif: &str) -> Scratch {
    let scratch = Scratch::new();
    let known = gtf(&[("G.1", '+', &[(1000, 1600), (2000, 2600)])]);
    scratch.write(
        "real.gtf",
        known.clone() + &gtf(&[("G.2", '+', &[(1000, 1450), (2000, 2600)])]),
    );
    scratch.write("known.gtf", known);
    scratch.write("profile.tsv", "G.1\t1\nG.2\t1\n");
    scratch.run("simulate -a real.gtf -o sim --profile profile.tsv -n 2000");
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let mut bases: String = (0..4000)
        .map(|_| ['A', 'C', 'G', 'T'][rng.random_range(0..4)])
        .collect();
    for (at, site) in [(1450, motif), (1600, "GT"), (1998, "AG")] {
        bases.replace_range(at..at + site.len(), site);
    }
    scratch.write("genome.fa", format!(">chr1\n{bases}\n"));
    scratch
}

const DISCOVER: &str = "quant -a known.gtf --discover -o out sim/reads.bam";

fn sites(scratch: &Scratch, folder: &str) -> Vec<String> {
    let rows = scratch.table::<Discovered>(folder).into_iter();
    rows.map(|row| row.splice_sites).collect()
}

#[test]
fn a_masked_site_is_unchecked_and_the_masking_is_told() {
    let scratch = with_new_site(&"N".repeat(500));
    let log = scratch.run(&format!("{DISCOVER} --genome genome.fa"));
    assert!(log.contains("[genome_incomplete]"), "{log}");
    assert_eq!(sites(&scratch, "out"), ["unchecked"]);
}

#[test]
fn aliases_hold_for_the_genome_and_the_index_remembers_them() {
    let scratch = with_new_site("GT");
    scratch.write(
        "ncbi.fa",
        scratch.text("genome.fa").replace("chr1", "NC_000001.11"),
    );
    scratch.write("aliases", "chr1\tNC_000001.11\n");
    scratch.refuses(&format!("{DISCOVER} --genome ncbi.fa"), "NC_000001.11");
    scratch.run(&format!(
        "{DISCOVER} --genome ncbi.fa --contig-aliases aliases"
    ));
    scratch.run("discover -i out/index -o alone out");
    assert_eq!(sites(&scratch, "alone"), ["canonical"]);
}

#[test]
fn an_artefact_stays_out_wherever_the_genome_comes_from() {
    let scratch = with_new_site("CC");
    succeeded(scratch.shell(&format!(
        "cat genome.fa | saseq {DISCOVER} --genome /dev/stdin"
    )));
    assert!(sites(&scratch, "out").is_empty());
    scratch.run(&format!("{DISCOVER} --genome genome.fa"));

    succeeded(scratch.shell("mkdir moved && mv known.gtf genome.fa sim out moved"));
    let in_moved = |line: &str| succeeded(scratch.shell(&format!("cd moved && {line}")));
    in_moved("saseq discover -i out/index -o alone out");
    assert!(sites(&scratch, "moved/alone").is_empty());
    for line in [
        format!("saseq {DISCOVER} --genome genome.fa"),
        format!("mv genome.fa other.fa && saseq {DISCOVER} --genome other.fa"),
        format!("rm other.fa && saseq {DISCOVER}"),
    ] {
        let log = in_moved(&line);
        assert!(
            log.contains("isoforms are current") && log.contains("results are current"),
            "{log}"
        );
    }
    scratch.refuses(
        "discover -i moved/out/index -o late moved/out",
        "no longer there",
    );
}
