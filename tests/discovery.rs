//! `--discover` on isoforms that were left out of the annotation.

use std::collections::BTreeSet;

use saseq_schemas::tables::{CohortJunction, Discovered, GeneSwitch};

use crate::scratch::{Scratch, gtf, succeeded};

type Exons = &'static [(u32, u32)];

const KNOWN: Exons = &[
    (0, 600),
    (3000, 3200),
    (3900, 4100),
    (8000, 8200),
    (11_000, 13_000),
];
/// What each gene has besides `KNOWN`, on the plus strand.
const HIDDEN: [(&str, Exons); 7] = [
    (
        "skipped_exon",
        &[(0, 600), (3900, 4100), (8000, 8200), (11_000, 13_000)],
    ),
    (
        "moved_site",
        &[
            (0, 600),
            (3000, 3200),
            (3900, 4160),
            (8000, 8200),
            (11_000, 13_000),
        ],
    ),
    (
        "new_exon",
        &[
            (0, 600),
            (3000, 3200),
            (3900, 4100),
            (6000, 6130),
            (8000, 8200),
            (11_000, 13_000),
        ],
    ),
    (
        "new_first_exon",
        &[
            (1800, 2000),
            (3000, 3200),
            (3900, 4100),
            (8000, 8200),
            (11_000, 13_000),
        ],
    ),
    (
        "new_last_exon",
        &[
            (0, 600),
            (3000, 3200),
            (3900, 4100),
            (8000, 8200),
            (9500, 9700),
        ],
    ),
    (
        "retained_intron",
        &[(0, 600), (3000, 4100), (8000, 8200), (11_000, 13_000)],
    ),
    (
        "earlier_polya",
        &[
            (0, 600),
            (3000, 3200),
            (3900, 4100),
            (8000, 8200),
            (11_000, 11_904),
        ],
    ),
];
const GENES: usize = 24;

fn origin(gene: usize) -> u32 {
    2048 + 20_480 * gene as u32
}

fn placed(gene: usize, exons: Exons) -> Vec<(u32, u32)> {
    exons
        .iter()
        .map(|&(start, end)| (origin(gene) + start, origin(gene) + end))
        .collect()
}

