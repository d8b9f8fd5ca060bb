//! Whether something moves the same genes within one group as within the others.
//!
//! A batch does. A treatment of varying strength, a measure of it, a bad sample and the donors of one
//! group do not, since the other groups have nothing like them.

use nalgebra::{DMatrix, DVector};

use super::residuals::{Residuals, orthonormal};

/// Sides agree if they do so by this many standard errors.
const LEAST_AGREEMENT: f64 = 3.5;
/// Less than this part of a column's square is only rounding.
const ROUNDING: f64 = 1e-9;

/// The replicates of one group, and the rest.
pub struct Split {
    /// For each side, 1 for its replicates and 0 for the others.
    masks: [DVector<f64>; 2],
    /// For each side, orthonormal columns that span the design within that side alone.
    bases: [DMatrix<f64>; 2],
}

impl Split {
    pub fn new(residuals: &Residuals, group: usize) -> Self {
        let groups = residuals.groups();
        let masks = [true, false].map(|side| {
            DVector::from_fn(groups.len(), |row, _| {
                f64::from((groups[row] == group) == side)
            })
        });
        let basis = &residuals.basis;
        Self {
            bases: masks
                .each_ref()
                .map(|mask| orthonormal(masked(basis, mask), basis)),
            masks,
        }
    }

    /// How these columns of the replicates vary within each side, beyond what the design gives. A side in
    /// which they do not has `None`.
    pub fn within(&self, columns: &DMatrix<f64>) -> [Option<DMatrix<f64>>; 2] {
        [0, 1].map(|side| {
            let (own, basis) = (masked(columns, &self.masks[side]), &self.bases[side]);
            let left = &own - basis * (basis.transpose() * &own);
            (left.norm_squared() > ROUNDING * columns.norm_squared()).then_some(left)
        })
    }
}

fn masked(columns: &DMatrix<f64>, mask: &DVector<f64>) -> DMatrix<f64> {
    columns.map_with_location(|row, _, value| value * mask[row])
}

/// For each of the `genes`, the product of its slopes on what varies `within` the two sides.
pub fn products(within: [&DMatrix<f64>; 2], genes: &DMatrix<f64>) -> Vec<f64> {
    let [own, rest] = within.map(|columns| columns.transpose() * genes);
    own.component_mul(&rest).row_sum().iter().copied().collect()
}

/// Whether the genes' `products` are positive oftener than chance would have it.
pub fn agree(products: &[f64]) -> bool {
    let squares: f64 = products.iter().map(|product| product * product).sum();
    products.iter().sum::<f64>() > LEAST_AGREEMENT * squares.sqrt()
}
