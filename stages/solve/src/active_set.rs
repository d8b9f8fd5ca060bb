//! The primal active-set method of the paper's appendix: minimise ½xᵀAx − bᵀx over x ≥ 0.
//!
//! `A` is positive semi-definite, often singular and badly scaled. So the problem is scaled to a unit
//! diagonal and given a ridge just above rounding error. That makes it strictly convex, which rules
//! out cycling and picks the most even of equally good solutions.

#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

const RIDGE: f64 = 1e-12;
/// A bound is released only if its multiplier is negative by this share of the terms that form it.
const TOLERANCE: f64 = 1e-14;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    NonNegative,
    /// Also Σx = 1.
    Simplex,
}

pub struct Solution {
    pub x: DVector<f64>,
    /// Whether the KKT conditions were met within the cap on steps.
    pub optimal: bool,
}

/// The Cholesky factor of the free variables' block, which grows and shrinks with them.
struct Factor<'a> {
    a: &'a DMatrix<f64>,
    free: Vec<usize>,
    /// Upper triangular, so that each variable is one contiguous column.
    upper: DMatrix<f64>,
}

impl<'a> Factor<'a> {
    fn new(a: &'a DMatrix<f64>, free: impl IntoIterator<Item = usize>) -> Self {
        let mut factor = Self {
            a,
            free: Vec::new(),
            upper: DMatrix::zeros(a.nrows(), a.nrows()),
        };
        free.into_iter().for_each(|variable| factor.push(variable));
        factor
    }

    fn push(&mut self, variable: usize) {
        let (size, count) = (self.a.nrows(), self.free.len());
        let (known, new) = self.upper.as_mut_slice().split_at_mut(count * size);
        for (row, (column, &other)) in known.chunks_exact(size).zip(&self.free).enumerate() {
            new[row] = (self.a[(other, variable)] - dot(&column[..row], new)) / column[row];
        }
        // In exact arithmetic no pivot is below the ridge.
        new[count] = (self.a[(variable, variable)] - dot(&new[..count], new))
            .max(RIDGE)
            .sqrt();
        self.free.push(variable);
    }

    fn remove(&mut self, position: usize) {
        let later = self.free.split_off(position);
        later[1..].iter().for_each(|&variable| self.push(variable));
    }

    /// Solves the free block for the right-hand side that `value` gives each variable.
    fn solve(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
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
            x[..row]
                .iter_mut()
                .zip(column)
                .for_each(|(x, entry)| *x -= solved * entry);
        }
        x
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a` with a unit diagonal and a ridge, and the unit of each variable in it.
fn scaled(a: &DMatrix<f64>, ridge: f64) -> (DMatrix<f64>, DVector<f64>) {
    let unit = a.diagonal().map(|entry| {
        if entry > 0.0 {
            entry.sqrt().recip()
        } else {
            1.0
        }
    });
    let entry = |row: usize, column: usize| {
        a[(row, column)] * unit[row] * unit[column] + if row == column { ridge } else { 0.0 }
    };
    (DMatrix::from_fn(a.nrows(), a.nrows(), entry), unit)
}

/// Minimises from `start`, which must lie in the domain.
pub fn minimise(
    a: &DMatrix<f64>,
    b: &DVector<f64>,
    domain: Domain,
    start: &DVector<f64>,
) -> Solution {
    let size = b.len();
    let (a, unit) = scaled(a, RIDGE);
    let (b, mut y) = (b.component_mul(&unit), start.component_div(&unit));
    // The smallest variables are the likeliest to leave, and the last are the cheapest to remove.
    let mut support: Vec<usize> = (0..size).filter(|&variable| y[variable] > 0.0).collect();
    support.sort_by(|&i, &j| y[j].total_cmp(&y[i]));
    let mut factor = Factor::new(&a, support);
    // Rounding can make a multiplier promise a descent that is not there. Such a bound stays until something else moves.
    let mut refused = vec![false; size];
    let mut optimal = false;

    for _ in 0..100 + 10 * size {
        let mut target = factor.solve(|variable| b[variable]);
        // The multiplier of Σx = 1.
        let mut level = 0.0;
        if domain == Domain::Simplex {
            let sum = |values: &[f64]| {
                factor
                    .free
                    .iter()
                    .zip(values)
                    .map(|(&variable, value)| unit[variable] * value)
                    .sum::<f64>()
            };
            let lift = factor.solve(|variable| unit[variable]);
            level = (1.0 - sum(&target)) / sum(&lift);
            target
                .iter_mut()
                .zip(lift)
                .for_each(|(target, lift)| *target += level * lift);
        }

        let room = |position: usize| {
            y[factor.free[position]] / (y[factor.free[position]] - target[position])
        };
        let blocking = (0..target.len())
            .filter(|&position| target[position] < 0.0)
            .min_by(|&i, &j| room(i).total_cmp(&room(j)));
        let length = blocking.map_or(1.0, room);
        for (&variable, target) in factor.free.iter().zip(&target) {
            y[variable] = ((1.0 - length) * y[variable] + length * target).max(0.0);
        }
        if let Some(position) = blocking {
            let variable = factor.free[position];
            if length > 0.0 {
                refused.fill(false);
            }
            (y[variable], refused[variable]) = (0.0, length == 0.0);
            factor.remove(position);
            continue;
        }

        let violation = |variable: usize| {
            let terms = factor
                .free
                .iter()
                .map(|&other| (a[(other, variable)] * y[other]).abs())
                .sum::<f64>()
                + b[variable].abs()
                + (level * unit[variable]).abs();
            factor
                .free
                .iter()
                .map(|&other| a[(other, variable)] * y[other])
                .sum::<f64>()
                - b[variable]
                - level * unit[variable]
                + TOLERANCE * terms
        };
        let bound = (0..size).filter(|variable| {
            y[*variable] == 0.0 && !refused[*variable] && !factor.free.contains(variable)
        });
        match bound
            .map(|variable| (violation(variable), variable))
            .min_by(|a, b| a.0.total_cmp(&b.0))
        {
            Some((multiplier, variable)) if multiplier < 0.0 => factor.push(variable),
            _ => {
                optimal = true;
                break;
            }
        }
    }
    let x = y.component_mul(&unit);
    Solution {
        x: if domain == Domain::Simplex {
            &x / x.sum()
        } else {
            x
        },
        optimal,
    }
}

/// For each of `variables`, the others that it can be traded against without changing `A`x.
pub fn dependent(a: &DMatrix<f64>, variables: &[usize]) -> Vec<Vec<usize>> {
    const NULL: f64 = 1e-10;
    let (block, _) = scaled(&a.select_rows(variables).select_columns(variables), NULL);
    let factor = Factor::new(&block, 0..variables.len());
    let partners = |own: usize| {
        // δ(A + δI)⁻¹ projects onto the null space of A.
        let projection = factor.solve(|variable| if variable == own { NULL } else { 0.0 });
        (0..variables.len())
            .filter(|&other| other != own && projection[other].abs() > 1e-3)
            .map(|other| variables[other])
            .collect()
    };
    (0..variables.len()).map(partners).collect()
}
