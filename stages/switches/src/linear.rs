//! Weighted least squares of several responses on one design.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::design::Design;

pub struct LinearFit {
    /// A row for each condition, and a column for each response.
    pub means: DMatrix<f64>,
    /// What turns the samples' responses into `means`.
    pub to_means: DMatrix<f64>,
    /// The covariance of the rows of `means`, for a response of variance 1 at a weight of 1.
    unscaled: DMatrix<f64>,
    /// The weighted sums of products of the responses' residuals.
    pub residual_products: DMatrix<f64>,
    /// The residual degrees of freedom.
    pub degrees: f64,
}

impl LinearFit {
    /// `responses` has a row for each sample. Returns `None` if the samples with any weight are too
    /// few for the design.
    pub fn new(design: &Design, responses: &DMatrix<f64>, weights: &DVector<f64>) -> Option<Self> {
        let conditions = design.conditions.len();
        let mut weighted = design.matrix.transpose();
        for (mut column, weight) in weighted.column_iter_mut().zip(weights) {
            column *= *weight;
        }
        let mut normal = &weighted * &design.matrix;
        // A covariate's level may have no sample with weight. The ridge leaves it out.
        let ridge = 1e-9 * weights.max();
        for slot in 0..normal.nrows() {
            normal[(slot, slot)] += ridge;
        }
        let inverse = normal.cholesky()?.inverse();
        let lost = (ridge * inverse.trace()).round();
        let present = weights.iter().filter(|&&weight| weight > 0.0).count() as f64;
        let degrees = present - (design.matrix.ncols() as f64 - lost);

        let to_coefficients = &inverse * weighted;
        let coefficients = &to_coefficients * responses;
        let mut residuals = responses - &design.matrix * &coefficients;
        for (mut row, weight) in residuals.row_iter_mut().zip(weights) {
            row *= weight.sqrt();
        }
        let fit = Self {
            means: coefficients.rows(0, conditions).into_owned(),
            to_means: to_coefficients.rows(0, conditions).into_owned(),
            unscaled: inverse.view((0, 0), (conditions, conditions)).into_owned(),
            residual_products: residuals.tr_mul(&residuals),
            degrees,
        };
        let is_estimable =
            (1..conditions).all(|other| fit.variance_of_difference(0, other) * ridge < 1e-3);
        (degrees >= 1.0 && is_estimable).then_some(fit)
    }

    /// Of the difference between two conditions' means, for a response of variance 1.
    pub fn variance_of_difference(&self, a: usize, b: usize) -> f64 {
        self.unscaled[(a, a)] + self.unscaled[(b, b)] - 2.0 * self.unscaled[(a, b)]
    }

    /// The sums of products of the responses that the differences between conditions explain.
    pub fn effect_products(&self) -> DMatrix<f64> {
        let conditions = self.means.nrows();
        let from_first =
            |row: usize, column: usize| f64::from(column == row + 1) - f64::from(column == 0);
        let contrasts = DMatrix::from_fn(conditions - 1, conditions, from_first);
        let differences = &contrasts * &self.means;
        match (&contrasts * &self.unscaled * contrasts.transpose()).cholesky() {
            Some(factor) => differences.tr_mul(&factor.solve(&differences)),
            None => DMatrix::zeros(self.means.ncols(), self.means.ncols()),
        }
    }
}

/// The probability that a ratio of two mean squares is at least this large by chance.
pub fn p_of_ratio(ratio: f64, upper_degrees: f64, lower_degrees: f64) -> f64 {
    match FisherSnedecor::new(upper_degrees, lower_degrees) {
        Ok(distribution) if ratio > 0.0 => distribution.sf(ratio.min(1e12)).max(f64::MIN_POSITIVE),
        _ => 1.0,
    }
}

/// aᵀ·matrix·a
pub fn along(matrix: &DMatrix<f64>, direction: &DVector<f64>) -> f64 {
    direction.dot(&(matrix * direction))
}
