//! What makes one sample of a study differ from another: its condition, and chance.

use rand::{RngExt, seq::IndexedRandom};
use rand_distr::StandardNormal;
use saseq_genes::index::{Gene, Index};

use crate::Rng;

/// The least and the most of a gene's molecules that a switch moves.
const MOVED: std::ops::Range<f64> = 0.15..0.5;
/// The least and the greatest change of a level, as log₂.
const SHIFTS: std::ops::Range<f64> = 0.6..2.0;

/// In this `share` of the expressed genes with several isoforms, moves molecules from the main
/// isoform to another. Returns whether each gene switched.
pub fn switch(index: &Index, abundances: &mut [f64], share: f64, rng: &mut Rng) -> Vec<bool> {
    let mut switched = vec![false; index.genes.len()];
    for (number, gene) in index.genes.iter().enumerate() {
        let own = &mut abundances[gene.isoforms.clone()];
        let total: f64 = own.iter().sum();
        let main = (0..own.len())
            .max_by(|&a, &b| own[a].total_cmp(&own[b]))
            .unwrap_or(0);
        let others: Vec<usize> = (0..own.len()).filter(|&other| other != main).collect();
        if let Some(&gaining) = others.choose(rng)
            && total > 0.0
            && rng.random_bool(share)
        {
            let moved = own[main].min(total * rng.random_range(MOVED));
            own[main] -= moved;
            own[gaining] += moved;
            switched[number] = true;
        }
    }
    switched
}

/// Multiplies each gene, and each isoform within it, by a log-normal factor. Genes differ in how
/// variable they are, around the standard deviation `variation`. `traits` is the same in every
/// sample of the study, and `chance` is this sample's own.
pub fn vary(
    index: &Index,
    abundances: &mut [f64],
    variation: f64,
    traits: &mut Rng,
    chance: &mut Rng,
) {
    let normal = |rng: &mut Rng| rng.sample::<f64, _>(StandardNormal);
    for gene in &index.genes {
        let deviation = variation * (0.4 * normal(traits)).exp();
        let of_gene = deviation * normal(chance);
        for abundance in &mut abundances[gene.isoforms.clone()] {
            *abundance *= (of_gene + deviation * normal(chance)).exp();
        }
    }
}

/// How a gene's level differs in a case, as log₂ of a fold.
#[derive(Clone, Copy, Default)]
pub struct Shift {
    /// Moves its pre-mRNA and its mature RNA alike.
    pub transcription: f64,
    /// Moves only its mature RNA.
    pub stability: f64,
}

/// Changes the transcription of one share of the genes, and the stability of another, up or down.
pub fn shift(
    index: &Index,
    abundances: &mut [f64],
    [transcribed, stabilised]: [f64; 2],
    rng: &mut Rng,
) -> Vec<Shift> {
    let of_gene = |gene: &Gene| {
        let [transcription, stability] = [transcribed, stabilised].map(|share| {
            let size = rng.random_range(SHIFTS) * if rng.random() { 1.0 } else { -1.0 };
            if rng.random::<f64>() < share {
                size
            } else {
                0.0
            }
        });
        abundances[gene.isoforms.clone()]
            .iter_mut()
            .for_each(|abundance| *abundance *= (transcription + stability).exp2());
        Shift {
            transcription,
            stability,
        }
    };
    index.genes.iter().map(of_gene).collect()
}
