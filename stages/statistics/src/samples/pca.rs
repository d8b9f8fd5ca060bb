//! Principal components of samples.

use nalgebra::{DMatrix, DVector};

pub struct Component {
    /// One for each sample.
    pub scores: DVector<f64>,
    pub variance_share: f64,
}

/// The first two components of a matrix with a row for each sample, if it has two.
pub fn components(values: &DMatrix<f64>) -> Option<[Component; 2]> {
    if values.nrows() < 3 || values.ncols() < 2 {
        return None;
    }
    let mut centred = values.clone();
    for mut column in centred.column_iter_mut() {
        let mean = column.mean();
        column.add_scalar_mut(-mean);
    }
    let total = centred.norm_squared();
    if total < 1e-12 {
        return None;
    }
    // Both products have the same eigenvalues, so the smaller is taken.
    let is_wide = centred.nrows() <= centred.ncols();
    let product = if is_wide {
        &centred * centred.transpose()
    } else {
        centred.tr_mul(&centred)
    };
    let eigen = product.try_symmetric_eigen(f64::EPSILON, 100_000)?;
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    Some([order[0], order[1]].map(|number| {
        let (value, vector) = (
            eigen.eigenvalues[number].max(0.0),
            eigen.eigenvectors.column(number),
        );
        let scores = if is_wide {
            vector * value.sqrt()
        } else {
            &centred * vector
        };
        // The sign is arbitrary. This puts the first sample on the negative side.
        let sign = -scores[0].signum();
        Component {
            scores: scores * sign,
            variance_share: value / total,
        }
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_corners_of_a_rectangle_keep_their_places_in_a_tall_and_in_a_wide_matrix() {
        let corners = DMatrix::from_row_slice(4, 2, &[7.0, 4.0, 7.0, 6.0, 13.0, 4.0, 13.0, 6.0]);
        for values in [corners.clone(), corners.resize_horizontally(6, 5.0)] {
            let [first, second] = components(&values).unwrap();
            assert!((first.scores - DVector::from(vec![-3.0, -3.0, 3.0, 3.0])).norm() < 1e-9);
            assert!((second.scores - DVector::from(vec![-1.0, 1.0, -1.0, 1.0])).norm() < 1e-9);
            assert!((first.variance_share - 0.9).abs() < 1e-9);
        }
    }
}
