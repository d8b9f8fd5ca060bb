//! The test of a level, such as a gene's molecules. `docs/testing.md` gives the equations.
//!
//! A level is one response, on a scale that is logarithmic except near 0. It goes through the same linear
//! model, moderation and F test as a share.

mod scaling;
mod spread;

use nalgebra::{DMatrix, DVector};

pub use self::{
    scaling::Scaling,
    spread::{Departure, excess_variance},
};
use crate::{
    design::Design,
    linear::{Fit, Noise, Step},
    response::{FittedResponse, Response},
    share_test::{Change, hypothesis::Hypothesis},
    variation::{USUAL_AMBIGUITY, Variation},
};

/// Below about so many fragments the scale turns linear, so that 0 has a place on it.
const KNEE: f64 = 2.0;

/// One number in each sample.
#[derive(Clone)]
pub struct Level {
    /// On the scale of natural logarithms.
    pub logs: DVector<f64>,
    /// Their variance from counting in a library of the usual depth, and that from biology at a
    /// dispersion of 1.
    pub noise: Noise<f64>,
}

impl Level {
    /// `counts` are fragments as a library of the usual depth would have them, and vary as a count does.
    /// The libraries have these `depths`. Biology varies it `dispersion` times as much as the usual level.
    pub fn of_counts(counts: &DVector<f64>, depths: &DVector<f64>, dispersion: f64) -> Self {
        let mean = (counts.dot(depths) / depths.sum()).max(0.0);
        let straight = mean * mean / (mean * mean + KNEE * KNEE);
        // Counting noise lowers the mean of a logarithm, the more in a shallow library.
        let log = |count: f64, depth: f64| ((count + straight / (2.0 * depth)) / KNEE).asinh();
        Self {
            logs: counts.zip_map(depths, log),
            noise: Noise {
                technical: straight / mean.max(f64::MIN_POSITIVE),
                biological: straight * dispersion,
            },
        }
    }

    /// The count that a value on its scale stands for.
    pub fn count_at(log: f64) -> f64 {
        (KNEE * log.sinh()).max(0.0)
    }

    /// Its ratio to a level that was counted from other fragments.
    pub fn over(&self, other: &Self) -> Self {
        Self {
            logs: &self.logs - &other.logs,
            noise: Noise {
                technical: self.noise.technical + other.noise.technical,
                ..self.noise
            },
        }
    }

    /// For a fit with the `fragments_for_fit` of this `mean_count`.
    pub(crate) fn response(&self, mean_count: f64) -> Response {
        let noise = Noise {
            technical: USUAL_AMBIGUITY * mean_count * self.noise.technical,
            ..self.noise
        };
        Response::unbounded(self.logs.clone(), noise)
    }
}

/// The fragments that give samples of these `depths` their right weights, for a level of this mean.
pub(crate) fn fragments_for_fit(mean_count: f64, depths: &DVector<f64>) -> DVector<f64> {
    depths * (USUAL_AMBIGUITY * mean_count)
}

/// The design, fitted with the weights that suit one gene. All of its levels can use that.
pub struct LevelFit<'a> {
    pub fit: Fit,
    variation: &'a Variation,
    mean_count: f64,
    whole: Hypothesis,
    steps: Vec<Step>,
}

pub struct LevelTest<'a> {
    of_gene: &'a LevelFit<'a>,
    response: FittedResponse<'a>,
    /// The clearest of the changes that the question covers.
    pub step: Step,
    /// Its size, as a natural logarithm, with the variance that the replicates give that.
    pub change: f64,
    pub variance: f64,
    degrees: f64,
}

impl<'a> LevelFit<'a> {
    pub fn new(
        design: &Design,
        mean_count: f64,
        depths: &DVector<f64>,
        variation: &'a Variation,
    ) -> Option<Self> {
        let fit = Fit::new(design, &fragments_for_fit(mean_count, depths), variation).ok()?;
        let first = fit.cells.first_step().weights(fit.cells.count());
        Some(Self {
            whole: Hypothesis::new(&fit, fit.cells.hypothesis(), &first),
            steps: fit.cells.steps(),
            fit,
            variation,
            mean_count,
        })
    }

    pub fn test(&self, level: &Level) -> LevelTest<'_> {
        let (fit, response) = (&self.fit, level.response(self.mean_count).fitted(&self.fit));
        let change = |step: &Step| step.weights(fit.cells.count()).dot(&response.means);
        let largest = self
            .steps
            .iter()
            .max_by(|a, b| change(a).abs().total_cmp(&change(b).abs()));
        let step = largest.copied().unwrap_or(fit.cells.first_step());
        let noise =
            if self.steps.len() == 1 {
                self.whole.covariance(fit, &response, self.variation)
            } else {
                let weights = step.weights(fit.cells.count());
                Hypothesis::new(fit, DMatrix::from_rows(&[weights.transpose()]), &weights)
                    .covariance(fit, &response, self.variation)
            };
        LevelTest {
            of_gene: self,
            step,
            change: change(&step),
            variance: noise.matrix[0],
            degrees: noise.degrees,
            response,
        }
    }
}

impl LevelTest<'_> {
    /// One for each cell, on the level's scale.
    pub fn means(&self) -> &DVector<f64> {
        &self.response.means
    }

    /// `allowance` is the variance of an error in the change that replicates do not show.
    fn sized(&self, allowance: f64) -> Change {
        let degrees = self.degrees * (1.0 + allowance / self.variance).powi(2);
        Change::unbounded(self.change, self.variance + allowance, degrees)
    }

    /// For the hypothesis that the level changes by no more than `min_fold`, or not at all if that is
    /// under 1.
    pub fn p_value(&self, allowance: f64, min_fold: f64) -> f64 {
        let LevelFit {
            fit,
            variation,
            whole,
            steps,
            ..
        } = self.of_gene;
        let beyond =
            |least: f64| (steps.len() as f64 * self.sized(allowance).p_beyond(least)).min(1.0);
        match (steps.len(), min_fold.ln().max(0.0)) {
            (1, least) => beyond(least).max(f64::MIN_POSITIVE),
            (_, 0.0) => whole.p_value(fit, &self.response, variation, allowance),
            (_, least) => whole
                .p_value(fit, &self.response, variation, allowance)
                .max(beyond(least)),
        }
    }

    /// The ends of the change's 95% interval.
    pub fn interval(&self, allowance: f64) -> [f64; 2] {
        self.sized(allowance).interval()
    }
}
