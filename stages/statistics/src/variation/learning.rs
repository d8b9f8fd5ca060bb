//! Finds the most probable `Variation`, given the residuals of many responses.
//!
//! Each round fits them under the variation so far. A sum of squares ÷ its expected value has an F
//! distribution, which gives the study's own values. Wide priors around the usual values settle what
//! few genes leave open. Each sample's multiples then follow from its part of the residuals.

use saseq_runtime::{Result, pipeline::Context};
use statrs::function::gamma::ln_gamma;

use super::Variation;
use crate::{
    design::Design,
    linear::{Fit, Noise, Stratum},
    training::{TrainingSet, WeightedResponse},
};

const ROUNDS: usize = 6;
/// One response is too little work to hand to a thread.
const RESPONSES_AT_ONCE: usize = 64;
/// The standard deviations of the logarithms of a study's values around the usual ones.
const TECHNICAL_DEVIATION: f64 = 0.5;
const DISPERSION_DEVIATION: f64 = 1.5;
const DEGREES_DEVIATION: f64 = 1.0;
/// Samples that hold the same reads agree better than any true replicates, and would drive the
/// variances to 0.
const LEAST_TECHNICAL_SCALE: f64 = 0.1;
const LEAST_DISPERSION: f64 = 1e-5;
/// No study has so many genes that their variances can be taken as all but equal.
const MAX_PRIOR_DEGREES: f64 = 30.0;
/// A sample's multiples are drawn towards 1, which counts for this many degrees of freedom.
const SAMPLE_PRIOR_DEGREES: f64 = 15.0;

/// The residuals of one response in one stratum.
struct Sum {
    stratum: Stratum,
    squares: f64,
    degrees: f64,
    /// The part of their expected variance that is technical.
    technical_part: f64,
    weight: f64,
}

/// One sample's residuals over all responses, as far as they bear on one of its two variances.
#[derive(Clone, Copy, Default)]
struct SampleSum {
    squares: f64,
    degrees: f64,
}

struct Residuals {
    sums: Vec<Sum>,
    of_samples: Vec<Noise<SampleSum>>,
}

impl Residuals {
    fn new(samples: usize) -> Self {
        Self {
            sums: Vec::new(),
            of_samples: vec![Noise::default(); samples],
        }
    }

    fn add(&mut self, training: &WeightedResponse, design: &Design, variation: &Variation) {
        let Ok(fit) = Fit::new(design, &training.fragments, variation) else {
            return;
        };
        let fitted = training.response.fitted(&fit);
        let mut ratios = [1.0; Stratum::COUNT];
        for layer in &fit.layers {
            let (squares, degrees) = fitted.sums(layer);
            let residuals = layer.rows.iter().map(|&row| fitted.residuals[row]);
            let technical: f64 = residuals.map(|row| row.degrees * row.technical_part).sum();
            ratios[layer.stratum as usize] = fitted.pooled_scale(layer, variation).ratio;
            self.sums.extend((degrees > 0.0).then(|| Sum {
                stratum: layer.stratum,
                squares,
                degrees,
                technical_part: technical / degrees,
                weight: training.weight,
            }));
        }
        fit.rows.for_each_share(|row, sample, share| {
            let (residual, sums) = (fitted.residuals[row], &mut self.of_samples[sample]);
            let square = residual.square / ratios[fit.rows.rows[row].stratum as usize];
            for (sum, part) in [
                (&mut sums.technical, residual.technical_part),
                (&mut sums.biological, 1.0 - residual.technical_part),
            ] {
                sum.squares += training.weight * share * part * square;
                sum.degrees += training.weight * share * part * residual.degrees;
            }
        });
    }

    fn append(&mut self, mut other: Self) {
        self.sums.append(&mut other.sums);
        for (sums, more) in self.of_samples.iter_mut().zip(other.of_samples) {
            sums.technical.add(more.technical);
            sums.biological.add(more.biological);
        }
    }
}

impl SampleSum {
    fn add(&mut self, other: Self) {
        self.squares += other.squares;
        self.degrees += other.degrees;
    }
}

impl Variation {
    pub fn learn(training: &TrainingSet, design: &Design, context: Context) -> Result<Self> {
        let samples = design.samples.len();
        let mut variation = Self::USUAL;
        for round in 0..ROUNDS {
            let of_some = |responses: &[WeightedResponse]| {
                let mut residuals = Residuals::new(samples);
                for response in responses {
                    residuals.add(response, design, &variation);
                }
                Ok(residuals)
            };
            let mut all = Residuals::new(samples);
            let chunks = training.responses.chunks(RESPONSES_AT_ONCE);
            Context::silent(context.threads).for_each("", chunks, of_some, |residuals| {
                all.append(residuals);
                Ok(())
            })?;
            variation = variation.most_probable(&all.sums);
            // The last round suits the study's values to the samples' multiples.
            if round + 1 < ROUNDS {
                variation.update_samples(&all.of_samples);
            }
            (context.progress)("Learning the variation", round as u64 + 1, ROUNDS as u64);
        }
        Ok(variation)
    }

