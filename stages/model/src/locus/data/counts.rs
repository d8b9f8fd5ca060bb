//! The counts that the likelihood is of: fragments by class, and fragment ends by bin.

use nalgebra::{DMatrix, DVector};
use saseq_genes::span::{Span, Strand};

use super::{
    source::Prior,
    sparse::{self, Entry, Sparse},
};
use crate::numeric::fast_exp_log::log_ratio;

/// A stack of reads where few are expected raises x and lowers every other factor.
/// This bounds what that does to TPM.
pub const MIN_MEAN_FACTOR: f64 = 0.4;

/// Fragments, counted by their rates under each source.
#[derive(Debug, Clone, Default)]
pub struct ClassCounts {
    /// w
    pub weights: Sparse,
    /// n
    pub counts: Vec<f64>,
}

impl ClassCounts {
    /// n ÷ (w·x) for each class, given its rate.
    pub fn per_rate(&self, rates: &[f64]) -> Vec<f64> {
        let classes = self.counts.iter().zip(rates);
        classes
            .map(|(count, rate)| count / rate.max(1e-150))
            .collect()
    }

    /// How much higher Σ n·log(w·x) is at the rates `to`.
    pub fn gain(&self, from: &[f64], to: &[f64]) -> f64 {
        let mut gain = 0.0;
        for (&count, (&from, &to)) in self.counts.iter().zip(from.iter().zip(to)) {
            if count > 0.0 {
                gain += count * log_ratio(to, from, 0.0);
            }
        }
        gain
    }

    /// The negated Hessian of that sum over `sources`.
    pub fn curvature(&self, rates: &[f64], sources: &[usize]) -> DMatrix<f64> {
        let factor = |(count, rate): (&f64, &f64)| count / (rate * rate).max(1e-200);
        let factors: Vec<f64> = self.counts.iter().zip(rates).map(factor).collect();
        self.weights.columns().outer_products(sources, &factors)
    }

    /// The fragments that each source has at the abundances `x`.
    pub fn shared_out(&self, x: &[f64]) -> Vec<f64> {
        let columns = self.weights.columns();
        let per_rate = self.per_rate(&columns.rates(x));
        let fragments = |(source, x): (usize, &f64)| x * columns.weighted_sum(source, &per_rate);
        x.iter().enumerate().map(fragments).collect()
    }

    /// Sweeps of EM with no local factors. `lengths` are the sources' Z.
    pub fn sweep(&self, x: &mut [f64], lengths: &[f64], priors: &[Prior], sweeps: usize) {
        for _ in 0..sweeps {
            for (source, fragments) in self.shared_out(x).into_iter().enumerate() {
                let Prior { count, cost } = priors[source];
                x[source] = (fragments + count) / (lengths[source] + cost + 1e-12);
            }
        }
    }
}

/// Fragment ends, counted in the bins that some source reaches. Each such bin is a row.
#[derive(Debug, Clone, Default)]
pub struct BinCounts {
    /// g
    pub exposures: Sparse,
    /// O
    pub observed: Vec<f64>,
    /// k
    pub stiffness: Vec<f64>,
    pub widths: Vec<u32>,
    /// For each of the locus's `Bins`, its row, if it has one.
    pub row_of_bin: Vec<Option<u32>>,
}

impl BinCounts {
    /// g·x
    #[inline]
    pub fn expected(&self, row: usize, x: &[f64]) -> f64 {
        sparse::rate(self.exposures.row(row), x)
    }

    /// The local factor b of a row that expects this much: the mean of its posterior.
    #[inline]
    pub fn local_factor(&self, row: usize, expected: f64) -> f64 {
        (self.stiffness[row] + self.observed[row]) / (self.stiffness[row] + expected)
    }

    /// The `local_factor` of every row.
    pub fn local_factors(&self, expected: &[f64]) -> Vec<f64> {
        let rows = expected.iter().enumerate();
        rows.map(|(row, &expected)| self.local_factor(row, expected))
            .collect()
    }
}

/// Fragments across the splice sites from which the sources go on in more than one way.
#[derive(Debug, Clone, Default)]
pub struct SiteCounts {
    /// Site after site, one for each of its junctions.
    pub junctions: Vec<Way>,
    /// For each of those, v: the rate at which each source shows it. The counts are weighted.
    pub ways: ClassCounts,
    /// The rates and counts of the ways, summed over each site.
    pub totals: ClassCounts,
}

/// One junction from one site.
#[derive(Debug, Clone, Copy)]
pub struct Way {
    pub site: usize,
    pub intron: Span,
    pub strand: Strand,
    pub fragments: f64,
}

impl SiteCounts {
    /// Adds Σ m·ddᵀ over `sources`, which are in order, where d is the gradient of the logarithm
    /// of a junction's share. Unlike the exact curvature, it is never negative.
    pub fn add_curvature(
        &self,
        ways: &[f64],
        totals: &[f64],
        sources: &[usize],
        sum: &mut DMatrix<f64>,
    ) {
        let Some(&last) = sources.last().filter(|_| !self.junctions.is_empty()) else {
            return;
        };
        let mut slot_of = vec![None; last + 1];
        for (slot, &source) in sources.iter().enumerate() {
            slot_of[source] = Some(slot);
        }
        let in_slot = |entry: &Entry| {
            Some((
                (*slot_of.get(entry.source as usize)?)?,
                f64::from(entry.weight),
            ))
        };
        let mut gradient = DVector::zeros(sources.len());
        let mut slots = Vec::new();
        for (number, (way, &count)) in self.junctions.iter().zip(&self.ways.counts).enumerate() {
            if count == 0.0 {
                continue;
            }
            slots.clear();
            for (slot, weight) in self.totals.weights.row(way.site).iter().filter_map(in_slot) {
                gradient[slot] = -weight / totals[way.site].max(1e-100);
                slots.push(slot);
            }
            for (slot, weight) in self.ways.weights.row(number).iter().filter_map(in_slot) {
                gradient[slot] += weight / ways[number].max(1e-100);
            }
            for &slot in &slots {
                sum.column_mut(slot)
                    .axpy(count * gradient[slot], &gradient, 1.0);
            }
            gradient.fill(0.0);
        }
    }

    /// What the sites add to a source's Z at the abundances `x`, for each source.
    pub fn net_drag(&self, x: &[f64]) -> Vec<f64> {
        let pull = |counts: &ClassCounts| {
            let columns = counts.weights.columns();
            let per_rate = counts.per_rate(&columns.rates(x));
            Vec::from_iter((0..x.len()).map(|source| columns.weighted_sum(source, &per_rate)))
        };
        let both = pull(&self.totals).into_iter().zip(pull(&self.ways));
        both.map(|(total, way)| total - way).collect()
    }
}
