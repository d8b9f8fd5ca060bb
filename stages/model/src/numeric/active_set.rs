//! The primal active-set method of the paper's appendix: minimise ½xᵀAx − bᵀx over x ≥ 0.
//!
//! `A` is positive semi-definite, often singular and badly scaled. So the problem is scaled to a
//! unit diagonal and given a ridge just above rounding error. That makes it strictly convex, which
//! rules out cycling and picks the most even of equally good solutions.

mod factor;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

use self::factor::{Factor, RIDGE};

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

/// The problem in the scaled variables y = x ÷ unit.
struct Scaled {
    a: DMatrix<f64>,
    b: DVector<f64>,
    unit: DVector<f64>,
    domain: Domain,
}

/// The minimum over the free variables, with the others held at 0 and no bounds.
struct Target {
    /// In the order of the factor's variables.
    values: Vec<f64>,
    /// The multiplier of Σx = 1.
    level: f64,
}

impl Scaled {
    fn target(&self, factor: &Factor) -> Target {
        let mut values = factor.solve(|variable| self.b[variable]);
        if self.domain == Domain::NonNegative {
            return Target { values, level: 0.0 };
        }
        let sum_of_x = |y: &[f64]| -> f64 {
            factor
                .free
                .iter()
                .zip(y)
                .map(|(&variable, y)| self.unit[variable] * y)
                .sum()
        };
        let lift = factor.solve(|variable| self.unit[variable]);
        let level = (1.0 - sum_of_x(&values)) / sum_of_x(&lift);
        for (value, lift) in values.iter_mut().zip(lift) {
            *value += level * lift;
        }
        Target { values, level }
    }

    /// The multiplier of a variable's bound, plus a margin for rounding.
    /// If it is negative, the objective falls as the variable rises.
    fn multiplier(&self, variable: usize, free: &[usize], y: &DVector<f64>, level: f64) -> f64 {
        let column = self.a.column(variable);
        let (mut sum, mut magnitude) = (0.0, 0.0);
        for &other in free {
            let product = column[other] * y[other];
            sum += product;
            magnitude += product.abs();
        }
        let lift = level * self.unit[variable];
        magnitude += self.b[variable].abs() + lift.abs();
        sum - self.b[variable] - lift + TOLERANCE * magnitude
    }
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
    let mut y = start.component_div(&unit);
    let problem = Scaled {
        a,
        b: b.component_mul(&unit),
        unit,
        domain,
    };
    // The smallest variables are the likeliest to leave, and the last are the cheapest to remove.
    let mut support: Vec<usize> = (0..size).filter(|&variable| y[variable] > 0.0).collect();
    support.sort_by(|&i, &j| y[j].total_cmp(&y[i]));
    let mut factor = Factor::new(&problem.a, support);
    // Rounding can make a multiplier promise a descent that is not there.
    // Such a bound stays until something else moves.
    let mut refused = vec![false; size];
    let mut optimal = false;

    for _ in 0..100 + 10 * size {
        let target = problem.target(&factor);
        if let Some(Blocked { position, length }) =
            step_towards(&target.values, &factor.free, &mut y)
        {
            if length > 0.0 {
                refused.fill(false);
            }
            refused[factor.free[position]] = length == 0.0;
            factor.remove(position);
            continue;
        }
        let steepest = (0..size)
            .filter(|&variable| y[variable] == 0.0 && !refused[variable])
            .filter(|variable| !factor.free.contains(variable))
            .map(|variable| {
                (
                    variable,
                    problem.multiplier(variable, &factor.free, &y, target.level),
                )
            })
            .min_by(|(_, a), (_, b)| a.total_cmp(b));
        match steepest {
            Some((variable, multiplier)) if multiplier < 0.0 => factor.push(variable),
            _ => {
                optimal = true;
                break;
            }
        }
    }
    let mut x = y.component_mul(&problem.unit);
    if domain == Domain::Simplex {
        x /= x.sum();
    }
    Solution { x, optimal }
}

/// A step that was cut short because a variable reached 0.
struct Blocked {
    /// The variable's place among the free ones.
    position: usize,
    /// The share of the step that was taken.
    length: f64,
}

/// Moves the free variables towards `target`, as far as their bounds allow.
fn step_towards(target: &[f64], free: &[usize], y: &mut DVector<f64>) -> Option<Blocked> {
    let blocked = (0..target.len())
        .filter(|&position| target[position] < 0.0)
        .map(|position| {
            let value = y[free[position]];
            Blocked {
                position,
                length: value / (value - target[position]),
            }
        })
        .min_by(|a, b| a.length.total_cmp(&b.length));
    let length = blocked.as_ref().map_or(1.0, |blocked| blocked.length);
    for (&variable, target) in free.iter().zip(target) {
        y[variable] = ((1.0 - length) * y[variable] + length * target).max(0.0);
    }
    if let Some(blocked) = &blocked {
        y[free[blocked.position]] = 0.0;
    }
    blocked
}

/// For each of `variables`, the others that it can be traded against without changing `A`x.
pub fn dependent(a: &DMatrix<f64>, variables: &[usize]) -> Vec<Vec<usize>> {
    const NULL: f64 = 1e-10;
    let (block, _) = scaled(&a.select_rows(variables).select_columns(variables), NULL);
    let factor = Factor::new(&block, 0..variables.len());
    let partners = |one: usize| {
        // δ(A + δI)⁻¹ projects onto the null space of A.
        let projection = factor.solve(|variable| if variable == one { NULL } else { 0.0 });
        (0..variables.len())
            .filter(|&other| other != one && projection[other].abs() > 1e-3)
            .map(|other| variables[other])
            .collect()
    };
    (0..variables.len()).map(partners).collect()
}
