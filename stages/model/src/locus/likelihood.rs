//! The objective of one locus, which `newton` maximises over the abundances x ≥ 0:
//!
//! ```text
//! Σ_classes n·log(w·x)  −  Σ_bins (k + O)·log(1 + g·x / k)
//!     +  Σ_junctions m·log(v·x ÷ Σ_site v·x)  +  Σ_sources (a·log x − cost·x)
//! ```
//!
//! The second sum is what is left of Σ x·Z once each bin's local factor, of stiffness k, is
//! integrated out. The third is that of `splice-sites`, with weighted counts m. The last is each
//! source's gamma `Prior`, whose `count` is a.

pub mod elimination;
mod newton;
pub mod posterior;
#[cfg(test)]
mod tests;

use nalgebra::DMatrix;

pub use self::newton::{ROUGH_TOLERANCE, TOLERANCE};
use super::data::{
    counts::{BinCounts, ClassCounts, SiteCounts},
    fitted_locus::Fitted,
    source::Prior,
};
use crate::numeric::fast_exp_log::log_ratio;

#[derive(Clone, Copy)]
pub struct Likelihood<'a> {
    pub classes: &'a ClassCounts,
    pub bins: &'a BinCounts,
    pub sites: &'a SiteCounts,
    /// One for each source.
    pub priors: &'a [Prior],
}

/// Abundances, with the rates that they give.
pub struct Point {
    pub x: Vec<f64>,
    /// w·x
    classes: Vec<f64>,
    /// g·x
    bins: Vec<f64>,
    /// v·x
    ways: Vec<f64>,
    /// Σ_site v·x
    totals: Vec<f64>,
}

impl Point {
    /// The point this share of the way to another.
    fn towards(&self, target: &Self, share: f64) -> Self {
        let between = |from: &[f64], to: &[f64]| {
            let ends = from.iter().zip(to);
            ends.map(|(from, to)| (1.0 - share) * from + share * to)
                .collect()
        };
        Self {
            x: between(&self.x, &target.x),
            classes: between(&self.classes, &target.classes),
            bins: between(&self.bins, &target.bins),
            ways: between(&self.ways, &target.ways),
            totals: between(&self.totals, &target.totals),
        }
    }
}

/// The gradient is `pull − drag`. At the maximum they are equal for every source with x > 0.
pub struct Balance {
    /// Σ n·w ÷ (w·x) + a ÷ x. Times x, it is the source's fragments plus a.
    pub pull: Vec<f64>,
    /// Z with the local factors, plus the cost.
    pub drag: Vec<f64>,
}

/// The negated Hessian is `classes − bins`. The priors' and the sites' parts are in `classes`.
pub struct Curvature {
    pub classes: DMatrix<f64>,
    pub bins: DMatrix<f64>,
}

impl Curvature {
    /// The bins' part of the objective is convex. This much of it leaves the whole concave.
    pub fn concave_share(&self) -> f64 {
        let is_concave = |&share: &f64| {
            let mut whole = self
                .classes
                .zip_map(&self.bins, |classes, bins| classes - share * bins);
            for slot in 0..whole.nrows() {
                whole[(slot, slot)] += 1e-10 * self.classes[(slot, slot)];
            }
            whole.cholesky().is_some()
        };
        [1.0, 0.997, 0.98, 0.9, 0.6]
            .into_iter()
            .find(is_concave)
            .unwrap_or(0.0)
    }
}

impl<'a> Likelihood<'a> {
    pub fn of(fitted: &'a Fitted, priors: &'a [Prior]) -> Self {
        Self {
            classes: &fitted.classes,
            bins: &fitted.ends,
            sites: &fitted.sites,
            priors,
        }
    }

