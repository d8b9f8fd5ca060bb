//! Wald's test along one direction, when each layer of the fit has a variance of its own.
//!
//! The degrees of freedom are those of Welch's test, as Johansen (1980) extended it.

use nalgebra::{DMatrix, DVector, RowDVector};

use crate::{
    linear::{Noise, p_of_ratio},
    units::FittedGene,
    variation::Moderated,
};

/// With three degrees of freedom a variance still has a mean, and with two it has none.
const MAX_ERROR_FOR_A_MEAN: f64 = 1.0 / 3.0;

/// That some changes between cells are all 0.
pub(super) struct Hypothesis {
    /// A row for each change, and a column for each form.
    changes: DMatrix<f64>,
    /// What each layer adds to the changes' covariance.
    layers: Vec<Noise<DMatrix<f64>>>,
    /// The covariance that they get from an error of variance 1 in the gene's step.
    of_allowance: DMatrix<f64>,
}

/// That of one layer along the direction.
pub(super) struct Variance {
    pub expected: Noise<f64>,
    /// As in `Spread`.
    pub at_bounds: f64,
    pub moderated: Moderated,
}

#[derive(Default)]
pub(super) struct Wald {
    squares: f64,
    changes: f64,
    /// 1 ÷ the degrees of freedom of the variance.
    pub error: f64,
    /// That of the first change.
    pub variance: f64,
}

/// Shares that stop at 0 or 1 can agree better than their noise allows, so a variance is never
/// taken for less than this multiple of the expected.
pub(super) fn least_scale(expected: Noise<f64>, at_bounds: f64, multiples: Noise<f64>) -> f64 {
    let least = Noise {
        biological: at_bounds * expected.biological,
        ..expected
    };
    least.dot(multiples) / expected.dot(multiples)
}

/// For an inverse χ² distribution with 1 ÷ `error` degrees of freedom.
fn mean_over_scale(error: f64) -> f64 {
    (1.0 - 2.0 * error.min(MAX_ERROR_FOR_A_MEAN)).recip()
}

impl Hypothesis {
    /// `weights` has a row for each change, and like `step` a column for each cell.
    pub fn new(gene: &FittedGene, weights: &DMatrix<f64>, step: &RowDVector<f64>) -> Self {
        // A change is among two or four cells, however many there are.
        let terms = |row: usize| {
            let numbered = weights.row(row).into_iter().copied().enumerate();
            Vec::from_iter(numbered.filter(|&(_, weight)| weight != 0.0))
        };
        let terms = Vec::from_iter((0..weights.nrows()).map(terms));
        let within = |covariance: &DMatrix<f64>| {
            DMatrix::from_fn(terms.len(), terms.len(), |row, column| {
                let mut sum = 0.0;
                for &(a, of_a) in &terms[row] {
                    for &(b, of_b) in &terms[column] {
                        sum += of_a * of_b * covariance[(a, b)];
                    }
                }
                sum
            })
        };
        let cells = weights.ncols();
        let (mut layers, mut of_cells) = (Vec::new(), DMatrix::zeros(cells, cells));
        for layer in &gene.fit.layers {
            of_cells += &layer.covariance.biological;
            layers.push(Noise {
                technical: within(&layer.covariance.technical),
                biological: within(&layer.covariance.biological),
            });
        }
        Self {
            changes: weights * &gene.solution.means,
            layers,
            of_allowance: within(&of_cells) / (step * &of_cells).dot(step),
        }
    }

    /// For each layer, what it adds to the changes' summed variances.
    pub fn multiples(&self) -> impl Iterator<Item = Noise<f64>> {
        self.layers.iter().map(|layer| Noise {
            technical: layer.technical.trace(),
            biological: layer.biological.trace(),
        })
    }

    /// `allowance` is a variance of the step that is added to those of the layers.
    pub fn test(&self, direction: &DVector<f64>, variances: &[Variance], allowance: f64) -> Wald {
        let size = self.changes.nrows();
        let mut of_layers = Vec::new();
        for ((layer, multiples), own) in self.layers.iter().zip(self.multiples()).zip(variances) {
            let least = least_scale(own.expected, own.at_bounds, multiples);
            let expected = &layer.technical * own.expected.technical
                + &layer.biological * own.expected.biological;
            of_layers.push(expected * own.moderated.scale.max(least));
        }
        let shown = of_layers
            .iter()
            .fold(DMatrix::zeros(size, size), |sum, own| sum + own);
        let total = &shown + &self.of_allowance * allowance;
        let variance = total[0];
        let (Some(shown), Some(total)) = (shown.cholesky(), total.cholesky()) else {
            return Wald::default();
        };
        let precision = shown.inverse();

        let count = size as f64;
        let (mut own_error, mut shared_deviation) = (0.0, 0.0);
        let (mut mean_of_parts, mut error_of_sum) = (0.0, 0.0);
        for (covariance, own) in of_layers.iter().zip(variances) {
            let (trace, moderated) = (precision.dot(covariance), own.moderated);
            let share = trace / count;
            // This is exact for a layer of one group, and for one that holds them all.
            let trace_of_square = trace.min(trace * trace);
            own_error += moderated.own_error * (trace_of_square + trace * trace) / 2.0;
            shared_deviation += moderated.shared_deviation * share;
            mean_of_parts += share * mean_over_scale(moderated.own_error);
            error_of_sum += share * share * moderated.own_error;
        }
        own_error /= count * (count + 2.0);
        // It is the variances' means that add up, not their scales.
        let widening = mean_of_parts / mean_over_scale(error_of_sum);
        let changes = &self.changes * direction;
        let squares = changes.dot(&total.solve(&changes)) / widening;
        Wald {
            squares: squares / (1.0 + 2.0 * (count - 1.0) * own_error),
            changes: count,
            error: 3.0 * own_error + shared_deviation.powi(2),
            variance: variance * widening,
        }
    }
}

impl Wald {
    /// Of directions whose errors are independent, and whose variances were moderated together.
    pub fn joined(directions: impl Iterator<Item = Self>) -> Self {
        let mut sum = Self::default();
        for own in directions {
            sum.squares += own.squares;
            sum.changes += own.changes;
            sum.error += own.error * own.changes;
        }
        sum.error /= sum.changes;
        sum
    }

    pub fn p(&self) -> f64 {
        p_of_ratio(
            self.squares / self.changes,
            self.changes,
            self.error.recip(),
        )
    }
}
