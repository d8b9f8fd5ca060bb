//! What the fit expects in each bin, by the zones of the sources that it comes from.

use super::{CORRELATED_BINS, Parts};
use crate::locus::data::{fitted_locus::Fitted, sparse::Zone};

pub struct ByZone<'a> {
    /// For each zone, what it adds to each bin.
    rates: [Vec<f32>; Zone::COUNT],
    /// For each bin, the sum of those.
    pub expected: Vec<f32>,
    widths: &'a [u32],
}

impl<'a> ByZone<'a> {
    pub fn new(fitted: &'a Fitted) -> Self {
        let widths = &fitted.ends.widths;
        let mut rates = std::array::from_fn(|_| vec![0.0; widths.len()]);
        let columns = fitted.ends.exposures.columns();
        for (source, &x) in fitted.x.iter().enumerate().filter(|&(_, &x)| x > 0.0) {
            for (row, weight, zone) in columns.entries_of(source) {
                rates[zone as usize][row] += weight * x as f32;
            }
        }
        Self::of_rates(rates, widths)
    }

    fn of_rates(rates: [Vec<f32>; Zone::COUNT], widths: &'a [u32]) -> Self {
        let mut expected = vec![0.0; widths.len()];
        for of_zone in &rates {
            for (sum, rate) in expected.iter_mut().zip(of_zone) {
                *sum += rate;
            }
        }
        Self {
            rates,
            expected,
            widths,
        }
    }

    /// How much of each part of the variance a bin has.
    pub fn parts_of(&self, row: usize) -> Parts {
        let expected = self.expected[row].max(f32::MIN_POSITIVE);
        let share = |zone: Zone| f64::from(self.rates[zone as usize][row] / expected);
        Parts::of_bin(self.widths[row].into(), share)
    }

    /// The variance of each bin's factor, by its kind alone. It is that of `parts_of`, worked out a
    /// part at a time so that the loops take several bins at once.
    pub fn usual_variances(&self, variances: Parts) -> Vec<f32> {
        let [everywhere, per_base, of_zones @ ..] = variances
            .times(CORRELATED_BINS)
            .to_array()
            .map(|part| part as f32);
        let of_width = |&width: &u32| everywhere + per_base / width as f32;
        let mut usual: Vec<f32> = self.widths.iter().map(of_width).collect();
        let zones = [Zone::FivePrime, Zone::ThreePrime, Zone::Tail, Zone::PreMrna];
        for (zone, variance) in zones.into_iter().zip(of_zones) {
            let rates = self.rates[zone as usize].iter().zip(&self.expected);
            for (usual, (rate, expected)) in usual.iter_mut().zip(rates) {
                *usual += variance * (rate / expected.max(f32::MIN_POSITIVE)).powi(2);
            }
        }
        usual
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::short_reads::test_support::assert_near;

    #[test]
    fn all_bins_at_once_have_the_variances_of_each_alone() {
        // The zones share the first two bins unequally, and the third expects nothing.
        let rates = std::array::from_fn(|zone| vec![zone as f32, 9.0 - zone as f32, 0.0]);
        let by_zone = ByZone::of_rates(rates, &[128, 5, 40]);
        let variances = Parts::from_array([0.03, 0.5, 1.0, 2.0, 3.0, 5.0]);
        let usual = by_zone.usual_variances(variances);
        assert_eq!(usual.len(), 3);
        for (row, usual) in usual.into_iter().enumerate() {
            let alone = CORRELATED_BINS * by_zone.parts_of(row).variance(variances);
            assert_near(usual.into(), alone, 1e-5);
        }
    }
}
