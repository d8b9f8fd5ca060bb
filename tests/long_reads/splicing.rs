//! The splicing of long reads outranks their ends, and is not taken for a flaw.

use saseq_schemas::tables::{Discovered, Junction, ReadIsoform};

use super::{Blocks, Reads, WHOLE, counts, fates, misplaced, named, with_random_genes};

const MAIN: Blocks = &[(1000, 1400), (2000, 2300), (3000, 3200), (5000, 5900)];
const RARE: Blocks = &[(1000, 1400), (3000, 3200), (5000, 5900)];

fn ending_at(blocks: Blocks, end: u32) -> Vec<(u32, u32)> {
    let mut moved = blocks.to_vec();
    moved.last_mut().unwrap().1 = end;
    moved
}

/// Reads that lie in the last exon alone.
fn add_tails(reads: &mut Reads, count: u32, end: u32) {
    for number in 0..count {
        reads.add(1, &[(end - 250 - number * 7 % 600, end)]);
    }
}

#[test]
fn broken_reads_follow_the_splicing_whichever_end_is_annotated() {
    // The common isoform is annotated too long, and then too short.
    for (annotated, of_rare, real) in [(7400, 5900, 5900), (5900, 8400, 8400)] {
        let mut reads = Reads::default();
        reads
            .add(190, &ending_at(MAIN, real))
            .add(10, &ending_at(RARE, real));
        add_tails(&mut reads, 400, real);
        let (main, rare) = (ending_at(MAIN, annotated), ending_at(RARE, of_rare));
        let counts = counts(&reads.quantified(&[("A.1", '+', &main), ("A.2", '+', &rare)], ""));
        assert!(
            (25..50).contains(&counts[1]) && counts[0] + counts[1] >= 599,
            "{counts:?}"
        );
    }
}

#[test]
fn an_end_goes_with_a_chain_where_whole_reads_show_that() {
    let mut reads = Reads::default();
    reads.add(200, &ending_at(MAIN, 7400)).add(200, RARE);
    add_tails(&mut reads, 200, 7400);
    // The annotation has the two ends the other way round.
    let rare = ending_at(RARE, 7400);
    let counts = counts(&reads.quantified(&[("A.1", '+', MAIN), ("A.2", '+', &rare)], ""));
    assert!(counts[0] > 380, "{counts:?}");
}

#[test]
fn reads_count_for_a_gene_whose_utrs_are_not_annotated() {
    let scratch = Reads::default()
        .add(50, &[(920, 2200)])
        .quantified(&[("A.1", '+', &[(1000, 1300)])], "");
    assert_eq!(counts(&scratch), [50]);
}

#[test]
fn a_skipped_exon_is_counted_as_skipped_although_its_site_strays() {
    let skipping = [&WHOLE[..3], &WHOLE[4..]].concat();
    let mut strayed = skipping.clone();
    strayed[3].0 -= 2;
    let scratch = Reads::default()
        .add(300, WHOLE)
        .add(100, &strayed)
        .quantified(&[("A.1", '+', WHOLE), ("A.2", '+', &skipping)], "");
    assert!(
        (95..=100).contains(&counts(&scratch)[1]),
        "{:?}",
        counts(&scratch)
    );
    let junctions = scratch.table::<Junction>("out");
    let after_the_third = junctions.iter().filter(|row| row.start == 3200);
    assert_eq!(
        Vec::from_iter(after_the_third.map(|row| (row.end, row.fragments))),
        [(4000, 300), (5000, 100)]
    );
}

#[test]
fn a_microexon_that_is_written_as_an_insertion_is_put_back() {
    let with_it: Blocks = &[(1000, 1400), (2000, 2006), (3000, 3200), (5000, 5900)];
    let mut reads = Reads::default();
    reads.add(40, RARE);
    for (number, beside) in ["400M6I1600N200M", "400M1600N6I200M", "395M7I5M1600N200M"]
        .iter()
        .cycle()
        .take(60)
        .enumerate()
    {
        reads.records.push(format!(
            "m{number}\t0\tchr1\t1001\t60\t{beside}1800N900M\t*\t0\t0\t*\t*\n"
        ));
    }
    let scratch = reads.quantified(&[("A.1", '+', with_it), ("A.2", '+', RARE)], "");
    assert!(
        counts(&scratch)[0].abs_diff(60) <= 1,
        "{:?}",
        counts(&scratch)
    );
    let junction = &scratch.table::<Junction>("out")[0];
    assert_eq!((junction.end, junction.fragments), (2000, 60));
}

