//! The F test of one response, when each layer of the fit has a variance of its own.

use nalgebra::{DMatrix, DVector};

use crate::{
    linear::{Fit, Noise, along, p_of_ratio},
    response::FittedResponse,
    variation::Variation,
};

/// The hypothesis that some changes between cells are all 0.
pub(crate) struct Hypothesis {
    /// A row for each change, and a column for each cell.
    weights: DMatrix<f64>,
    /// What each layer adds to the changes' covariance.
    layers: Vec<Noise<DMatrix<f64>>>,
    /// The covariance that they get from an error of variance 1 in the gene's step.
    of_allowance: DMatrix<f64>,
}

/// The covariance of the changes, at the gene's mean shares.
pub(crate) struct Covariance {
    pub matrix: DMatrix<f64>,
    /// The degrees of freedom of its estimate, by Satterthwaite's rule.
    pub degrees: f64,
}

impl Hypothesis {
    /// `step` has a weight for each cell.
    pub fn new(fit: &Fit, weights: DMatrix<f64>, step: &DVector<f64>) -> Self {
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
        let layers = fit.layers.iter().map(|layer| Noise {
            technical: within(&layer.covariance.technical),
            biological: within(&layer.covariance.biological),
        });
        let of_cells = fit.covariance().biological;
        Self {
            layers: layers.collect(),
            of_allowance: within(&of_cells) / along(&of_cells, step),
            weights,
        }
    }

    pub fn covariance(
        &self,
        fit: &Fit,
        response: &FittedResponse,
        variation: &Variation,
    ) -> Covariance {
        let size = self.weights.nrows();
        let (mut matrix, mut errors) = (DMatrix::zeros(size, size), 0.0);
        for (layer, of_layer) in fit.layers.iter().zip(&self.layers) {
            let scale = response.scale(layer, variation);
            let part = of_layer.times(response.noise) * scale.ratio;
            errors += part.trace().powi(2) / scale.degrees;
            matrix += part;
        }
        Covariance {
            degrees: matrix.trace().powi(2) / errors,
            matrix,
        }
    }

    /// `allowance` is a variance of the step that is added to those of the layers.
    pub fn p_value(
        &self,
        fit: &Fit,
        response: &FittedResponse,
        variation: &Variation,
        allowance: f64,
    ) -> f64 {
        let Covariance { matrix, degrees } = self.covariance(fit, response, variation);
        // With no interaction the cells still differ, so there is no one mean to take a deviance from.
        let as_counts = match fit.cells.is_interaction() {
            true => {
                let weights = self
                    .weights
                    .map(|weight| weight * weight)
                    .row_sum_tr()
                    .map(f64::sqrt);
                response.variance_ratio(&weights, matrix.trace()).recip()
            }
            false => response.deviance_ratio(),
        };
        let total = &matrix + &self.of_allowance * allowance;
        // The allowance is not estimated from the residuals, and so has none of their error.
        let degrees = degrees * (total.trace() / matrix.trace()).powi(2);
        let Some(factor) = total.cholesky() else {
            return 1.0;
        };
        let changes = &self.weights * &response.means;
        let count = changes.len() as f64;
        p_of_ratio(
            as_counts * changes.dot(&factor.solve(&changes)) / count,
            count,
            degrees,
        )
    }
}
