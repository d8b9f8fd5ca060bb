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

    /// Removes the variable at `position` in `free`. Each later column moves left, which leaves it
    /// one entry below the diagonal, and a Givens rotation takes that away.
    pub fn remove(&mut self, position: usize) {
        let size = self.a.nrows();
        self.free.remove(position);
        let mut rotations: Vec<(f64, f64)> = Vec::new();
        for new in position..self.free.len() {
            let entries = self.upper.as_mut_slice();
            let old = (new + 1) * size;
            entries.copy_within(old..old + new + 2, new * size);
            let column = &mut entries[new * size..][position..new + 2];
            let mut carried = column[0];
            for (row, &(cosine, sine)) in rotations.iter().enumerate() {
                let below = column[row + 1];
                column[row] = cosine * carried + sine * below;
                carried = cosine * below - sine * carried;
            }
            let below = column[rotations.len() + 1];
            let pivot = (carried * carried + below * below).sqrt();
            column[rotations.len()] = pivot;
            rotations.push((carried / pivot, below / pivot));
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

/// `b` may be longer than `a`. Four sums run side by side, so that none waits for another.
#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (fours, rest) = a.as_chunks::<4>();
    let (other_fours, other_rest) = b[..a.len()].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in fours.iter().zip(other_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let last: f64 = rest.iter().zip(other_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + last
}
