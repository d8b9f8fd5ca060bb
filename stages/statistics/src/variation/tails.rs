//! How much oftener a sample strays far from its fellows than a normal distribution would have it.
//!
//! Each sample is tested against the others of its stratum. Only the far tail decides a call, so
//! only that is fitted: of the other samples it counts only that they are not in it.

use statrs::function::gamma::ln_gamma;

use super::learning::{log_prior, maximise};
use crate::linear::p_of_ratio;

/// The tail starts at this many standard deviations.
const FAR: f64 = 5.0;
/// The prior of `Scatter::sample`: its middle, and the standard deviation of its logarithm.
const USUAL: f64 = 0.05;
const DEVIATION: f64 = 1.5;

#[derive(Default)]
pub struct Tails {
    near: f64,
    /// Summed over the near samples.
    errors: f64,
    /// Each a ratio and an error.
    far: Vec<(f64, f64)>,
}

impl Tails {
    /// Adds a squared residual ÷ the variance that the others foretell, with that variance's error.
    pub fn add(&mut self, ratio: f64, error: f64) {
        if ratio > FAR.powi(2) {
            self.far.push((ratio, error));
        } else {
            self.near += 1.0;
            self.errors += error;
        }
    }
}

/// `Scatter::sample`.
pub(super) fn learn(genes: &[Tails]) -> f64 {
    let near: f64 = genes.iter().map(|own| own.near).sum();
    let mean_error = genes.iter().map(|own| own.errors).sum::<f64>() / near.max(1.0);
    let log_posterior = |[sample]: [f64; 1]| {
        let of_far = |&(ratio, error): &(f64, f64)| log_density(ratio, (error + sample).recip());
        let is_far = p_of_ratio(FAR.powi(2), 1.0, (mean_error + sample).recip());
        genes
            .iter()
            .flat_map(|own| &own.far)
            .map(of_far)
            .sum::<f64>()
            + near * (-is_far).ln_1p()
            + log_prior(sample, USUAL, DEVIATION)
    };
    maximise([USUAL], log_posterior)[0]
}

/// Of Student's t at the root of `ratio`, but for a constant.
fn log_density(ratio: f64, degrees: f64) -> f64 {
    ln_gamma((degrees + 1.0) / 2.0)
        - ln_gamma(degrees / 2.0)
        - degrees.ln() / 2.0
        - (degrees + 1.0) / 2.0 * (ratio / degrees).ln_1p()
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, StudentsT};

    use super::*;

    #[test]
    fn a_tail_is_heavy_by_as_much_as_the_error_of_the_variance_does_not_explain() {
        for (degrees, sample) in [(4.0, 0.2), (20.0, 0.0)] {
            let (mut tails, t) = (Tails::default(), StudentsT::new(0.0, 1.0, degrees).unwrap());
            for step in 0..5000 {
                tails.add(t.inverse_cdf((f64::from(step) + 0.5) / 1e4).powi(2), 0.05);
            }
            let learned = learn(&[tails]);
            assert!((learned - sample).abs() < 0.02, "{learned}");
        }
    }
}
