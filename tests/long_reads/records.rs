//! From records to reads, each with its fate.

use saseq_schemas::tables::{Footprint, Junction};

use super::{Blocks, FLAWS, Reads, WHOLE, counts, fates, named, with_random_genes};
use crate::scratch::{Scratch, gtf, to_bam};

const SECONDARY: u16 = 0x100;
const SUPPLEMENTARY: u16 = 0x800;
const COPY: &[(u32, u32)] = &[(50_000, 51_824)];

#[test]
fn the_kind_is_recognised_and_logged_and_can_be_given() {
    let scratch = Reads::default()
        .add(20, WHOLE)
        .quantified(&[("A.1", '+', WHOLE)], "");
    assert_eq!(scratch.summary("out")["reads"], "long");
    assert!(scratch.warnings("out").is_empty());
    assert!(
        scratch
            .run("quant -a genes.gtf -o out long.sam --force")
            .contains("Reads: long (inferred")
    );

    scratch.run("quant -a genes.gtf -o out long.sam --reads short");
    assert_eq!(scratch.summary("out")["reads"], "short");
    assert!(scratch.warnings("out").contains(&"long_reads".to_owned()));

    scratch.write(
        "pieces.sam",
        Reads::default().add(20, &[(5100, 5200)]).sam(),
    );
    scratch.run("quant -a genes.gtf -o out pieces.sam --reads long");
    assert_eq!(scratch.warnings("out"), ["short_reads"]);
    assert_eq!(counts(&scratch), [20]);
}

#[test]
fn a_few_long_reads_among_many_broken_ones_tell_the_kind() {
    let mut reads = Reads::default();
    reads.add(95, &[(5650, 5900)]).add(5, WHOLE);
    let scratch = reads.quantified(&[("A.1", '+', WHOLE)], "");
    assert_eq!(scratch.summary("out")["reads"], "long");
}

#[test]
fn the_two_kinds_are_not_pooled_into_one_sample() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o long -n 200 --long-reads");
    scratch.refuses(
        "quant -a genes.gtf -o out reads.bam long/reads.bam",
        "holds long reads, but",
    );
    scratch.refuses(
        "quant -a genes.gtf -o out reads.bam --reads long",
        "holds pairs",
    );
    scratch.run("quant -a genes.gtf -o a reads.bam");
    scratch.run("quant -a genes.gtf -o b long/reads.bam");
    scratch.refuses("compare --control a --case b -o changes.tsv", "long-read");
    assert!(
        scratch
            .run("solve -i b/index b --method iterative")
            .contains("[long_reads]")
    );
}

#[test]
fn every_record_of_a_read_counts_for_one_read() {
    let mut reads = Reads::default();
    reads.add(10, WHOLE);
    reads.record("chimera", 0, [0, 1900], WHOLE, "AS:i:900");
    reads.record("chimera", SUPPLEMENTARY, [1900, 0], WHOLE, "AS:i:800");
    reads.record("split", 0, [0, 1124], &WHOLE[..2], "AS:i:400");
    reads.record("split", SUPPLEMENTARY, [697, 0], &WHOLE[2..], "AS:i:500");
    reads.record("orphan", SECONDARY, [0, 0], WHOLE, "AS:i:900");
    reads.record("elsewhere", 0, [0, 0], COPY, "AS:i:900");
    reads.record("elsewhere", SECONDARY, [0, 0], WHOLE, "AS:i:750");
    reads.record("unmapped", 4, [0, 0], WHOLE, "AS:i:0");
    let scratch = reads.quantified(&[("A.1", '+', WHOLE)], "");
    let expected = [
        ("assigned", 12),
        ("excluded", 1),
        ("outside_genes", 1),
        ("unmapped", 1),
    ];
    assert_eq!(fates(&scratch), named(&expected));
    assert_eq!(scratch.summary("out")["long_reads"]["chimeric"], 1);
    // The split read has the intron between its two records.
    assert!(
        scratch
            .table::<Junction>("out")
            .iter()
            .all(|row| row.fragments == 12)
    );
}

#[test]
fn reads_of_one_name_in_pooled_runs_count_apart() {
    let scratch = Reads::default()
        .add(10, WHOLE)
        .quantified(&[("A.1", '+', WHOLE)], "");
    scratch.write("again.sam", Reads::default().add(7, WHOLE).sam());
    scratch.run("quant -a genes.gtf -o out long.sam again.sam");
    assert_eq!(counts(&scratch), [17]);
}

#[test]
fn a_read_that_runs_far_past_its_gene_is_still_that_genes() {
    let mut longer = WHOLE.to_vec();
    longer[4].1 += 3000;
    let scratch = Reads::default()
        .add(10, &longer)
        .quantified(&[("A.1", '+', WHOLE)], "");
    assert_eq!(fates(&scratch), named(&[("assigned", 10)]));
}

#[test]
fn a_processed_pseudogene_does_not_win_by_having_no_introns() {
    let mut reads = Reads::default();
    for number in 0..20 {
        let name = format!("r{number}");
        reads.record(&name, 0, [0, 0], WHOLE, "AS:i:1600\tms:i:1728");
        reads.record(&name, SECONDARY, [0, 0], COPY, "AS:i:1710\tms:i:1710");
    }
    let scratch = reads.quantified(&[("A.1", '+', WHOLE), ("B.1", '+', COPY)], "");
    assert_eq!(counts(&scratch), [20, 0]);
}

