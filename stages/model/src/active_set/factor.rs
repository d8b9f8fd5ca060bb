//! The Cholesky factor of the free variables' block, which grows and shrinks with them.

use nalgebra::DMatrix;

/// Added to a unit diagonal. It is just above rounding error.
pub const RIDGE: f64 = 1e-12;

pub struct Factor<'a> {
    a: &'a DMatrix<f64>,
    /// The variables of the block, in the factor's order.
    pub free: Vec<usize>,
    /// Upper triangular, so that each variable is one contiguous column.
    upper: DMatrix<f64>,
}

impl<'a> Factor<'a> {
    pub fn new(a: &'a DMatrix<f64>, free: impl IntoIterator<Item = usize>) -> Self {
        let upper = DMatrix::zeros(a.nrows(), a.nrows());
        let mut factor = Self {
            a,
            free: Vec::new(),
            upper,
        };
        for variable in free {
            factor.push(variable);
        }
        factor
    }

    /// Adds a variable's column, by forward substitution.
    pub fn push(&mut self, variable: usize) {
        let size = self.a.nrows();
        let count = self.free.len();
        let (known, new) = self.upper.as_mut_slice().split_at_mut(count * size);
        for (row, (column, &other)) in known.chunks_exact(size).zip(&self.free).enumerate() {
            new[row] = (self.a[(other, variable)] - dot(&column[..row], new)) / column[row];
        }
        let pivot = self.a[(variable, variable)] - dot(&new[..count], new);
        // In exact arithmetic no pivot is below the ridge.
        new[count] = pivot.max(RIDGE).sqrt();
        self.free.push(variable);
    }

    /// Removes the variable at `position` in `free`, and computes the later columns again.
    pub fn remove(&mut self, position: usize) {
        let later = self.free.split_off(position);
        for &variable in &later[1..] {
            self.push(variable);
        }
    }

    /// Solves the free block for the right-hand side that `value` gives each variable.
    pub fn solve(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let columns = self
            .upper
            .as_slice()
            .chunks_exact(self.a.nrows())
            .take(self.free.len());
        let mut x: Vec<f64> = self.free.iter().map(|&variable| value(variable)).collect();
        for (row, column) in columns.clone().enumerate() {
            x[row] = (x[row] - dot(&column[..row], &x)) / column[row];
        }
        for (row, column) in columns.enumerate().rev() {
            x[row] /= column[row];
            let solved = x[row];
            for (earlier, entry) in x[..row].iter_mut().zip(column) {
                *earlier -= solved * entry;
            }
        }
        x
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