/// Writes `known.gtf`, `real.gtf`, and a sheet of two samples without the hidden isoforms and two
/// in which each has this abundance, that of the known one being 1.
fn study(abundance: f64, fragments: u32) -> Scratch {
    let scratch = Scratch::new();
    let known: String = (0..GENES)
        .map(|gene| gtf(&[(&format!("G{gene}.known"), '+', &placed(gene, KNOWN))]))
        .collect();
    let mut real = known.clone();
    let without: String = (0..GENES)
        .map(|gene| format!("G{gene}.known\t1\n"))
        .collect();
    let mut with = without.clone();
    for (gene, (_, exons)) in HIDDEN.iter().enumerate() {
        real += &gtf(&[(&format!("G{gene}.hidden"), '+', &placed(gene, exons))]);
        with += &format!("G{gene}.hidden\t{abundance}\n");
    }
    for (name, content) in [
        ("known.gtf", known),
        ("real.gtf", real),
        ("with", with),
        ("without", without),
    ] {
        scratch.write(name, content);
    }
    let mut sheet = "sample,condition,alignments\n".to_owned();
    for (number, profile) in ["without", "without", "with", "with"]
        .into_iter()
        .enumerate()
    {
        let options = format!("-n {fragments} --pre-mrna 0.1 --replicate {number}");
        scratch.run(&format!(
            "simulate -a real.gtf --profile {profile} -o s{number} {options}"
        ));
        sheet += &format!("s{number},{profile},s{number}/reads.bam\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch
}

#[test]
fn every_kind_is_found_quantified_and_tested_without_the_alignments() {
    let scratch = study(1.0, 50_000);
    scratch.run("cohort -a known.gtf -o cohort sheet.csv --no-discover");
    assert_eq!(scratch.transcripts("cohort/samples/s2").len(), GENES);
    succeeded(scratch.shell("rm s?/reads.bam"));
    scratch.run("cohort -a known.gtf -o cohort sheet.csv");

    let found = scratch.table::<Discovered>("cohort");
    assert_eq!(
        found
            .iter()
            .map(|row| row.kind.as_str())
            .collect::<Vec<_>>(),
        HIDDEN.map(|(kind, _)| kind)
    );
    let (rows, truth) = (
        scratch.transcripts("cohort/samples/s2"),
        scratch.truth("s2"),
    );
    for (gene, (row, (kind, exons))) in found.iter().zip(HIDDEN).enumerate() {
        let expected: Vec<u32> = placed(gene, exons)
            .into_iter()
            .flat_map(|(start, end)| [start, end])
            .collect();
        assert_eq!(row.exons, expected, "{kind}");
        assert_eq!(row.nearest_transcript, format!("G{gene}.known"));
        let (own, true_fragments) = (&rows[&row.transcript_id], truth[&format!("G{gene}.hidden")]);
        assert!(
            (own.fragments / true_fragments - 1.0).abs() < 0.25,
            "{kind}: {} for {true_fragments}",
            own.fragments
        );
        assert_eq!(own.discovered, Some(true));
        assert!(
            scratch.transcripts("cohort/samples/s0")[&row.transcript_id].proportion < 0.1,
            "{kind}"
        );
        assert!(
            scratch
                .text("cohort/samples/s0/quant.sf")
                .contains(&row.transcript_id)
        );
    }
    assert_eq!(found[0].samples, 2);
    let junctions = scratch.table::<CohortJunction>("cohort");
    let skipping = junctions
        .iter()
        .filter(|row| row.gene_name == "G0" && !row.annotated);
    assert_eq!(
        skipping
            .map(|row| (row.sample.as_str(), row.start, row.end))
            .collect::<Vec<_>>(),
        [("s2", 2648, 5948), ("s3", 2648, 5948)]
    );

    scratch.run("switches cohort --control without --case with -o out");
    let switched = scratch
        .table::<GeneSwitch>("out")
        .into_iter()
        .filter(|row| row.q_value.is_some_and(|q| q < 0.05));
    let gaining: BTreeSet<String> = switched.map(|row| row.gaining_transcript).collect();
    assert_eq!(
        gaining,
        found.iter().map(|row| row.transcript_id.clone()).collect()
    );
    for line in [
        "plot cohort -g G2 -o gene.svg",
        "report cohort/samples/s2",
        "export cohort/samples/s2",
    ] {
        scratch.run(line);
    }
    assert!(
        scratch
            .text("cohort/samples/s2/isoforms.gtf")
            .contains(&found[2].transcript_id)
    );
    assert!(
        scratch
            .run("index-annotation cohort/discovered.gtf -o a")
            .contains("Indexed 7 isoforms")
    );
    assert!(
        scratch
            .run("index-annotation cohort/extended.gtf -o b")
            .contains("Indexed 31 isoforms")
    );
    let log = scratch.run("cohort -a known.gtf -o cohort sheet.csv");
    assert!(
        log.contains("discovered isoforms are current")
            && log.contains("merged tables are current"),
        "{log}"
    );

    // The step alone, on another set of samples, gives the same ids.
    scratch.run("discover -i cohort/index -o apart cohort/samples/s3");
    let ids = |rows: Vec<Discovered>| {
        rows.into_iter()
            .take(6)
            .map(|row| row.transcript_id)
            .collect::<Vec<_>>()
    };
    assert_eq!(ids(scratch.table("apart")), ids(found));
    scratch.run("solve -i cohort/index cohort/samples/s2 -o again --discovered cohort");
    assert_eq!(scratch.transcripts("again"), rows);
    scratch.run("solve -i cohort/index cohort/samples/s2 -o plain");
    scratch.refuses("merge -o mixed again plain", "other discovered isoforms");
    scratch.refuses(
        "solve -i b cohort/samples/s2 --discovered cohort",
        "another index",
    );

    scratch.run("cohort -a known.gtf -o cohort sheet.csv --no-discover");
    assert_eq!(
        scratch.transcripts("cohort/samples/s2"),
        scratch.transcripts("plain")
    );
    scratch.run("plot cohort -g G2 -o gene.svg");
}

#[test]
fn nothing_is_found_where_nothing_is_missing() {
    let scratch = study(1.0, 30_000);
    scratch.run("quant -a real.gtf -o out s2/reads.bam --discover");
    assert_eq!(scratch.table::<Discovered>("out"), []);
}

#[test]
fn the_genome_rejects_sites_that_no_spliceosome_uses() {
    let scratch = study(1.0, 20_000);
    let sites = |annotation: &str| {
        scratch.run(&format!(
            "simulate -a {annotation} -o genome -n 1 --write-genome"
        ));
        scratch.run("quant -a known.gtf -o out s2/reads.bam --discover --genome genome/genome.fa");
        let rows = scratch.table::<Discovered>("out").into_iter();
        rows.map(|row| row.splice_sites)
            .filter(|sites| sites != "annotated")
            .collect::<Vec<_>>()
    };
    assert_eq!(sites("real.gtf"), ["canonical"; 4]);
    assert_eq!(sites("known.gtf"), [""; 0]);
}

#[test]
fn an_incomplete_cds_keeps_its_phase_in_every_format() {
    let scratch = Scratch::new();
    let row = |kind: &str, first: u32, last: u32, strand: char, phase: char| {
        format!(
            "chr1\tx\t{kind}\t{first}\t{last}\t.\t{strand}\t{phase}\tgene_id \"G\"; transcript_id \"T\";\n"
        )
    };
    // From left to right: the phases, and genePred's frames.
    for (strand, phases, frames) in [('+', ['1', '0'], "2,0"), ('-', ['1', '2'], "2,1")] {
        let mut rows = String::new();
        for ((first, last), phase) in [(1001, 1400), (2001, 2400)].into_iter().zip(phases) {
            rows +=
                &(row("exon", first, last, strand, '.') + &row("CDS", first, last, strand, phase));
        }
        let gene_pred = format!(
            "T chr1 {strand} 1000 2400 1000 2400 2 1000,2000, 1400,2400, 0 G incmpl incmpl {frames},"
        );
        for text in [rows, gene_pred] {
            scratch.write("coding", text);
            scratch.run("simulate -a coding -o sim -n 300");
            scratch.run("quant -a coding -o out sim/reads.bam --discover");
            let written = scratch.text("out/extended.gtf");
            let mut cds = Vec::from_iter(written.lines().filter(|line| line.contains("\tCDS\t")));
            cds.sort_unstable();
            let found: String = cds
                .iter()
                .filter_map(|line| line.split('\t').nth(7))
                .collect();
            assert_eq!(found, String::from_iter(phases), "{written}");
        }
    }
}

#[test]
fn pre_mrna_is_not_taken_for_a_new_exon_that_no_read_splices_to() {
    // Only the treated samples have the exon. All have pre-mRNA, which crosses into its neighbours.
    let scratch = Scratch::with_study();
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    let share_in = |sample: &str| {
        let rows = scratch.transcripts(&format!("out/samples/{sample}"));
        1.0 - rows["TWIN.1"].proportion
    };
    for replicate in 1..=3 {
        assert!(share_in(&format!("control{replicate}")) < 0.03);
        assert!(share_in(&format!("treated{replicate}")) > 0.2);
    }
}
