//! The fit of one sample, drawn towards the shared shares.
//!
//! Each source gets a gamma prior whose mean is its shared share of the sample's level, and whose
//! shape is 1 ÷ σ². A source that departs by far more than σ loosens its own prior, as under
//! Student's distribution, so what the sample's reads clearly show stays.

use super::{shared_fit::SharedFit, source_set::SourceSet};
use crate::locus::{
    data::{fitted_locus::Fitted, source::Prior},
    likelihood::Likelihood,
};

/// The degrees of freedom of that distribution.
const TAIL_DEGREES: f64 = 6.0;
pub const MAX_ROUNDS: usize = 6;
/// The priors have settled when none loosens, and no level moves, by more than this factor.
const SETTLED: f64 = 1.2;
/// The likelihood need not be known better than this, since the priors curve it.
const TOLERANCE: f64 = 0.2;

/// For each source.
pub struct Borrowed {
    /// The sample's fragments, shared out by the fit.
    pub fragments: Vec<f64>,
    /// The fit's abundance. Unlike fragments ÷ Z, it lacks the noise of counting.
    pub molecules: Vec<f64>,
}

/// One sample's priors, as they are found round by round.
pub struct ShrinkagePrior<'a> {
    set: &'a SourceSet<'a>,
    shared: &'a SharedFit,
    /// σ² for each source.
    variances: &'a [Option<f64>],
    levels: Vec<f64>,
    shapes: Vec<f64>,
    barred: Vec<bool>,
}

impl<'a> ShrinkagePrior<'a> {
    /// `x` are the sample's abundances at the shared fit.
    pub fn new(
        set: &'a SourceSet,
        shared: &'a SharedFit,
        variances: &'a [Option<f64>],
        x: &[f64],
        levels: Vec<f64>,
    ) -> Self {
        Self {
            set,
            shared,
            variances,
            levels,
            shapes: variances
                .iter()
                .map(|variance| variance.map_or(0.0, f64::recip))
                .collect(),
            barred: x.iter().map(|&x| x <= 0.0).collect(),
        }
    }

    /// Fits `x` under the priors, and then the priors to `x`. Returns whether they moved by much.
    ///
    /// A source that is not drawn has its `own` prior. The likelihood overstates its evidence by the
    /// `overdispersion`, so the priors must too. `cost` is the part of every Z that is not in the bins.
    pub fn round(
        &mut self,
        fitted: &Fitted,
        own: &[Prior],
        overdispersion: f64,
        cost: f64,
        x: &mut [f64],
    ) -> bool {
        let (set, shared) = (self.set, self.shared);
        let prior = |source: usize| match self.shapes[source] * overdispersion {
            shape if shape == 0.0 || self.barred[source] => own[source],
            shape => Prior {
                count: shape,
                cost: cost + shape / (self.levels[set.group_of[source]] * shared.shares[source]),
            },
        };
        let priors = Vec::from_iter((0..x.len()).map(prior));
        Likelihood::of(fitted, &priors).maximise(x, &self.barred, TOLERANCE);
        update_priors(
            set,
            shared,
            self.variances,
            x,
            &mut self.levels,
            &mut self.shapes,
        )
    }
}

/// Moves the `levels` and the `shapes` to what suits `x`. Returns whether any moved by much.
fn update_priors(
    set: &SourceSet,
    shared: &SharedFit,
    variances: &[Option<f64>],
    x: &[f64],
    levels: &mut [f64],
    shapes: &mut [f64],
) -> bool {
    let is_far = |new: f64, old: f64| new.max(old) > SETTLED * new.min(old);
    let level_by = |source: usize| x[source] / shared.shares[source].max(f64::MIN_POSITIVE);
    let weights = set.by_group(shapes.iter().copied());
    let weighted = set.by_group((0..x.len()).map(|source| shapes[source] * level_by(source)));
    let mut has_moved = false;
    for group in (0..set.groups).filter(|&group| weighted[group] > 0.0) {
        let level = weighted[group] / weights[group];
        has_moved |= is_far(level, levels[group]);
        levels[group] = level;
    }
    for (source, variance) in variances.iter().enumerate() {
        let Some(variance) = variance.filter(|_| x[source] > 0.0) else {
            continue;
        };
        let ratio = level_by(source) / levels[set.group_of[source]];
        // The gamma distribution's deviance, which is δ² near the mean.
        let square = 2.0 * (ratio - 1.0 - ratio.ln());
        let shape = ((TAIL_DEGREES * variance + square) / (TAIL_DEGREES + 1.0))
            .max(variance)
            .recip();
        has_moved |= is_far(shape, shapes[source]);
        shapes[source] = shape;
    }
    has_moved
}
