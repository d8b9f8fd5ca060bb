//! How much shares vary between replicates, learned from all genes together.
//!
//! A response is one column of values that `linear` regresses, such as a share. Its technical variance is
//! expected to be a multiple of what each sample's own fit reported, and its biological one a multiple
//! of the Dirichlet distribution's. Each sample has its own two
//! multiples, so a bad one weighs less, and one group may vary more than another.

mod learning;

use crate::linear::{Noise, Stratum};

/// Counting and ambiguity give a form about this many times the variance of counting alone. It only
/// sets the weights of samples of unequal depth.
pub const USUAL_AMBIGUITY: f64 = 2.0;

#[derive(Debug, Clone)]
pub struct Variation {
    /// The variance from counting and ambiguity in the usual sample ÷ what the fits stated.
    pub technical_scale: f64,
    /// For each kind of row (see `Stratum`), the variance of a share p in the usual sample ÷ p(1 − p), apart from counting
    /// and ambiguity.
    dispersions: [f64; Stratum::COUNT],
    /// Each sample's multiples of those two. Empty if all are 1.
    of_samples: Vec<Noise<f64>>,
    /// For each stratum, what the expected variance counts for beside a response's own residuals. It is
    /// small if genes differ much in how they vary.
    prior_degrees: [f64; Stratum::COUNT],
}

impl Variation {
    /// What a study with too few genes to tell is taken to have.
    pub const USUAL: Self = Self {
        technical_scale: 1.0,
        dispersions: [0.01; Stratum::COUNT],
        of_samples: Vec::new(),
        prior_degrees: [6.0; Stratum::COUNT],
    };

    /// Gives all samples the same weight.
    pub(crate) const EVEN: Self = Self {
        technical_scale: 0.0,
        dispersions: [1.0; Stratum::COUNT],
        of_samples: Vec::new(),
        prior_degrees: [0.0; Stratum::COUNT],
    };

    #[cfg(test)]
    pub(crate) fn with_dispersion(dispersion: f64) -> Self {
        Self {
            dispersions: [dispersion; Stratum::COUNT],
            ..Self::USUAL
        }
    }

    pub fn dispersion(&self, stratum: Stratum) -> f64 {
        self.dispersions[stratum as usize]
    }

    pub fn prior_degrees(&self, stratum: Stratum) -> f64 {
        self.prior_degrees[stratum as usize]
    }

    /// The sample's multiples of the usual sample's two variances.
    pub fn relative_noise(&self, sample: usize) -> Noise<f64> {
        self.of_samples.get(sample).copied().unwrap_or(Noise {
            technical: 1.0,
            biological: 1.0,
        })
    }

    /// The multiples of a response's variances that a sample of one fragment has in a stratum.
    pub(crate) fn noise_at_one_fragment(&self, sample: usize, stratum: Stratum) -> Noise<f64> {
        let multiples = self.relative_noise(sample);
        Noise {
            technical: self.technical_scale * multiples.technical,
            biological: self.dispersion(stratum) * multiples.biological,
        }
    }

    /// The multiples of a response's variances that the usual sample has with so many `fragments`.
    pub(crate) fn of_usual_sample(&self, fragments: f64) -> Noise<f64> {
        Noise {
            technical: self.technical_scale / fragments,
            biological: self.dispersion(Stratum::Between),
        }
    }

    /// The weight of the usual sample with so many `fragments`, which may be none.
    pub(crate) fn usual_weight(&self, fragments: f64) -> f64 {
        let usual = self.of_usual_sample(fragments);
        (USUAL_AMBIGUITY * usual.technical + usual.biological).recip()
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::{
        design::tests::request,
        tests::studies::{Gene, Rng, Tested, around, log_normal, vector},
    };

    /// Of 600 genes, the first 100 change in the last half of the samples, which have these `dispersions`.
    fn tested(dispersions: &[f64]) -> Tested {
        let (mut rng, half) = (Rng::seed_from_u64(1), dispersions.len() / 2);
        let gene = |gene: usize| {
            let depth = (300.0 * log_normal(1.0, &mut rng)) as u64 + 20;
            let sample = |(sample, &dispersion): (usize, &f64)| {
                let first = 0.35 + 0.25 * f64::from(gene < 100 && sample >= half);
                (
                    around(&vector([first, 1.0 - first]), dispersion, &mut rng),
                    depth,
                )
            };
            Gene::counted(
                &Vec::from_iter(dispersions.iter().enumerate().map(sample)),
                &mut rng,
            )
        };
        let conditions = "a ".repeat(half) + &"b ".repeat(half);
        Tested::new(
            &request(&conditions, ""),
            &Vec::from_iter((0..600).map(gene)),
        )
    }

    #[test]
    fn each_groups_variation_is_recovered() {
        let truth = [[0.01; 5], [0.05; 5]].concat();
        let variation = tested(&truth).variation;
        for (sample, truth) in truth.into_iter().enumerate() {
            let learned = variation.noise_at_one_fragment(sample, Stratum::Between);
            assert!(
                (0.6..1.5).contains(&(learned.biological / truth)),
                "{variation:?}"
            );
            assert!((0.6..1.7).contains(&learned.technical), "{variation:?}");
        }
    }

    #[test]
    fn a_bad_sample_costs_little_more_than_its_absence() {
        let mut dispersions = [0.005; 8];
        let (of_sound, _) = tested(&dispersions).right_and_false(100);
        dispersions[7] = 0.3;
        let (right, wrong) = tested(&dispersions).right_and_false(100);
        assert!(
            right + 8 >= of_sound && of_sound > 90 && wrong < 10,
            "{of_sound} {right} {wrong}"
        );
    }
}
