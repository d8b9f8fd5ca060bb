//! The counts that the likelihood is of: fragments by class, and fragment ends by bin.

use super::{
    source::Prior,
    sparse::{self, Sparse},
};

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

    /// The same for every row.
    pub fn local_factors(&self, expected: &[f64]) -> Vec<f64> {
        let rows = expected.iter().enumerate();
        rows.map(|(row, &expected)| self.local_factor(row, expected))
            .collect()
    }
}
