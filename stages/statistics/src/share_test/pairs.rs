//! The directions along which a gene is tested.

use nalgebra::{DMatrix, DVector};

use crate::{ties, units::FittedGene};

/// Pairs are formed among this many of the most prominent units, and the weightiest are tested.
const MAX_PAIRED: usize = 16;
const MAX_PAIRS: usize = 24;
/// The share of molecules that a switch worth finding moves.
const USUAL_MOVE: f64 = 0.3;
/// A pair has room for a move of at most this multiple of its rarer unit's prominence.
const ROOM_IN_MINOR: f64 = 4.0;
/// About how many standard deviations a call takes.
const CALLING_DEVIATIONS: f64 = 3.0;
/// Every direction is given this much of the variance of counting, so that none has no noise.
const RIDGE: f64 = 0.01;

/// The direction that best shows a move of molecules between two units.
pub struct Pair {
    pub direction: DVector<f64>,
    pub weight: f64,
}

/// The weightiest first. The weights sum to 1. `noise` is the covariance of the forms' changes.
pub fn of_gene(gene: &FittedGene, noise: &DMatrix<f64>) -> Vec<Pair> {
    let free = gene.free_units();
    let ridge = RIDGE
        * noise
            .trace()
            .min(gene.biological.trace() / gene.fragments.sum());
    let noise = noise + &gene.biological * (ridge / gene.biological.trace());
    let Some(factor) = (&free * noise * free.transpose()).cholesky() else {
        return Vec::new();
    };
    let (shares, prominences) = (&gene.units * &gene.mean_shares, gene.prominences());
    let mut units: Vec<usize> = (0..shares.len()).collect();
    units.sort_by(|&a, &b| ties::compare(prominences[b], prominences[a]));
    units.truncate(MAX_PAIRED);
    units.sort_by(|&a, &b| ties::compare(shares[b], shares[a]));
    let mut pairs = Vec::new();
    for (slot, &minor) in units.iter().enumerate() {
        for &major in &units[..slot] {
            let moved = &free * (one_molecule_in(gene, minor) - one_molecule_in(gene, major));
            let solved = factor.solve(&moved);
            let precision = moved.dot(&solved);
            pairs.push(Pair {
                direction: free.tr_mul(&solved) / precision,
                weight: weight_of_pair(shares[major], prominences[minor], precision),
            });
        }
    }
    pairs.sort_by(|a, b| ties::compare(b.weight, a.weight));
    pairs.truncate(MAX_PAIRS);
    let total: f64 = pairs.iter().map(|pair| pair.weight).sum();
    for pair in &mut pairs {
        pair.weight /= total;
    }
    pairs
}

/// Shares of the forms that add 1 to one unit.
fn one_molecule_in(gene: &FittedGene, unit: usize) -> DVector<f64> {
    let members = gene.units.row(unit).transpose();
    &members / members.sum()
}

/// A pair counts for more if both units are common, as they are on average if molecules move
/// between them, and if the study could see such a move. Most moves are to or from the main form.
/// `precision` is 1 ÷ a move's variance.
fn weight_of_pair(major: f64, minor: f64, precision: f64) -> f64 {
    let room = USUAL_MOVE.min(ROOM_IN_MINOR * minor);
    let signal = room * room * precision;
    major * major * minor * signal / (signal + CALLING_DEVIATIONS.powi(2))
}