#[test]
fn reads_that_fit_two_paralogs_alike_follow_the_unique_ones() {
    let mut reads = Reads::default();
    reads.add(30, WHOLE).add(10, COPY);
    for number in 0..40 {
        let name = format!("both{number}");
        reads.record(&name, 0, [0, 0], COPY, "AS:i:900");
        reads.record(&name, SECONDARY, [0, 0], WHOLE, "AS:i:900");
    }
    let scratch = reads.quantified(&[("A.1", '+', WHOLE), ("B.1", '+', COPY)], "");
    assert_eq!(counts(&scratch), [60, 20]);
}

#[test]
fn ts_tells_the_strand_of_an_unoriented_read_in_sam_and_in_bam() {
    let mut reads = Reads::default();
    for number in 0..40 {
        let (flags, tag) = [(0, "ts:A:-"), (16, "NH:i:1\tts:A:+")][number % 2];
        reads.record(&format!("r{number}"), flags, [0, 0], WHOLE, tag);
    }
    let scratch = Scratch::new();
    scratch.write(
        "genes.gtf",
        gtf(&[("A.1", '+', WHOLE), ("B.1", '-', WHOLE)]),
    );
    scratch.write("long.sam", reads.sam());
    scratch.write("long.bam", to_bam(&reads.sam()));
    for file in ["long.sam", "long.bam"] {
        scratch.run(&format!("quant -a genes.gtf -o out {file}"));
        assert_eq!(counts(&scratch), [0, 40], "{file}");
        assert!(
            scratch
                .table::<Footprint>("out")
                .iter()
                .all(|row| row.spliced_on_minus == Some(true))
        );
    }
}

#[test]
fn neither_the_order_nor_the_threads_change_a_number() {
    let scratch = with_random_genes(40);
    let flaws =
        format!("{FLAWS} --pre-mrna 0.1 --multi-mappers 0.2 --chimeras 0.02 --unannotated 0.05");
    let results = [("sorted", 1), ("aligner", 2), ("shuffled", 5)].map(|(order, threads)| {
        scratch.run(&format!(
            "simulate -a genes.gtf -o made -n 8000 {flaws} --order {order}"
        ));
        scratch.run(&format!(
            "quant -a genes.gtf -o {order} made/reads.bam --discover -t {threads}"
        ));
        (
            scratch.transcripts(order),
            scratch.table::<Footprint>(order),
        )
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn the_stages_run_one_at_a_time_to_the_same_numbers() {
    let scratch = with_random_genes(10);
    scratch.run(&format!(
        "simulate -a genes.gtf -o made -n 2000 {FLAWS} --multi-mappers 0.2"
    ));
    scratch.run("quant -a genes.gtf -o out made/reads.bam");
    for stage in ["extract-coverage", "count-compatible"] {
        scratch.run(&format!("{stage} -i out/index -o staged made/reads.bam"));
    }
    scratch.run("filter -i out/index staged");
    scratch.run("solve -i out/index staged");
    assert_eq!(scratch.transcripts("staged"), scratch.transcripts("out"));
}

#[test]
fn a_cluster_counts_for_its_reads_and_a_duplex_for_one_molecule() {
    let mut reads = Reads::default();
    reads.record("transcript/1", 0, [0, 0], WHOLE, "is:i:880");
    reads.record("molecule/1", 0, [0, 0], WHOLE, "is:i:9\tXM:Z:ACGTAC");
    for (name, tag) in [
        ("a;b", "dx:i:1"),
        ("a", "dx:i:-1"),
        ("b", "dx:i:-1"),
        ("c", "dx:i:0"),
    ] {
        reads.record(name, 0, [0, 0], COPY, tag);
    }
    let scratch = reads.quantified(&[("A.1", '+', WHOLE), ("B.1", '+', COPY)], "");
    assert_eq!(counts(&scratch), [881, 2]);
    assert_eq!(
        fates(&scratch),
        named(&[("assigned", 883), ("excluded", 2)])
    );
}

#[test]
fn one_wrong_base_tells_paralogs_apart_on_any_scale_of_scores() {
    for cost in [3, 5, 26] {
        let mut reads = Reads::default();
        for number in 0..100 {
            let (own, other) = if number < 80 {
                (WHOLE, COPY)
            } else {
                (COPY, WHOLE)
            };
            let name = format!("r{number}");
            reads.record(&name, 0, [0, 0], own, "NM:i:0\tms:i:1550");
            reads.record(
                &name,
                SECONDARY,
                [0, 0],
                other,
                &format!("NM:i:1\tms:i:{}", 1550 - cost),
            );
        }
        let counts = counts(&reads.quantified(&[("A.1", '+', WHOLE), ("B.1", '+', COPY)], ""));
        assert!(counts[1] >= 19 && counts[0] >= 79, "{cost} {counts:?}");
    }
}

#[test]
fn short_reads_that_span_their_transcripts_are_molecules() {
    let (small, larger): (Blocks, Blocks) = (&[(1000, 1100), (2000, 2100)], &[(9000, 9550)]);
    let scratch = Reads::default()
        .add(50, small)
        .add(50, larger)
        .quantified(&[("A.1", '+', small), ("B.1", '+', larger)], "");
    assert_eq!(scratch.summary("out")["reads"], "long");
    assert!(
        scratch
            .transcripts("out")
            .values()
            .all(|row| row.tpm == 500_000.0)
    );
}
