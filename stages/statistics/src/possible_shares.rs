//! Mean shares as they are reported. A linear model can give one below 0, and a reader cannot use
//! that.

use nalgebra::{DMatrix, DVector};
use saseq_model::numeric::active_set::{self, Domain};

/// The shares sum to 1, so their covariance is singular. This part of its trace is added along the
/// diagonal.
const RIDGE: f64 = 1e-6;

/// For each row of `means`, the nearest shares that are not negative and have the same sum, or 1 if
/// that is less. Distance is measured by `covariance`, so a form that is raised to 0 takes from
/// those that it is confused with.
pub fn nearest(means: &DMatrix<f64>, covariance: &DMatrix<f64>) -> DMatrix<f64> {
    let mut shares = means.map(|mean| mean.clamp(0.0, 1.0));
    if shares == *means {
        for mut row in shares.row_iter_mut() {
            row /= row.sum().max(1.0);
        }
        return shares;
    }
    let size = means.ncols();
    let ridge = DMatrix::identity(size, size) * (RIDGE * covariance.trace());
    let Some(factor) = (covariance + ridge).cholesky() else {
        return shares;
    };
    let precision = factor.inverse();
    let even = DVector::from_element(size, 1.0 / size as f64);
    for (mut row, mean) in shares.row_iter_mut().zip(means.row_iter()) {
        let total = mean.sum();
        if row != mean && total > 0.0 {
            let pull = &precision * mean.transpose() / total;
            let solved = active_set::minimise(&precision, &pull, Domain::Simplex, &even).x;
            row.copy_from(
                &solved
                    .map(|share| (share * total.min(1.0)).clamp(0.0, 1.0))
                    .transpose(),
            );
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_negative_share_is_made_up_by_the_isoform_that_it_is_confused_with() {
        let along = |direction: [f64; 3], variance: f64| {
            let direction = DVector::from_row_slice(&direction);
            &direction * direction.transpose() * variance
        };
        let covariance = along([0.0, 1.0, -1.0], 0.1) + along([1.0, -1.0, 0.0], 1e-4);
        let means = DMatrix::from_row_slice(2, 3, &[0.5, 0.7, -0.2, 0.2, 0.3, 0.5]);
        let expected = DMatrix::from_row_slice(2, 3, &[0.5, 0.5, 0.0, 0.2, 0.3, 0.5]);
        assert!((nearest(&means, &covariance) - expected).amax() < 1e-3);
    }
}
