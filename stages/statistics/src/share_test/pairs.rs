//! The directions along which a gene is tested.

use nalgebra::{DMatrix, DVector};

use crate::units::FittedGene;

/// Pairs are formed among this many of the most abundant units.
const MAX_PAIRED: usize = 16;
/// The share of molecules that a switch worth finding moves.
const USUAL_MOVE: f64 = 0.3;
/// A pair has room for a move of at most this multiple of its smaller mean share.
const ROOM_IN_MINOR: f64 = 4.0;
/// About how many standard deviations a call takes.
const CALLING_DEVIATIONS: f64 = 3.0;

pub(super) struct Directions {
    /// The one that best shows a move within each pair of units, with its weight, the weightiest
    /// first. The weights sum to 1.
    pub of_pairs: Vec<(DVector<f64>, f64)>,
    /// Directions with independent errors that span all changes.
    pub independent: Vec<DVector<f64>>,
}

impl Directions {
    /// `noise` is the covariance of the forms' changes.
    pub fn new(gene: &FittedGene, noise: &DMatrix<f64>) -> Option<Self> {
        let free = gene.free_units();
        let factor = (&free * noise * free.transpose()).cholesky()?;
        let shares = &gene.units * &gene.mean_shares;
        let mut units: Vec<usize> = (0..shares.len()).collect();
        units.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        units.truncate(MAX_PAIRED);
        let mut of_pairs = Vec::new();
        for (slot, &minor) in units.iter().enumerate() {
            for &major in &units[..slot] {
                let moved = &free * (one_molecule_in(gene, minor) - one_molecule_in(gene, major));
                let solved = factor.solve(&moved);
                let weight = weight_of_pair(shares[major], shares[minor], moved.dot(&solved));
                of_pairs.push((free.tr_mul(&solved), weight));
            }
        }
        of_pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let total: f64 = of_pairs.iter().map(|(_, weight)| weight).sum();
        for (_, weight) in &mut of_pairs {
            *weight /= total;
        }
        let whitened = factor.l().solve_lower_triangular(&free)?;
        Some(Self {
            of_pairs,
            independent: whitened.row_iter().map(|own| own.transpose()).collect(),
        })
    }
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
