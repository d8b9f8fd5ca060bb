//! How much shares vary between replicates, learned from all genes together.
//!
//! Along any direction, a gene's variance is around `technical` × what the fits stated, plus
//! `biological` × the Dirichlet distribution's. Genes and directions scatter around that as a
//! scaled inverse χ² with `prior_degrees` degrees of freedom.

use statrs::function::gamma::ln_gamma;

/// Counting and ambiguity give an isoform about this many times the variance of counting alone.
/// It only sets the weights of samples of unequal depth.
const USUAL_AMBIGUITY: f64 = 2.0;
/// From this dispersion on, an even share is likelier to be near 0 or 1 than near its mean.
const U_SHAPED: f64 = 1.0 / 3.0;
/// No study has so many genes that their variances can be taken as all but equal.
const MAX_PRIOR_DEGREES: f64 = 30.0;

#[derive(Debug, Clone, Copy)]
pub struct Variation {
    pub technical: f64,
    pub biological: f64,
    pub prior_degrees: f64,
}

/// One direction of one gene, scaled to a biological variance of 1.
pub struct Component {
    /// What the fits stated.
    pub technical: f64,
    /// The residual mean square.
    pub observed: f64,
    pub degrees: f64,
}

impl Variation {
    /// What a study with too few genes to tell is taken to have.
    pub const USUAL: Self = Self {
        technical: 1.0,
        biological: 0.01,
        prior_degrees: 4.0,
    };

    /// The weight of a sample with this many fragments, where the mean is `depth`.
    pub fn weight(&self, fragments: f64, depth: f64) -> f64 {
        let variance = |fragments: f64| {
            (USUAL_AMBIGUITY * self.technical / fragments + self.biological).min(1.0)
        };
        variance(depth) / variance(fragments)
    }

    /// From 0 to 1: how far biology alone drives shares to 0 or 1, as in single cells. Samples that
    /// agree on such a share say nothing of its variance.
    pub fn at_bounds(&self) -> f64 {
        (self.biological / U_SHAPED).min(1.0)
    }

    /// The most probable values, by a search along each in turn with ever smaller steps.
    pub fn learn(components: &[Component]) -> Self {
        let fields: [fn(&mut Self) -> &mut f64; 3] = [
            |own| &mut own.biological,
            |own| &mut own.technical,
            |own| &mut own.prior_degrees,
        ];
        let mut best = Self::USUAL;
        let mut best_value = best.log_posterior(components);
        for step in [2.0f64, 1.4, 1.15, 1.05] {
            let mut has_moved = true;
            while std::mem::take(&mut has_moved) {
                for (field, factor) in fields
                    .iter()
                    .flat_map(|field| [(field, step), (field, step.recip())])
                {
                    let mut trial = best;
                    *field(&mut trial) *= factor;
                    let value = trial.log_posterior(components);
                    if value > best_value && trial.prior_degrees <= MAX_PRIOR_DEGREES {
                        (best, best_value, has_moved) = (trial, value, true);
                    }
                }
            }
        }
        best
    }

    /// Each observed ÷ expected variance has an F distribution. The logarithms of the three values
    /// have wide normal priors around the usual ones.
    fn log_posterior(&self, components: &[Component]) -> f64 {
        let prior =
            |own: f64, usual: f64, deviation: f64| -((own / usual).ln() / deviation).powi(2) / 2.0;
        let mut sum = prior(self.technical, Self::USUAL.technical, 0.5)
            + prior(self.biological, Self::USUAL.biological, 1.5)
            + prior(self.prior_degrees, Self::USUAL.prior_degrees, 0.5);
        let half_prior = self.prior_degrees / 2.0;
        for alike in components.chunk_by(|a, b| a.degrees == b.degrees) {
            let half = alike[0].degrees / 2.0;
            sum += alike.len() as f64 * (ln_gamma(half + half_prior) - ln_gamma(half_prior));
            for component in alike {
                let scale = half_prior * (self.technical * component.technical + self.biological);
                sum += half_prior * scale.ln()
                    - (half + half_prior) * (scale + half * component.observed).ln();
            }
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, FisherSnedecor};

    use super::*;

    #[test]
    fn known_variances_are_recovered() {
        let scatter = FisherSnedecor::new(4.0, 8.0).unwrap();
        let mut components = Vec::new();
        for technical in [0.001, 0.02, 0.3] {
            for quantile in (0..500).map(|step| (f64::from(step) + 0.5) / 500.0) {
                let observed = (0.6 * technical + 0.03) * scatter.inverse_cdf(quantile);
                components.push(Component {
                    technical,
                    observed,
                    degrees: 4.0,
                });
            }
        }
        let learned = Variation::learn(&components);
        let ratios = [
            learned.technical / 0.6,
            learned.biological / 0.03,
            learned.prior_degrees / 8.0,
        ];
        assert!(
            ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.12),
            "{learned:?}"
        );
    }
}
