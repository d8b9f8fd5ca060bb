//! Backward elimination: from a maximum, removes the sources that add too little to the likelihood.

use super::{Likelihood, TOLERANCE, posterior};

/// Above this many active sources, their covariance is too dear, and all are kept.
const MAX_JOINT: usize = 400;
/// Each pass ends with an exact maximisation, after which more may be removable.
const PASSES: usize = 3;
/// Making up for a removed source leaves another at least this share of itself, so that the
/// fragments that fit only that one keep a finite likelihood.
const LEAST_LEFT: f64 = 1e-3;

/// `required` is the log-likelihood that each source must add.
/// Returns whether the last maximisation converged.
pub fn prune(likelihood: &Likelihood, x: &mut Vec<f64>, required: &[f64]) -> bool {
    let mut is_tried = vec![false; x.len()];
    let mut converged = true;
    for _ in 0..PASSES {
        if !remove_weakest(likelihood, x, required, &mut is_tried) {
            break;
        }
        let barred: Vec<bool> = x.iter().map(|&x| x == 0.0).collect();
        converged = likelihood.maximise(x, &barred, TOLERANCE);
    }
    converged
}

/// Removes sources one by one, weakest first, and lets the others make up for each as the
/// quadratic approximation says they would. Returns whether any went.
fn remove_weakest(
    likelihood: &Likelihood,
    x: &mut Vec<f64>,
    required: &[f64],
    is_tried: &mut [bool],
) -> bool {
    let active: Vec<usize> = (0..x.len()).filter(|&source| x[source] > 0.0).collect();
    if active.len() < 2 || active.len() > MAX_JOINT {
        return false;
    }
    let mut point = likelihood.at(x.clone());
    let Some(mut covariance) = posterior::invert(likelihood.curvature(&point, &active)) else {
        return false;
    };
    let mut has_removed = false;
    loop {
        // What each source adds, by Wald's estimate x² ÷ (2·variance), less what it must.
        let surplus = |slot: usize| {
            let source = active[slot];
            x[source].powi(2) / (2.0 * covariance[(slot, slot)]) - required[source]
        };
        let weakest = (0..active.len())
            .filter(|&slot| x[active[slot]] > 0.0 && !is_tried[active[slot]])
            .filter(|&slot| covariance[(slot, slot)] > 0.0 && surplus(slot) < 0.0)
            .min_by(|&a, &b| surplus(a).total_cmp(&surplus(b)));
        let Some(slot) = weakest else {
            return has_removed;
        };
        let source = active[slot];
        is_tried[source] = true;

        let column = covariance.column(slot).clone_owned();
        let mut trial = x.clone();
        for (&other, shift) in active.iter().zip(&column) {
            if x[other] > 0.0 {
                trial[other] =
                    (x[other] - x[source] * shift / column[slot]).max(LEAST_LEFT * x[other]);
            }
        }
        trial[source] = 0.0;
        let trial = likelihood.at(trial);
        if -likelihood.gain(&point, &trial) < required[source] {
            x.clone_from(&trial.x);
            point = trial;
            has_removed = true;
            // The covariance of the rest, given that this source is 0.
            covariance.ger(-column[slot].recip(), &column, &column, 1.0);
        }
    }
}