    /// The study's values, by a search along each in turn with ever smaller steps. The `sums` must have
    /// been taken under this variation.
    fn most_probable(&self, sums: &[Sum]) -> Self {
        let mut strata = Vec::from_iter(sums.iter().map(|sum| sum.stratum as usize));
        strata.sort_unstable();
        strata.dedup();
        let moved = |from: &Self, slot: usize, factor: f64| {
            let mut to = from.clone();
            match slot.checked_sub(1).map(|slot| (strata[slot / 2], slot % 2)) {
                None => {
                    to.technical_scale = (to.technical_scale * factor).max(LEAST_TECHNICAL_SCALE)
                }
                Some((stratum, 0)) => {
                    to.dispersions[stratum] =
                        (to.dispersions[stratum] * factor).max(LEAST_DISPERSION)
                }
                Some((stratum, _)) => {
                    to.prior_degrees[stratum] =
                        (to.prior_degrees[stratum] * factor).min(MAX_PRIOR_DEGREES)
                }
            }
            to
        };
        let (mut best, mut best_value) = (self.clone(), self.log_posterior(sums, self));
        for step in [2.0f64, 1.3, 1.05] {
            let mut has_moved = true;
            while std::mem::take(&mut has_moved) {
                for slot in 0..1 + 2 * strata.len() {
                    for factor in [step, step.recip()] {
                        let trial = moved(&best, slot, factor);
                        let value = trial.log_posterior(sums, self);
                        if value > best_value {
                            (best, best_value, has_moved) = (trial, value, true);
                            break;
                        }
                    }
                }
            }
        }
        best
    }

    /// `sums` were taken under the `former` variation.
    fn log_posterior(&self, sums: &[Sum], former: &Self) -> f64 {
        let half_priors = self.prior_degrees.map(|degrees| degrees / 2.0);
        let constants = half_priors.map(|half| half * half.ln() - ln_gamma(half));
        let log_likelihood = |sum: &Sum| {
            let growth = sum.technical_part * self.technical_scale / former.technical_scale
                + (1.0 - sum.technical_part) * self.dispersion(sum.stratum)
                    / former.dispersion(sum.stratum);
            let (half, half_prior) = (sum.degrees / 2.0, half_priors[sum.stratum as usize]);
            constants[sum.stratum as usize] + ln_gamma(half + half_prior)
                - half * growth.ln()
                - (half + half_prior) * (half_prior + sum.squares / growth / 2.0).ln()
        };
        let log_prior = |value: f64, usual: f64, deviation: f64| {
            -((value / usual).ln() / deviation).powi(2) / 2.0
        };
        let usual = Self::USUAL;
        let of_stratum = |stratum: usize| {
            log_prior(
                self.dispersions[stratum],
                usual.dispersions[stratum],
                DISPERSION_DEVIATION,
            ) + log_prior(
                self.prior_degrees[stratum],
                usual.prior_degrees[stratum],
                DEGREES_DEVIATION,
            )
        };
        let of_sums: f64 = sums
            .iter()
            .map(|sum| sum.weight * log_likelihood(sum))
            .sum();
        of_sums
            + log_prior(
                self.technical_scale,
                usual.technical_scale,
                TECHNICAL_DEVIATION,
            )
            + (0..Stratum::COUNT).map(of_stratum).sum::<f64>()
    }

    /// Scales each sample's multiples by its residuals ÷ all samples'.
    fn update_samples(&mut self, sums: &[Noise<SampleSum>]) {
        let former = Vec::from_iter((0..sums.len()).map(|sample| self.relative_noise(sample)));
        let technical = next_multiples(
            former
                .iter()
                .zip(sums)
                .map(|(noise, sum)| (noise.technical, sum.technical)),
        );
        let biological = next_multiples(
            former
                .iter()
                .zip(sums)
                .map(|(noise, sum)| (noise.biological, sum.biological)),
        );
        let both = technical.into_iter().zip(biological);
        self.of_samples = both
            .map(|(technical, biological)| Noise {
                technical,
                biological,
            })
            .collect();
    }
}

/// From each sample's former multiple and its residuals under that. Their geometric mean is 1.
fn next_multiples(samples: impl Iterator<Item = (f64, SampleSum)> + Clone) -> Vec<f64> {
    let mut all = SampleSum {
        squares: f64::MIN_POSITIVE,
        degrees: 0.0,
    };
    samples.clone().for_each(|(_, sum)| all.add(sum));
    let next = |(former, sum): (f64, SampleSum)| {
        let squares = sum.squares / all.squares * all.degrees;
        (SAMPLE_PRIOR_DEGREES + former * squares) / (SAMPLE_PRIOR_DEGREES + sum.degrees)
    };
    let multiples = Vec::from_iter(samples.map(next));
    let mean_log =
        multiples.iter().map(|multiple| multiple.ln()).sum::<f64>() / multiples.len() as f64;
    multiples
        .iter()
        .map(|multiple| multiple / mean_log.exp())
        .collect()
}