#[test]
fn reads_that_stop_together_in_a_retained_intron_are_pre_mrna() {
    let retained: Blocks = &[(1000, 1400), (2000, 2300), (3000, 5900)];
    let mut reads = Reads::default();
    reads.add(100, MAIN);
    for number in 0..40 {
        reads.add(1, &[(2000 + 5 * number, 2300), (3000, 4200)]);
    }
    let scratch = reads.quantified(&[("A.1", '+', MAIN), ("A.2", '+', retained)], "");
    assert_eq!(
        fates(&scratch),
        named(&[("assigned", 100), ("pre_mrna", 40)])
    );
}

#[test]
fn ends_beyond_the_gene_and_before_its_end_are_discovered() {
    let next: Blocks = &[(20_000, 20_300), (21_000, 21_200), (23_000, 24_500)];
    let kind_of = |new: &[(u32, u32)]| {
        let mut reads = Reads::default();
        reads.add(300, &ending_at(MAIN, 7400)).add(60, new);
        for gene in 0..20 {
            reads.add(100, &[(50_000 + 3000 * gene, 52_000 + 3000 * gene)]);
        }
        let steady = Vec::from_iter((0..20).map(|gene| {
            (
                format!("S{gene}.1"),
                [(50_000 + 3000 * gene, 52_000 + 3000 * gene)],
            )
        }));
        let main = ending_at(MAIN, 7400);
        let mut models = vec![("A.1", '+', &main[..]), ("B.1", '+', next)];
        models.extend(
            steady
                .iter()
                .map(|(id, exons)| (id.as_str(), '+', &exons[..])),
        );
        let scratch = reads.quantified(&models, "--discover");
        let [row] = &scratch.table::<Discovered>("out")[..] else {
            panic!("not one isoform for {new:?}");
        };
        let reads = scratch.transcripts("out")[&row.transcript_id].fragments;
        assert!((reads - 60.0).abs() < 5.0, "{reads}");
        assert_eq!((row.gene_id.as_str(), row.samples), ("A", 1));
        row.kind.clone()
    };
    assert_eq!(
        kind_of(&[&[(200, 400)], &ending_at(MAIN, 7400)[1..]].concat()),
        "new_first_exon"
    );
    assert_eq!(kind_of(&[&MAIN[..3], &next[1..]].concat()), "read_through");
    assert_eq!(kind_of(MAIN), "earlier_polya");
}

#[test]
fn simulated_genes_with_wrong_ends_and_microexons_are_recovered() {
    let scratch = with_random_genes(60);
    for (flaws, most) in [
        ("--microexons 1", 0.05),
        ("--microexons 1 --gene-ends 1", 0.2),
    ] {
        scratch.run(&format!(
            "simulate -a genes.gtf -o made -n 30000 --long-reads --three-prime-bias 0.5 {flaws}"
        ));
        assert_ne!(
            scratch.text("made/microexons.gtf"),
            scratch.text("genes.gtf")
        );
        scratch.run("quant -a made/microexons.gtf -o out made/reads.bam");
        let wrong = misplaced(&scratch, "made");
        assert!(wrong < most, "{flaws}: {wrong}");
    }
}

#[test]
fn each_read_is_told_its_isoform() {
    let scratch = with_random_genes(30);
    scratch.run("simulate -a genes.gtf -o made -n 5000 --long-reads --three-prime-bias 0.5 --pre-mrna 0.1 --multi-mappers 0.2");
    scratch.run("quant -a genes.gtf -o out made/reads.bam --read-isoforms");
    let rows = scratch.table::<ReadIsoform>("out");
    let mut of_reads = std::collections::BTreeMap::new();
    for row in &rows {
        *of_reads.entry(&row.read).or_insert(0.0) += row.probability;
    }
    assert_eq!(of_reads.len(), 5000);
    assert!(of_reads.values().all(|sum| (0.99..1.01).contains(sum)));
    for (id, transcript) in scratch.transcripts("out") {
        let own = rows
            .iter()
            .filter(|row| row.transcript_id.as_ref() == Some(&id));
        let sum: f64 = own.map(|row| f64::from(row.probability)).sum();
        assert!(
            (sum - transcript.fragments).abs() < 1.0 + 0.02 * sum,
            "{id} {sum} {}",
            transcript.fragments
        );
    }
    assert!(
        scratch
            .run("quant -a genes.gtf -o out made/reads.bam --read-isoforms")
            .contains("results are current")
    );
    scratch.run("quant -a genes.gtf -o out made/reads.bam");
    assert!(!scratch.path("out/read_isoforms.parquet").exists());

    scratch.run("simulate -a genes.gtf -o short -n 500");
    scratch.refuses(
        "quant -a genes.gtf -o refused short/reads.bam --read-isoforms",
        "only for long ones",
    );
}
