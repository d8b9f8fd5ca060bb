//! Long reads: what is made of single records, of simulated samples, and of studies.

mod models;
mod records;
mod releases;
mod splicing;
mod studies;

use crate::scratch::{HEADER, Model, Scratch, gtf, with_random_genes};

type Blocks<'a> = &'a [(u32, u32)];

/// A gene on the plus strand, with a small fourth exon.
const WHOLE: Blocks = &[
    (1000, 1400),
    (2000, 2300),
    (3000, 3200),
    (4000, 4024),
    (5000, 5900),
];
const SKIPPING: Blocks = &[(1000, 1400), (3000, 3200), (4000, 4024), (5000, 5900)];
const FLAWS: &str = "--long-reads --error-rate 0.06 --three-prime-bias 0.5 --five-prime-bias 0.1";

/// The SAM records of reads on chr1.
#[derive(Default)]
struct Reads {
    records: Vec<String>,
}

impl Reads {
    /// `tags` are separated by tabs.
    fn record(&mut self, name: &str, flags: u16, clipped: [u32; 2], blocks: Blocks, tags: &str) {
        let mut cigar = format!("{}H", clipped[0]);
        for (number, (start, end)) in blocks.iter().enumerate() {
            if number > 0 {
                cigar += &format!("{}N", start - blocks[number - 1].1);
            }
            cigar += &format!("{}M", end - start);
        }
        let position = blocks[0].0 + 1;
        let fixed = format!(
            "{name}\t{flags}\tchr1\t{position}\t60\t{cigar}{}H",
            clipped[1]
        );
        self.records
            .push(format!("{fixed}\t*\t0\t0\t*\t*\t{tags}\n"));
    }

    fn add(&mut self, count: usize, blocks: Blocks) -> &mut Self {
        for _ in 0..count {
            self.record(
                &format!("r{}", self.records.len()),
                0,
                [0, 0],
                blocks,
                "AS:i:900",
            );
        }
        self
    }

    fn sam(&self) -> String {
        HEADER.to_owned() + &self.records.concat()
    }

    /// Quantifies them into `out`.
    fn quantified(&self, models: &[Model], options: &str) -> Scratch {
        let scratch = Scratch::new();
        scratch.write("genes.gtf", gtf(models));
        scratch.write("long.sam", self.sam());
        scratch.run(&format!("quant -a genes.gtf -o out long.sam {options}"));
        scratch
    }
}

/// The reads of each transcript in `out`, rounded, in the order of their ids.
fn counts(scratch: &Scratch) -> Vec<u32> {
    let rows = scratch.transcripts("out").into_values();
    rows.map(|row| row.fragments.round() as u32).collect()
}

/// The fates in `out` that have any reads, rounded. They must add up.
fn fates(scratch: &Scratch) -> Vec<(String, u32)> {
    let summary = scratch.summary("out");
    let all = summary["fragments"].as_object().unwrap().iter();
    let others = all
        .filter(|(name, _)| *name != "total")
        .map(|(name, value)| (name.clone(), value.as_f64().unwrap()));
    let sum: f64 = others.clone().map(|(_, reads)| reads).sum();
    assert!((sum - summary["fragments"]["total"].as_f64().unwrap()).abs() < 1e-3 * sum);
    let rounded = others.map(|(name, reads)| (name, reads.round() as u32));
    rounded.filter(|&(_, reads)| reads > 0).collect()
}

fn named(fates: &[(&str, u32)]) -> Vec<(String, u32)> {
    fates
        .iter()
        .map(|&(name, reads)| (name.to_owned(), reads))
        .collect()
}

/// The share of a simulation's reads that `out` has on the wrong transcript.
fn misplaced(scratch: &Scratch, simulation: &str) -> f64 {
    let (rows, truth) = (scratch.transcripts("out"), scratch.truth(simulation));
    let wrong: f64 = truth
        .iter()
        .map(|(id, reads)| (rows[id].fragments - reads).abs())
        .sum();
    wrong / 2.0 / truth.values().sum::<f64>()
}