    pub fn at(&self, x: Vec<f64>) -> Point {
        Point {
            classes: self.classes.weights.columns().rates(&x),
            bins: self.bins.exposures.columns().rates(&x),
            ways: self.sites.ways.weights.columns().rates(&x),
            totals: self.sites.totals.weights.columns().rates(&x),
            x,
        }
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        // Here every term of the objective is 0, apart from the priors' costs.
        let origin = Point {
            x: vec![1.0; x.len()],
            classes: vec![1.0; self.classes.counts.len()],
            bins: vec![0.0; self.bins.observed.len()],
            ways: vec![1.0; self.sites.ways.counts.len()],
            totals: vec![1.0; self.sites.totals.counts.len()],
        };
        let costs: f64 = self.priors.iter().map(|prior| prior.cost).sum();
        self.gain(&origin, &self.at(x.to_vec())) - costs
    }

    /// How much higher the objective is at `to`.
    pub fn gain(&self, from: &Point, to: &Point) -> f64 {
        let mut gain = self.classes.gain(&from.classes, &to.classes);
        gain += self.sites.ways.gain(&from.ways, &to.ways);
        gain -= self.sites.totals.gain(&from.totals, &to.totals);
        let bins = self.bins.stiffness.iter().zip(&self.bins.observed);
        for ((&stiffness, observed), (&from, &to)) in bins.zip(from.bins.iter().zip(&to.bins)) {
            gain -= (stiffness + observed) * log_ratio(to, from, stiffness);
        }
        for (prior, (&from, &to)) in self.priors.iter().zip(from.x.iter().zip(&to.x)) {
            gain -= prior.cost * (to - from);
            if prior.count > 0.0 {
                gain += prior.count * log_ratio(to, from, 0.0);
            }
        }
        gain
    }

    pub fn balance(&self, x: &[f64]) -> Balance {
        self.balance_at(&self.at(x.to_vec()), |_| true)
    }

    /// The sources that are not `wanted` get no pull, and a drag of 1.
    pub fn balance_at(&self, point: &Point, wanted: impl Fn(usize) -> bool) -> Balance {
        let per_rate = self.classes.per_rate(&point.classes);
        let local_factors = self.bins.local_factors(&point.bins);
        let (classes, bins) = (
            self.classes.weights.columns(),
            self.bins.exposures.columns(),
        );
        let (ways, totals) = (&self.sites.ways, &self.sites.totals);
        let (per_way, per_total) = (ways.per_rate(&point.ways), totals.per_rate(&point.totals));
        let mut balance = Balance {
            pull: vec![0.0; point.x.len()],
            drag: vec![1.0; point.x.len()],
        };
        for (source, prior) in self.priors.iter().enumerate() {
            if wanted(source) {
                balance.pull[source] = prior.count / point.x[source].max(1e-150)
                    + classes.weighted_sum(source, &per_rate)
                    + ways.weights.columns().weighted_sum(source, &per_way);
                balance.drag[source] = prior.cost
                    + 1e-12
                    + bins.weighted_sum(source, &local_factors)
                    + totals.weights.columns().weighted_sum(source, &per_total);
            }
        }
        balance
    }

    /// The negated Hessian over `sources`, with as much of the bins' part as leaves it concave.
    pub fn curvature(&self, point: &Point, sources: &[usize]) -> DMatrix<f64> {
        let parts = self.curvature_parts(point, sources);
        let share = parts.concave_share();
        parts.classes - parts.bins * share
    }

    pub fn curvature_parts(&self, point: &Point, sources: &[usize]) -> Curvature {
        let mut classes = self.classes.curvature(&point.classes, sources);
        self.sites
            .add_curvature(&point.ways, &point.totals, sources, &mut classes);
        for (slot, &source) in sources.iter().enumerate() {
            classes[(slot, slot)] +=
                self.priors[source].count / point.x[source].powi(2).max(1e-200);
        }

        let of_bin = |((stiffness, observed), expected): ((&f64, &f64), &f64)| {
            (stiffness + observed) / (stiffness + expected).powi(2)
        };
        let rows = self.bins.stiffness.iter().zip(&self.bins.observed);
        let factors: Vec<f64> = rows.zip(&point.bins).map(of_bin).collect();
        let bins = self
            .bins
            .exposures
            .columns()
            .outer_products(sources, &factors);
        Curvature { classes, bins }
    }
}
