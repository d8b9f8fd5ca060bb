//! Tests each row of a gene against the others of its layer, for learning the tails.

use nalgebra::DVector;

use super::{ShareTest, pairs::Directions, skew::Skew, wald::least_scale};
use crate::variation::Tails;

/// The tails are learned along this many of a gene's pairs, the weightiest.
const PAIRS_FOR_TAILS: usize = 4;

impl ShareTest<'_> {
    pub(crate) fn tails(&self) -> Tails {
        let mut tails = Tails::default();
        let [technical, biological] = self.expected_covariance();
        let directions = Directions::new(self.gene, &(technical + biological));
        let pairs = directions.iter().flat_map(|own| &own.of_pairs);
        for (direction, _) in pairs.take(PAIRS_FOR_TAILS) {
            self.add_strays(direction, &mut tails);
        }
        tails
    }

    fn add_strays(&self, direction: &DVector<f64>, tails: &mut Tails) {
        let (fit, noise) = (&self.gene.fit, self.noise_along(direction));
        let skew = Skew::new(self.gene, direction, noise);
        let residuals = &self.gene.solution.residuals * direction;
        let layers = fit.layers.iter().zip(&self.spreads);
        for ((layer, spread), moderated) in layers.zip(self.moderated(direction, noise)) {
            let (expected, degrees) = (spread.times(noise), moderated.error().recip());
            if layer.degrees < 1.0 || degrees <= 2.0 {
                continue;
            }
            for &row in &layer.rows {
                let (square, multiples) = (residuals[row].powi(2), fit.row_squares[row]);
                // The layer's variance, with this row's one degree of freedom taken out again.
                let of_others = (degrees * moderated.scale - square / expected.dot(multiples))
                    / (degrees - 1.0);
                let scale = of_others.max(least_scale(expected, spread.at_bounds(), multiples));
                let distance = match layer.stratum.is_of_shares() {
                    true => fit.distance_from_others(row, residuals[row]),
                    false => 0.0,
                };
                let ratio = square / spread.times(skew.noise_towards(distance)).dot(multiples);
                // A row that the covariates fit exactly has no residual to judge.
                if ratio.is_finite() {
                    tails.add(ratio / scale, (degrees - 1.0).recip());
                }
            }
        }
    }
}
