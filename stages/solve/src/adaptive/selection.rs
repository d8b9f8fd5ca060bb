//! Selective shrinkage: a source stays only if the fit would be clearly worse without it.

use nalgebra::DMatrix;

use super::{
    likelihood::{Likelihood, Zone},
    locus_fit::{LocusFit, TOLERANCE},
    source::{Origin, Source},
};

/// Above this many active sources, their covariance is too dear, and all are kept.
const MAX_JOINT: usize = 400;

/// The log-likelihood that an annotated isoform must add.
const PRICE: f64 = 1.25;
/// The share of naked inner bins at which that price doubles, as it does for a moved end.
const NAKED_SHARE: f64 = 0.1;

/// The log-likelihood that each source must add.
pub fn prices(fit: &LocusFit) -> Vec<f64> {
    let mut exposures = vec![[0.0; 2]; fit.sources.len()];
    for (row, &observed) in fit.likelihood.bins.rows().zip(&fit.likelihood.observed) {
        row.iter().for_each(|entry| {
            exposures[entry.source as usize]
                [usize::from(observed == 0.0 && entry.zone == Zone::Inner)] +=
                f64::from(entry.weight)
        });
    }
    let price = |(source, [covered, naked]): (&Source, [f64; 2])| match source.origin {
        Origin::PreMrna => 0.0,
        Origin::Isoform(_) if source.is_moved() => 2.0 * PRICE,
        _ if naked > NAKED_SHARE * (covered + naked) => 2.0 * PRICE,
        _ => PRICE,
    };
    fit.sources.iter().zip(exposures).map(price).collect()
}

/// Backward elimination from a maximum. Returns whether the last maximisation converged.
pub fn prune(likelihood: &Likelihood, x: &mut Vec<f64>, prices: &[f64]) -> bool {
    let mut is_tried = vec![false; x.len()];
    let mut converged = true;
    for _ in 0..3 {
        let active: Vec<usize> = (0..x.len()).filter(|&source| x[source] > 0.0).collect();
        if active.len() < 2 || active.len() > MAX_JOINT {
            break;
        }
        let curvature = likelihood.curvature(x, &active);
        let Some(factor) =
            (&curvature + DMatrix::from_diagonal(&curvature.diagonal()) * 1e-8).cholesky()
        else {
            break;
        };
        let (mut covariance, mut value, mut any) = (factor.inverse(), likelihood.value(x), false);
        loop {
            // By the quadratic approximation: what removing the source would lose, less its price.
            let net_loss = |slot: usize| {
                x[active[slot]].powi(2) / (2.0 * covariance[(slot, slot)]) - prices[active[slot]]
            };
            let open = (0..active.len()).filter(|&slot| {
                x[active[slot]] > 0.0 && !is_tried[active[slot]] && covariance[(slot, slot)] > 0.0
            });
            let Some(slot) = open
                .filter(|&slot| net_loss(slot) < 0.0)
                .min_by(|&a, &b| net_loss(a).total_cmp(&net_loss(b)))
            else {
                break;
            };
            let (source, column) = (active[slot], covariance.column(slot).clone_owned());
            is_tried[source] = true;
            let mut trial = x.clone();
            for (&other, shift) in active
                .iter()
                .zip(&column)
                .filter(|(other, _)| x[**other] > 0.0)
            {
                trial[other] = (x[other] - x[source] * shift / column[slot]).max(1e-3 * x[other]);
            }
            trial[source] = 0.0;
            let reached = likelihood.value(&trial);
            if value - reached < prices[source] {
                (*x, value, any) = (trial, reached, true);
                covariance.ger(-column[slot].recip(), &column, &column, 1.0);
            }
        }
        if !any {
            break;
        }
        let barred: Vec<bool> = x.iter().map(|&x| x == 0.0).collect();
        converged = likelihood.maximise(x, &barred, TOLERANCE);
    }
    converged
}
