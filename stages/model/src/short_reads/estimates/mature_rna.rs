//! How many molecules each gene has, even where its isoforms are missing or incomplete.
//!
//! The sum of all mature sources counts a molecule twice if two pieces explain it. Where those
//! overlap, the fit then expects more fragments than there are, and the sum is cut down by as much.

use crate::{
    locus::{
        data::{source::Origin, sparse, sparse::Entry},
        estimates::{Estimates, MIN_EFFECTIVE_LENGTH},
    },
    short_reads::fit::LocusFit,
};

/// A bin weighs as this power of the share of the molecules that lie across it, so that only those
/// in nearly all of them count.
const SHARPNESS: i32 = 8;

/// A gene's fragment ends, in weighted bins.
#[derive(Clone, Copy, Default)]
struct Overlap {
    heaviest: f64,
    observed: f64,
    expected: f64,
}

impl Overlap {
    /// Observed ÷ expected, less what chance and a bias of this variance can explain.
    fn shortfall(self, bias: f64) -> f64 {
        // A fragment has two ends.
        let counting = 2.0 / (self.observed / self.heaviest + 1.0);
        (self.observed / self.expected * (bias + counting).sqrt().exp()).min(1.0)
    }
}

/// `fragments` and `lengths` are the sources'.
pub fn add(fit: &LocusFit, fragments: &[f64], lengths: &[f64], estimates: &mut Estimates) {
    let fitted = &fit.fitted;
    let mut sums = vec![0.0; estimates.genes.len()];
    for (number, source) in fitted
        .sources
        .iter()
        .enumerate()
        .filter(|(_, source)| source.is_mature())
    {
        sums[source.gene] += fragments[number] / lengths[number].max(MIN_EFFECTIVE_LENGTH);
    }
    for ((gene, overlap), sum) in estimates.genes.iter_mut().zip(overlaps(fit)).zip(sums) {
        let molecules = sum * overlap.shortfall(fit.model.variances.everywhere);
        gene.mature_molecules = (overlap.expected > 0.0).then_some(molecules);
    }
    // A molecule that runs through an operon is counted among the isoforms of each of its genes.
    let sources = fitted.sources.iter().zip(fragments);
    for (source, _) in sources
        .filter(|&(source, &fragments)| source.origin == Origin::ReadThrough && fragments > 0.0)
    {
        for credit in &source.credits {
            let gene = fitted.evidence.index.isoforms[credit.isoform].gene;
            estimates.genes[gene - fitted.evidence.locus.genes.start].mature_molecules = None;
        }
    }
}

fn overlaps(fit: &LocusFit) -> Vec<Overlap> {
    let fitted = &fit.fitted;
    let is_mature = |entry: &&Entry| fitted.sources[entry.source as usize].is_mature();
    let mut overlaps = vec![Overlap::default(); fitted.bias.len()];
    for (entries, &observed) in fitted.ends.exposures.rows().zip(&fitted.ends.observed) {
        let of_all = sparse::rate(entries, &fitted.x);
        for (gene, entries) in fitted.by_gene(entries).filter(|_| of_all > 0.0) {
            let mature = || entries.iter().filter(is_mature);
            let molecules: f64 = mature().map(|entry| fitted.x[entry.source as usize]).sum();
            let expected: f64 = mature().map(|entry| entry.rate(&fitted.x)).sum();
            let weight = molecules.powi(SHARPNESS);
            let overlap = &mut overlaps[gene];
            overlap.heaviest = overlap.heaviest.max(weight);
            overlap.observed += weight * observed * expected / of_all;
            overlap.expected += weight * expected;
        }
    }
    overlaps
}
