//! The covariance of a gene's isoforms, in memory that follows the expressed ones.

use nalgebra::{DMatrix, DVector};

/// A symmetric matrix in which two isoforms covary only if one of them is in the core.
pub struct Covariance {
    /// The isoforms that have molecules, in order.
    pub core: Vec<usize>,
    /// Between each isoform of the core (a row) and every isoform (a column).
    rows: DMatrix<f64>,
    /// The variance of each isoform outside the core; 0 for those in it.
    others: DVector<f64>,
}

impl Covariance {
    pub fn zeros(core: Vec<usize>, isoforms: usize) -> Self {
        Self {
            rows: DMatrix::zeros(core.len(), isoforms),
            others: DVector::zeros(isoforms),
            core,
        }
    }

    pub fn row_of(&self, isoform: usize) -> Option<usize> {
        self.core.binary_search(&isoform).ok()
    }

    pub fn get(&self, a: usize, b: usize) -> f64 {
        match (self.row_of(a), self.row_of(b)) {
            (Some(row), _) => self.rows[(row, b)],
            (_, Some(row)) => self.rows[(row, a)],
            _ if a == b => self.others[a],
            _ => 0.0,
        }
    }

    /// Adds to the element (a, b) alone. Outside the core, only the diagonal is kept.
    pub fn add(&mut self, a: usize, b: usize, value: f64) {
        match self.row_of(a) {
            Some(row) => self.rows[(row, b)] += value,
            None if a == b => self.others[a] += value,
            None => {}
        }
    }

    /// Adds a matrix over the core.
    pub fn add_to_core(&mut self, block: &DMatrix<f64>) {
        for (&isoform, values) in self.core.iter().zip(block.column_iter()) {
            self.rows.column_mut(isoform).axpy(1.0, &values, 1.0);
        }
    }

    /// Adds `variance` · d·dᵀ. The direction d is `in_core` there, and 1 more for `rising`.
    pub fn add_line(&mut self, variance: f64, mut in_core: DVector<f64>, rising: Option<usize>) {
        if let Some(isoform) = rising {
            match self.row_of(isoform) {
                Some(row) => in_core[row] += 1.0,
                None => {
                    self.rows.column_mut(isoform).axpy(variance, &in_core, 1.0);
                    self.others[isoform] += variance;
                }
            }
        }
        for (&isoform, shift) in self.core.iter().zip(&in_core) {
            self.rows
                .column_mut(isoform)
                .axpy(variance * shift, &in_core, 1.0);
        }
    }

    /// Each isoform's covariance with the sum of all.
    pub fn with_total(&self) -> DVector<f64> {
        let mut sums = self.rows.row_sum_tr() + &self.others;
        for (&isoform, row) in self.core.iter().zip(self.rows.row_iter()) {
            sums[isoform] = row.sum();
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_the_whole_matrix() {
        let mut covariance = Covariance::zeros(vec![1, 3], 4);
        let mut whole = DMatrix::zeros(4, 4);
        for (variance, rising) in [(2.0, Some(0)), (3.0, Some(1)), (5.0, Some(2)), (7.0, None)] {
            covariance.add_line(variance, vec![-0.25, -variance].into(), rising);
            let mut direction = DVector::from(vec![0.0, -0.25, 0.0, -variance]);
            if let Some(isoform) = rising {
                direction[isoform] += 1.0;
            }
            whole.ger(variance, &direction, &direction, 1.0);
        }
        assert_eq!(DMatrix::from_fn(4, 4, |a, b| covariance.get(a, b)), whole);
        assert_eq!(covariance.with_total(), whole.column_sum());
    }
}
