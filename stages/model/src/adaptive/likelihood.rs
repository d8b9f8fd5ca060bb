//! The objective of one locus, and its maximisation over the abundances x ≥ 0:
//!
//! ```text
//! Σ_classes n·log(w·x)  −  Σ_bins (k + O)·log(1 + g·x / k)  +  Σ_sources (a·log x − cost·x)
//! ```
//!
//! The second sum is what is left of Σ x·Z once each bin's local factor, of stiffness k, is
//! integrated out. The third is each source's gamma `Prior`, whose `count` is a.

#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

use super::{
    fitted::{BinCounts, ClassCounts},
    source::Prior,
    sparse::{Sparse, rate},
};
use crate::active_set::{self, Domain};

/// Log-likelihoods closer than this are the same fit.
pub const TOLERANCE: f64 = 1e-3;
/// The same, for fits that are only a step on the way.
pub const ROUGH_TOLERANCE: f64 = 0.5;
/// A Newton step takes at most this many sources at once.
const BLOCK: usize = 160;
/// The multiplications that one maximisation may spend, so that no locus stalls the rest.
const WORK: usize = 1 << 31;
const MAX_STEPS: usize = 60;
/// The shares of a Newton step that the line search tries, in order.
const STEP_LENGTHS: [f64; 8] = [1.0, 0.9, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4];

#[derive(Clone, Copy)]
pub struct Likelihood<'a> {
    pub classes: &'a ClassCounts,
    pub bins: &'a BinCounts,
    /// One for each source.
    pub priors: &'a [Prior],
}

/// The gradient is `pull − drag`. At the maximum they are equal for every source with x > 0.
pub struct Balance {
    /// Σ n·w ÷ (w·x) + a ÷ x. Times x, it is the source's fragments plus a.
    pub pull: Vec<f64>,
    /// Z with the local factors, plus the cost.
    pub drag: Vec<f64>,
}

/// The negated Hessian is `classes − bins`. The priors' part is in `classes`.
pub struct Curvature {
    pub classes: DMatrix<f64>,
    pub bins: DMatrix<f64>,
}

impl Curvature {
    /// The bins' part of the objective is convex. This much of it leaves the whole concave.
    pub fn concave_share(&self) -> f64 {
        let with_ridge = &self.classes + DMatrix::from_diagonal(&self.classes.diagonal()) * 1e-10;
        let is_concave = |&share: &f64| (&with_ridge - &self.bins * share).cholesky().is_some();
        [1.0, 0.997, 0.98, 0.9, 0.6]
            .into_iter()
            .find(is_concave)
            .unwrap_or(0.0)
    }
}

