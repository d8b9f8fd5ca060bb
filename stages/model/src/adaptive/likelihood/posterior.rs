//! What the reads leave open around a fit, to second order.
//!
//! The active sources have a covariance. Each isoform at 0 has a line: as it rises, the active
//! sources give way as suits them best, and the likelihood falls or, at first, rises.

use nalgebra::{DMatrix, DVector};

use super::{Curvature, Likelihood};
use crate::adaptive::data::{fitted_locus::Fitted, source::Origin};

/// Above this many sources, their covariance is too dear.
const MAX_JOINT: usize = 1000;
/// A source that gives up this share of the fragments that a rising isoform takes also limits it.
const MAIN_DONOR: f64 = 0.25;

pub struct Posterior {
    /// The numbers of the sources with x > 0.
    pub active: Vec<usize>,
    /// Of their abundances.
    pub covariance: DMatrix<f64>,
    pub lines: Vec<Line>,
}

/// At an abundance of t, the isoform changes the log-likelihood by slope·t − ½·curvature·t².
pub struct Line {
    pub source: usize,
    pub slope: f64,
    pub curvature: f64,
    /// The abundance at which a main donor has nothing left.
    pub limit: f64,
    /// How each active source moves for each unit of t.
    pub shifts: DVector<f64>,
}

impl Posterior {
    /// The log-likelihood is first divided by `overdispersion`.
    pub fn new(fitted: &Fitted, likelihood: &Likelihood, overdispersion: f64) -> Option<Self> {
        let x = &fitted.x;
        let is_isoform =
            |number: usize| matches!(fitted.sources[number].origin, Origin::Isoform(_));
        let sources: Vec<usize> = (0..x.len())
            .filter(|&number| x[number] > 0.0 || is_isoform(number))
            .collect();
        let (active_slots, zero_slots): (Vec<usize>, Vec<usize>) =
            (0..sources.len()).partition(|&slot| x[sources[slot]] > 0.0);
        if active_slots.is_empty() || sources.len() > MAX_JOINT {
            return None;
        }
        let point = likelihood.at(x.clone());
        let parts = likelihood.curvature_parts(&point, &sources);
        let block = |whole: &DMatrix<f64>| {
            whole
                .select_rows(&active_slots)
                .select_columns(&active_slots)
        };
        let share = Curvature {
            classes: block(&parts.classes),
            bins: block(&parts.bins),
        }
        .concave_share();
        let curvature = (parts.classes - parts.bins * share) / overdispersion;
        let covariance = invert(block(&curvature))?;

        let active: Vec<usize> = active_slots.iter().map(|&slot| sources[slot]).collect();
        let balance = likelihood.balance_at(&point, |_| true);
        let mut lines = Vec::new();
        for slot in zero_slots {
            let source = sources[slot];
            let overlap = curvature.column(slot).select_rows(&active_slots);
            let shifts = -(&covariance * &overlap);
            let mut limit = f64::INFINITY;
            for (&donor, &shift) in active.iter().zip(&shifts) {
                if -shift * balance.drag[donor] >= MAIN_DONOR * balance.drag[source] {
                    limit = limit.min(x[donor] / -shift);
                }
            }
            lines.push(Line {
                source,
                slope: (balance.pull[source] - balance.drag[source]) / overdispersion,
                curvature: (curvature[(slot, slot)] + overlap.dot(&shifts)).max(0.0),
                limit,
                shifts,
            });
        }
        Some(Self {
            active,
            covariance,
            lines,
        })
    }
}

/// The inverse of a curvature, with a ridge for sources that are exactly alike.
pub fn invert(curvature: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let ridge = DMatrix::from_diagonal(&curvature.diagonal()) * 1e-8;
    Some((curvature + ridge).cholesky()?.inverse())
}
