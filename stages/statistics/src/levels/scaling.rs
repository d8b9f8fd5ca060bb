//! Puts the samples on one scale, by the genes that do not change.
//!
//! Any share of a library is relative: when a few abundant genes rise, all the others seem to fall.

use nalgebra::{DMatrix, DVector};

use crate::{
    linear::Fit,
    robust::{median, mode},
};

/// A gene helps if it has this many fragments on average. Fewer such genes than the second number cannot
/// show what is usual.
const LEAST_FRAGMENTS: f64 = 20.0;
const LEAST_GENES: usize = 3;
/// A mode has about this many times the variance of a mean.
const MODE_VARIANCE: f64 = 3.0;
/// No sample is taken to have less of a gene than this share of the mean.
const LEAST_RATIO: f64 = 1e-3;

/// The vectors have a value for each sample, and a geometric mean of 1.
pub struct Scaling {
    /// How many genes they were learned from.
    genes: usize,
    /// What the sample's amounts are divided by.
    pub factors: DVector<f64>,
    /// The fragments that it has of a gene that does not change.
    pub depths: DVector<f64>,
}

impl Scaling {
    /// With too few genes, one that rises cannot be told from the others falling.
    pub fn is_known(&self) -> bool {
        self.genes >= LEAST_GENES
    }

    /// The variance that its own error adds to a change, as a multiple of that change's.
    pub fn doubt(&self) -> f64 {
        MODE_VARIANCE / self.genes.max(1) as f64
    }

    /// The `amounts` of some genes, and the `fragments` that show them, have a row for each sample. With a
    /// `fit` of the design, the commonest change between its cells becomes none.
    pub fn new(amounts: &DMatrix<f64>, fragments: &DMatrix<f64>, fit: Option<&Fit>) -> Self {
        let is_deep = |&gene: &usize| {
            fragments.column(gene).mean() >= LEAST_FRAGMENTS && amounts.column(gene).mean() > 0.0
        };
        let deep = Vec::from_iter((0..amounts.ncols()).filter(is_deep));
        if deep.len() < LEAST_GENES {
            return Self {
                genes: deep.len(),
                factors: DVector::from_element(amounts.nrows(), 1.0),
                depths: centred(&fragments.column_sum().map(f64::ln_1p)),
            };
        }
        let log_ratios = |values: &DMatrix<f64>| {
            let mut ratios = values.select_columns(&deep);
            for mut gene in ratios.column_iter_mut() {
                let mean = gene.mean();
                gene.apply(|value| *value = (*value / mean).max(LEAST_RATIO).ln());
            }
            ratios
        };
        let medians = |ratios: &DMatrix<f64>| {
            DVector::from_fn(ratios.nrows(), |sample, _| {
                median(ratios.row(sample).iter().copied())
            })
        };
        let mut ratios = log_ratios(amounts);
        let mut factors = medians(&ratios);
        if let Some(fit) = fit {
            ratios
                .column_iter_mut()
                .for_each(|mut gene| gene -= &factors);
            let means = fit.solve(&ratios).means;
            let usual_change =
                |cell: usize, _| mode((means.row(cell) - means.row(0)).iter().copied());
            factors += &fit.cells.matrix * DVector::from_fn(means.nrows(), usual_change);
        }
        Self {
            genes: deep.len(),
            factors: centred(&factors),
            depths: centred(&medians(&log_ratios(fragments))),
        }
    }
}

fn centred(logs: &DVector<f64>) -> DVector<f64> {
    logs.add_scalar(-logs.mean()).map(f64::exp)
}
