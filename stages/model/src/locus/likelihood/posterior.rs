//! What the reads leave open around a fit, to second order.
//!
//! The active sources have a covariance. Each isoform at 0 has a line: as it rises, the active
//! sources give way as suits them best, and the likelihood falls or, at first, rises.

use nalgebra::{DMatrix, DVector};

use super::{Curvature, Likelihood, Point};
use crate::locus::data::{fitted_locus::Fitted, source::Origin};

/// Above this many active sources, their covariance is too dear.
const MAX_ACTIVE: usize = 1000;
/// Lines are worked out as many at a time as there are active sources, or this many, so that time
/// and memory do not grow with their square.
const LINES_AT_ONCE: usize = 24;
/// A source that gives up this share of the fragments that a rising isoform takes also limits it.
const MAIN_DONOR: f64 = 0.25;

pub struct Posterior {
    /// The numbers of the sources with x > 0.
    pub active: Vec<usize>,
    /// The covariance of the active sources' abundances.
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
    /// The standard error of a source's abundance, if it is active.
    pub fn error_of(&self, source: usize) -> Option<f64> {
        let slot = self.active.binary_search(&source).ok()?;
        Some(self.covariance[(slot, slot)].sqrt())
    }

    /// The most that a line's isoform adds to the log-likelihood from the abundances `x`. Each
    /// active source that runs out on the way then stays at 0, and the others make up for it.
    pub fn best_gain(&self, line: &Line, x: &[f64]) -> f64 {
        let mut left = DVector::from_iterator(
            self.active.len(),
            self.active.iter().map(|&source| x[source]),
        );
        let (mut slope, mut curvature, mut shifts) =
            (line.slope, line.curvature, line.shifts.clone());
        let mut covariance = self.covariance.clone();
        let mut gain = 0.0;
        while slope > 0.0 {
            let falling = (0..left.len()).filter(|&slot| left[slot] > 0.0 && shifts[slot] < 0.0);
            let runs_out = falling.map(|slot| (slot, left[slot] / -shifts[slot]));
            let first = runs_out.min_by(|(_, a), (_, b)| a.total_cmp(b));
            let Some((slot, step)) = first.filter(|&(_, step)| step * curvature < slope) else {
                return gain + slope * slope / (2.0 * curvature).max(f64::MIN_POSITIVE);
            };
            gain += step * (slope - curvature * step / 2.0);
            left.axpy(step, &shifts, 1.0);
            left[slot] = 0.0;
            let column = covariance.column(slot).clone_owned();
            slope -= curvature * step;
            curvature += shifts[slot].powi(2) / column[slot];
            shifts.axpy(-shifts[slot] / column[slot], &column, 1.0);
            covariance.ger(-column[slot].recip(), &column, &column, 1.0);
        }
        gain
    }

    /// The log-likelihood is first divided by `overdispersion`.
    pub fn new(fitted: &Fitted, likelihood: &Likelihood, overdispersion: f64) -> Option<Self> {
        let x = &fitted.x;
        let is_isoform =
            |number: usize| matches!(fitted.sources[number].origin, Origin::Isoform(_));
        let absent =
            Vec::from_iter((0..x.len()).filter(|&number| x[number] <= 0.0 && is_isoform(number)));
        Self::around(likelihood, x, &absent, overdispersion)
    }

    /// The posterior around any abundances, with a line for each of the `absent` sources.
    pub fn around(
        likelihood: &Likelihood,
        x: &[f64],
        absent: &[usize],
        overdispersion: f64,
    ) -> Option<Self> {
        let active = Vec::from_iter((0..x.len()).filter(|&number| x[number] > 0.0));
        if active.is_empty() || active.len() > MAX_ACTIVE {
            return None;
        }
        let point = likelihood.at(x.to_vec());
        let mut batches = absent.chunks(LINES_AT_ONCE.max(active.len()));
        let mut batch = Batch::new(
            likelihood,
            &point,
            &active,
            batches.next().unwrap_or_default(),
            overdispersion,
        );
        let covariance = invert(block(&batch.curvature, &batch.active_slots))?;

        let balance = likelihood.balance_at(&point, |_| true);
        let mut lines = Vec::new();
        loop {
            for (slot, &source) in batch
                .sources
                .iter()
                .enumerate()
                .filter(|&(_, &source)| x[source] <= 0.0)
            {
                let overlap = batch
                    .curvature
                    .column(slot)
                    .select_rows(&batch.active_slots);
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
                    curvature: (batch.curvature[(slot, slot)] + overlap.dot(&shifts)).max(0.0),
                    limit,
                    shifts,
                });
            }
            let Some(next) = batches.next() else { break };
            batch = Batch::new(likelihood, &point, &active, next, overdispersion);
        }
        Some(Self {
            active,
            covariance,
            lines,
        })
    }
}

/// The curvature over the active sources and some absent ones.
struct Batch {
    /// In order.
    sources: Vec<usize>,
    /// Where the active ones are among them.
    active_slots: Vec<usize>,
    curvature: DMatrix<f64>,
}

impl Batch {
    fn new(
        likelihood: &Likelihood,
        point: &Point,
        active: &[usize],
        absent: &[usize],
        overdispersion: f64,
    ) -> Self {
        let mut sources = [active, absent].concat();
        sources.sort_unstable();
        let active_slots =
            Vec::from_iter((0..sources.len()).filter(|&slot| point.x[sources[slot]] > 0.0));
        let parts = likelihood.curvature_parts(point, &sources);
        let share = Curvature {
            classes: block(&parts.classes, &active_slots),
            bins: block(&parts.bins, &active_slots),
        }
        .concave_share();
        Self {
            sources,
            active_slots,
            curvature: (parts.classes - parts.bins * share) / overdispersion,
        }
    }
}

fn block(whole: &DMatrix<f64>, slots: &[usize]) -> DMatrix<f64> {
    whole.select_rows(slots).select_columns(slots)
}

/// The inverse of a curvature, with a ridge for sources that are exactly alike.
pub fn invert(curvature: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let ridge = DMatrix::from_diagonal(&curvature.diagonal()) * 1e-8;
    Some((curvature + ridge).cholesky()?.inverse())
}
