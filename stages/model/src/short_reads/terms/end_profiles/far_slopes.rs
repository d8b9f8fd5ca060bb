//! How the rate of a pair's one end follows the profile at its other end.
//!
//! A fragment that starts near the transcript's far end must stop near it too, so that end's profile
//! shapes where fragments start. A regression that lacked these slopes would bend the decay and the
//! near profile to fit that shape. In short transcripts those two can cancel, and would run away.

use saseq_schemas::grid::MAX_FRAGMENT_LENGTH;

use super::shape::{self, COEFFICIENTS, FINE_EDGES};

const FIRST: i32 = FINE_EDGES[0];
/// From this distance on, no fragment reaches the profile.
const LAST: i32 = shape::REACH + MAX_FRAGMENT_LENGTH as i32;

/// Running sums, by distance from the far end, of the far factor's derivative by each coefficient.
pub struct FarSlopes(Vec<[f64; COEFFICIENTS]>);

impl FarSlopes {
    /// `profile` is u at the far end, and `lengths` is the probability of each fragment length.
    pub fn new(profile: impl Fn(i32) -> f64, lengths: &[f64]) -> Self {
        let mut sums = vec![[0.0; COEFFICIENTS]; (LAST - FIRST) as usize + 1];
        for distance in FIRST..shape::REACH {
            let value = profile(distance);
            shape::weights(distance, |coefficient, weight| {
                let rows = sums[(distance - FIRST) as usize..].iter_mut();
                for (row, probability) in rows.zip(lengths).skip(1) {
                    row[coefficient] += probability * weight * value;
                }
            });
        }
        let mut total = [0.0; COEFFICIENTS];
        for row in &mut sums {
            total = std::array::from_fn(|coefficient| total[coefficient] + row[coefficient]);
            *row = total;
        }
        Self(sums)
    }

    /// The derivative by each coefficient of the far factor's sum over the distances `from..to`.
    pub fn sum(&self, from: i32, to: i32) -> [f64; COEFFICIENTS] {
        let [from, to] = [from, to].map(|end| &self.0[(end.clamp(FIRST, LAST) - FIRST) as usize]);
        std::array::from_fn(|coefficient| to[coefficient] - from[coefficient])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::short_reads::terms::end_profiles::table::Table;

    #[test]
    fn the_slopes_are_the_derivatives_of_the_far_factor() {
        let lengths = Vec::from_iter((0..400).map(|length| f64::from(length >= 200) / 200.0));
        let coefficients: [f64; COEFFICIENTS] = std::array::from_fn(|slot| (slot as f64).sin());
        let far_sum = |coefficients: &[f64]| {
            let near = Table::new(|distance| shape::value(coefficients, distance).exp());
            near.averaged_over(&lengths).sum(150, 700)
        };
        let profile = |distance| shape::value(&coefficients, distance).exp();
        let slopes = FarSlopes::new(profile, &lengths).sum(150, 700);
        for (coefficient, slope) in slopes.into_iter().enumerate() {
            let mut moved = coefficients;
            moved[coefficient] += 1e-6;
            let numeric = (far_sum(&moved) - far_sum(&coefficients)) / 1e-6;
            assert!((slope - numeric).abs() < 1e-3, "{slope} {numeric}");
        }
    }
}