impl Likelihood<'_> {
    pub fn value(&self, x: &[f64]) -> f64 {
        let mut classes = 0.0;
        for (entries, &count) in self.classes.weights.rows().zip(&self.classes.counts) {
            if count > 0.0 {
                classes += count * rate(entries, x).ln();
            }
        }
        let mut bins = 0.0;
        for (row, entries) in self.bins.exposures.rows().enumerate() {
            let stiffness = self.bins.stiffness[row];
            bins += (stiffness + self.bins.observed[row]) * (rate(entries, x) / stiffness).ln_1p();
        }
        let mut priors = 0.0;
        for (prior, &x) in self.priors.iter().zip(x) {
            priors -= prior.cost * x;
            if prior.count > 0.0 {
                priors += prior.count * x.ln();
            }
        }
        classes - bins + priors
    }

    pub fn pull(&self, x: &[f64]) -> Vec<f64> {
        let of_prior = |(prior, x): (&Prior, &f64)| prior.count / x.max(1e-150);
        let mut pull: Vec<f64> = self.priors.iter().zip(x).map(of_prior).collect();
        for (entries, &count) in self.classes.weights.rows().zip(&self.classes.counts) {
            if count > 0.0 {
                let scale = count / rate(entries, x).max(1e-150);
                for entry in entries {
                    pull[entry.source as usize] += scale * f64::from(entry.weight);
                }
            }
        }
        pull
    }

    pub fn balance(&self, x: &[f64]) -> Balance {
        let mut drag = self
            .priors
            .iter()
            .map(|prior| prior.cost + 1e-12)
            .collect::<Vec<f64>>();
        for (row, entries) in self.bins.exposures.rows().enumerate() {
            let factor = self.bins.local_factor(row, rate(entries, x));
            for entry in entries {
                drag[entry.source as usize] += factor * f64::from(entry.weight);
            }
        }
        Balance {
            pull: self.pull(x),
            drag,
        }
    }

    /// One sweep of EM, with `drag` held.
    pub fn sweep(&self, x: &mut [f64], drag: &[f64]) {
        let pull = self.pull(x);
        for (source, x) in x.iter_mut().enumerate() {
            *x *= pull[source] / drag[source];
        }
    }

    /// The negated Hessian over `sources`, with as much of the bins' part as leaves it concave.
    pub fn curvature(&self, x: &[f64], sources: &[usize]) -> DMatrix<f64> {
        let parts = self.curvature_parts(x, sources);
        let share = parts.concave_share();
        parts.classes - parts.bins * share
    }

    /// `sources` must be in order.
    pub fn curvature_parts(&self, x: &[f64], sources: &[usize]) -> Curvature {
        let mut classes = outer_products(&self.classes.weights, sources, x, |class, rate| {
            self.classes.counts[class] / (rate * rate).max(1e-200)
        });
        for (slot, &source) in sources.iter().enumerate() {
            classes[(slot, slot)] += self.priors[source].count / x[source].powi(2).max(1e-200);
        }
        let bins = outer_products(&self.bins.exposures, sources, x, |row, expected| {
            self.bins.local_factor(row, expected) / (self.bins.stiffness[row] + expected)
        });
        Curvature { classes, bins }
    }

    /// Maximises over the sources that are not `barred`, until a step gains less than
    /// `tolerance`. Returns whether it got there.
    pub fn maximise(&self, x: &mut [f64], barred: &[bool], tolerance: f64) -> bool {
        let entries = self.classes.weights.entries.len() + self.bins.exposures.entries.len();
        let mut work = 0;
        for step in 0..MAX_STEPS {
            // Newton's method only doubles an abundance that is far too small.
            // One sweep of EM sets it right.
            let Balance { pull, drag } = self.balance(x);
            for (source, x) in x.iter_mut().enumerate() {
                *x *= pull[source] / drag[source];
            }
            let mut balance = self.balance(x);
            let mut value = self.value(x);
            let would_rise =
                |source: usize| !barred[source] && balance.pull[source] > balance.drag[source];
            let working: Vec<usize> = (0..x.len())
                .filter(|&source| x[source] > 0.0 || would_rise(source))
                .collect();
            let mut gain = 0.0;
            for (number, block) in blocks(&working, step).enumerate() {
                if number > 0 {
                    balance = self.balance(x);
                }
                gain += self.newton_step(x, &mut value, block, &balance);
                work += entries * (8 + block.len() * block.len() / x.len() / 4);
            }
            if gain < tolerance {
                return true;
            }
            if work > WORK {
                break;
            }
        }
        false
    }

    /// One Newton step on `sources`: a weighted least-squares QP, then a line search.
    /// Updates `value`, and returns the gain.
    fn newton_step(
        &self,
        x: &mut [f64],
        value: &mut f64,
        sources: &[usize],
        balance: &Balance,
    ) -> f64 {
        let a = self.curvature(x, sources);
        let start = DVector::from_fn(sources.len(), |slot, _| x[sources[slot]]);
        let gradient = DVector::from_fn(sources.len(), |slot, _| {
            balance.pull[sources[slot]] - balance.drag[sources[slot]]
        });
        let b = &a * &start + &gradient;
        let target = active_set::minimise(&a, &b, Domain::NonNegative, &start).x;
        // A step that is short, or fails, gains little but is no sign of the maximum.
        let promised = gradient.dot(&(&target - &start)) / 2.0;
        for length in STEP_LENGTHS {
            for (slot, &source) in sources.iter().enumerate() {
                x[source] = (1.0 - length) * start[slot] + length * target[slot];
            }
            let reached = self.value(x);
            if reached >= *value - 1e-12 * value.abs() {
                let gained = reached - *value;
                *value = reached;
                return promised.max(gained);
            }
        }
        for (slot, &source) in sources.iter().enumerate() {
            x[source] = start[slot];
        }
        promised
    }
}

/// Cuts the sources into blocks. These shift from step to step, so that neighbours across an
/// edge meet.
fn blocks(sources: &[usize], step: usize) -> impl Iterator<Item = &[usize]> {
    let first_size = match sources.len() {
        all if all <= BLOCK => all,
        _ if step % 2 == 1 => BLOCK / 2,
        _ => BLOCK,
    };
    let (first, rest) = sources.split_at(first_size);
    [first]
        .into_iter()
        .chain(rest.chunks(BLOCK))
        .filter(|block| !block.is_empty())
}

/// Σ_rows scale·wwᵀ over `sources`, which must be in order.
/// `scale` is given a row's number and its rate.
fn outer_products(
    rows: &Sparse,
    sources: &[usize],
    x: &[f64],
    scale: impl Fn(usize, f64) -> f64,
) -> DMatrix<f64> {
    let size = sources.len();
    let mut slot_of_source = vec![None; x.len()];
    for (slot, &source) in sources.iter().enumerate() {
        slot_of_source[source] = Some(slot);
    }
    let mut sum = DMatrix::zeros(size, size);
    let mut members = Vec::new();
    for (row, entries) in rows.rows().enumerate() {
        members.clear();
        for entry in entries {
            if let Some(slot) = slot_of_source[entry.source as usize] {
                members.push((slot, f64::from(entry.weight)));
            }
        }
        if members.is_empty() {
            continue;
        }
        let scale = scale(row, rate(entries, x));
        for (count, &(slot, weight)) in members.iter().enumerate() {
            let column = &mut sum.as_mut_slice()[slot * size..][..size];
            for &(other, other_weight) in &members[..=count] {
                column[other] += scale * weight * other_weight;
            }
        }
    }
    sum.fill_lower_triangle_with_upper_triangle();
    sum
}
