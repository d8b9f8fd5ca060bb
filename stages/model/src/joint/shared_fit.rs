//! The fit of all samples' sum, which says what they have in common: its abundances are the shares
//! within each group, and its local factors are the shared ones.

use nalgebra::DMatrix;

use super::source_set::SourceSet;
use crate::locus::{
    data::{fitted_locus::Fitted, source::Origin},
    estimates::{ties, uncertainty::Uncertainty},
};

/// A source that a sample clearly shows keeps at least this part of the share that such samples give
/// it. That is enough for them to raise it again, and too little to disturb the others if they were
/// misled by a shared bias.
const FOOTHOLD: f64 = 0.05;

/// The part of a bin's local factor that all samples have.
#[derive(Clone, Copy)]
pub struct Factor {
    pub mean: f64,
    /// The number of the bin in the sum.
    pub bin: usize,
    /// The fragment ends that it rests on, its stiffness included.
    pub weight: f64,
}

pub struct SharedFit {
    /// Each source's share of its group.
    pub shares: Vec<f64>,
    /// The sources that have a share.
    pub active: Vec<usize>,
    /// The covariance of the shares, over all sources; `None` if that is too dear.
    pub covariance: Option<DMatrix<f64>>,
    /// For each bin of the sum.
    pub factors: Vec<Factor>,
}

impl SharedFit {
    /// `fitted` is the settled fit of the sum, with its `uncertainty` and its `ties`.
    pub fn new(
        mut fitted: Fitted,
        set: &SourceSet,
        uncertainty: Option<Uncertainty>,
        ties: &[Vec<usize>],
    ) -> Self {
        for (x, clear_share) in fitted.x.iter_mut().zip(&set.clear_shares) {
            *x = x.max(FOOTHOLD * clear_share);
        }
        ties::even_out(ties, &mut fitted.x);
        let shares = shares_of(set, &fitted.x);
        Self {
            active: (0..shares.len())
                .filter(|&source| shares[source] > 0.0)
                .collect(),
            shares,
            covariance: uncertainty
                .map(|uncertainty| covariance_of(&uncertainty, set.sources.len())),
            factors: factors_of(&fitted),
        }
    }
}

/// Pre-mRNA and DNA have all of their groups, whatever the sum makes of them.
fn shares_of(set: &SourceSet, x: &[f64]) -> Vec<f64> {
    let totals = set.by_group(x.iter().copied());
    let share = |source: usize| match set.sources[source].origin {
        Origin::PreMrna | Origin::Dna => 1.0,
        _ => x[source] / totals[set.group_of[source]].max(f64::MIN_POSITIVE),
    };
    (0..x.len()).map(share).collect()
}

/// The covariance of all `sources`' abundances, with the doubt about those left at 0.
fn covariance_of(uncertainty: &Uncertainty, sources: usize) -> DMatrix<f64> {
    let posterior = &uncertainty.posterior;
    let mut covariance = DMatrix::zeros(sources, sources);
    for (&a, column) in posterior
        .active
        .iter()
        .zip(posterior.covariance.column_iter())
    {
        for (&b, &value) in posterior.active.iter().zip(&column) {
            covariance[(a, b)] = value;
        }
    }
    for (line, belief) in posterior.lines.iter().zip(&uncertainty.beliefs) {
        covariance[(line.source, line.source)] = belief.mean_square;
    }
    covariance
}

fn factors_of(fitted: &Fitted) -> Vec<Factor> {
    let ends = &fitted.ends;
    let factor = |(bin, row): (usize, &Option<u32>)| match row.map(|row| row as usize) {
        None => Factor {
            bin,
            mean: 1.0,
            weight: f64::INFINITY,
        },
        Some(row) => Factor {
            bin,
            mean: ends.local_factor(row, ends.expected(row, &fitted.x)),
            weight: ends.stiffness[row] + ends.observed[row],
        },
    };
    ends.row_of_bin.iter().enumerate().map(factor).collect()
}
