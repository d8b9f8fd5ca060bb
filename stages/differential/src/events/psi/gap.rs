//! How far the junction reads' PSI lies from the model's over all samples, and whose fault that is.
//!
//! The model is nearly right in most events. In some an isoform is missing, and it may be anywhere.

use super::{JunctionPsi, ModelPsi};

/// Before a study's events are seen, the model is taken to be wrong in this share of them. That
/// counts as this many events.
pub const USUAL_WRONG_SHARE: f64 = 0.1;
const USUAL_EVENTS: f64 = 5.0;
const ROUNDS: usize = 50;
/// The variance of the log odds of a model that is right, apart from counting.
const MODEL_BIAS: f64 = 0.0225;
/// A wrong model's PSI has this many times the variance of one molecule's form.
const WRONG: f64 = 0.25;
/// A gap is judged at a PSI no nearer to 0 or 1 than this.
const LEAST_PSI: f64 = 0.01;
/// It tells of the model if the rarer form has this share, by the mean of the psi_sources.
const TELLING_PSI: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct PsiGap {
    /// The junctions' PSI less the model's.
    pub size: f64,
    middle: f64,
    /// The variances of the junctions' PSI, and of the model's if it is right and if it is wrong.
    of_junctions: f64,
    if_right: f64,
    if_wrong: f64,
}

impl PsiGap {
    pub fn new(model: &ModelPsi, junctions: &JunctionPsi) -> Self {
        let fragments = junctions.fragments.sum();
        let weights = &junctions.fragments / fragments;
        let of_model = weights.dot(&model.estimates);
        // Half a fragment of each form keeps a count of 0 from being certain.
        let of_reads = (junctions.pooled_psi * fragments + 0.5) / (fragments + 1.0);
        let middle = of_reads
            .midpoint(of_model)
            .clamp(LEAST_PSI, 1.0 - LEAST_PSI);
        let binomial = middle * (1.0 - middle);
        let noise = weights.zip_map(&model.variances, |weight, variance| {
            weight * weight * variance.min(1.0)
        });
        let if_right = MODEL_BIAS * binomial.powi(2) + noise.sum();
        Self {
            size: junctions.pooled_psi - of_model,
            middle,
            of_junctions: junctions.bias * binomial.powi(2) + binomial / fragments,
            if_right,
            if_wrong: if_right + WRONG * binomial,
        }
    }

    pub fn is_telling(&self) -> bool {
        self.middle.min(1.0 - self.middle) >= TELLING_PSI
    }

    /// The probability that the model is wrong, if it is so in `wrong_share` of all events.
    pub fn doubt(&self, wrong_share: f64) -> f64 {
        let log_density = |of_model: f64| {
            let variance = of_model + self.of_junctions;
            -(self.size.powi(2) / variance + variance.ln()) / 2.0
        };
        let odds_of_right = (log_density(self.if_right) - log_density(self.if_wrong)).exp();
        wrong_share / (wrong_share + (1.0 - wrong_share) * odds_of_right)
    }

    /// The part of the gap that is expected to be the model's error.
    pub fn model_error(&self, doubt: f64) -> f64 {
        let part = |of_model: f64| of_model / (of_model + self.of_junctions);
        self.size * (doubt * part(self.if_wrong) + (1.0 - doubt) * part(self.if_right))
    }
}

/// The share of a study's events in which the model is wrong, by EM.
pub fn learn_wrong_share(gaps: &[PsiGap]) -> f64 {
    (0..ROUNDS).fold(USUAL_WRONG_SHARE, |share, _| {
        let wrong: f64 = gaps.iter().map(|gap| gap.doubt(share)).sum();
        (wrong + USUAL_EVENTS * USUAL_WRONG_SHARE) / (gaps.len() as f64 + USUAL_EVENTS)
    })
}
