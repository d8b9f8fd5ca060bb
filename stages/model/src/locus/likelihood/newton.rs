//! Maximises the likelihood by Newton's method, with an active-set QP for each step.

use nalgebra::DVector;

use super::{Balance, Likelihood, Point};
use crate::numeric::active_set::{self, Domain};

/// Log-likelihoods closer than this are the same fit.
pub const TOLERANCE: f64 = 1e-3;
/// The tolerance for fits that are only a step on the way.
pub const ROUGH_TOLERANCE: f64 = 0.5;
/// The first steps take this many sources at a time, which is cheap and sets many to 0.
const BLOCK: usize = 160;
const BLOCK_STEPS: usize = 4;
/// Blocks converge slowly, so later steps take all sources at once, up to this many.
const LARGE_BLOCK: usize = 1200;
/// The multiplications that one maximisation may spend, so that no locus stalls the rest.
const WORK: usize = 1 << 35;
const MAX_STEPS: usize = 60;
/// The shares of a Newton step that the line search tries if the whole fails, in order.
const SHORTER_STEPS: [f64; 7] = [0.9, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4];
/// A loss this small is rounding error.
const ROUNDING: f64 = 1e-9;

impl Likelihood<'_> {
    /// Maximises over the sources that are not `barred`, until a step gains less than
    /// `tolerance`. Returns whether it got there.
    pub fn maximise(&self, x: &mut [f64], barred: &[bool], tolerance: f64) -> bool {
        let entries = self.classes.weights.entries().len() + self.bins.exposures.entries().len();
        let mut point = self.at(x.to_vec());
        let mut work = 0;
        for step in 0..MAX_STEPS {
            point = self.swept(point);
            let mut balance = self.balance_at(&point, |source| !barred[source]);
            let working: Vec<usize> = (0..x.len())
                .filter(|&source| {
                    point.x[source] > 0.0 || balance.pull[source] > balance.drag[source]
                })
                .collect();
            let mut gain = 0.0;
            for (number, block) in blocks(&working, step).enumerate() {
                if number > 0 {
                    balance =
                        self.balance_at(&point, |source| block.binary_search(&source).is_ok());
                }
                gain += self.newton_step(&mut point, block, &balance);
                work += block.len().pow(3) + entries * (4 + block.len().pow(2) / x.len() / 2);
            }
            x.copy_from_slice(&point.x);
            if gain < tolerance {
                return true;
            }
            if work > WORK {
                break;
            }
        }
        false
    }

    /// One sweep of EM. Newton's method only doubles an abundance that is far too small, and this
    /// sets it right.
    fn swept(&self, point: Point) -> Point {
        let Balance { pull, drag } = self.balance_at(&point, |source| point.x[source] > 0.0);
        let mut x = point.x;
        for (source, x) in x.iter_mut().enumerate() {
            *x *= pull[source] / drag[source];
        }
        self.at(x)
    }

    /// One Newton step on `sources`: a weighted least-squares QP, then a line search.
    /// Returns the gain.
    fn newton_step(&self, point: &mut Point, sources: &[usize], balance: &Balance) -> f64 {
        let a = self.curvature(point, sources);
        let start = DVector::from_fn(sources.len(), |slot, _| point.x[sources[slot]]);
        let gradient = DVector::from_fn(sources.len(), |slot, _| {
            balance.pull[sources[slot]] - balance.drag[sources[slot]]
        });
        let b = &a * &start + &gradient;
        let solution = active_set::minimise(&a, &b, Domain::NonNegative, &start).x;
        // A step that is short, or fails, gains little but is no sign of the maximum.
        let promised = gradient.dot(&(&solution - &start)) / 2.0;

        let mut x = point.x.clone();
        for (&source, &solved) in sources.iter().zip(&solution) {
            x[source] = solved;
        }
        let target = self.at(x);
        let gained = self.gain(point, &target);
        if gained >= -ROUNDING {
            *point = target;
            return promised.max(gained);
        }
        for share in SHORTER_STEPS {
            let trial = point.towards(&target, share);
            let gained = self.gain(point, &trial);
            if gained >= -ROUNDING {
                *point = trial;
                return promised.max(gained);
            }
        }
        promised
    }
}

/// Cuts the sources into blocks. These shift from step to step, so that neighbours across an
/// edge meet.
fn blocks(sources: &[usize], step: usize) -> impl Iterator<Item = &[usize]> {
    let size = if step < BLOCK_STEPS {
        BLOCK
    } else {
        LARGE_BLOCK
    };
    let first_size = match sources.len() {
        all if all <= size => all,
        _ if step % 2 == 1 => size / 2,
        _ => size,
    };
    let (first, rest) = sources.split_at(first_size);
    [first]
        .into_iter()
        .chain(rest.chunks(size))
        .filter(|block| !block.is_empty())
}
