//! The test of one gene. `docs/testing.md` gives the equations.
//!
//! A switch most often moves molecules from one form to one other. So each pair of units is tested
//! along the direction that best shows such a move through the gene's noise, and one more test looks
//! in all directions at once. Simes's rule joins their p-values.

mod pairs;
mod skew;
#[cfg(test)]
mod tests;
mod wald;

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use self::{
    skew::Skew,
    wald::{Hypothesis, Variance, Wald},
};
use crate::{
    linear::{Noise, Step, Stratum, along},
    possible_shares,
    units::FittedGene,
    variation::{Moderated, Scatter, Seen, Spread, Tails, Variation},
};

/// The weight of the test of all directions among the gene's tests.
const ALL_DIRECTIONS: f64 = 0.15;
/// A small group goes at most this part of the way to the variance of a large one. With none of it,
/// 17 people against 3 have too many small p-values, and with all of it too few.
const MOST_RAISED: f64 = 0.5;
/// The tails are learned along this many of a gene's pairs, the weightiest.
const PAIRS_FOR_TAILS: usize = 4;

/// A share's change in the gene's `step`.
pub struct Change {
    pub difference: f64,
    /// The ends of its 95% interval.
    pub low: f64,
    pub high: f64,
}

pub struct ShareTest<'a> {
    gene: &'a FittedGene,
    scatter: Scatter,
    /// One for each layer of the fit.
    spreads: Vec<Spread>,
    /// For each layer, its residuals' squares ÷ the expected, summed over independent directions.
    total_ratios: Vec<f64>,
    /// The question, and its one step.
    whole: Hypothesis,
    of_step: Hypothesis,
    /// How far the few samples that the step rests on, if any, lie from the mean shares.
    lean: DVector<f64>,
    /// A row for each cell: its shares as they are reported.
    pub shares: DMatrix<f64>,
    /// The greatest of the changes that the question covers.
    pub step: Step,
}

impl<'a> ShareTest<'a> {
    pub fn new(gene: &'a FittedGene, variation: &Variation) -> Self {
        let fit = &gene.fit;
        let of_one_sample = gene.covariance_of_one_sample(variation);
        let shares = possible_shares::nearest(&gene.solution.means, &of_one_sample);
        let step = greatest_step(gene, &shares);
        let weights = step.weights(fit.cells.count()).transpose();
        let mut test = Self {
            gene,
            scatter: variation.scatter,
            spreads: Vec::from_iter(
                fit.layers
                    .iter()
                    .map(|own| variation.spread_of(own.stratum)),
            ),
            total_ratios: vec![0.0; fit.layers.len()],
            whole: Hypothesis::new(gene, &fit.cells.hypothesis(), &weights),
            of_step: Hypothesis::new(
                gene,
                &DMatrix::from_rows(std::slice::from_ref(&weights)),
                &weights,
            ),
            lean: (&weights * &gene.solution.means).transpose() * fit.imbalance(step),
            shares,
            step,
        };
        for (direction, noise) in gene.independent_directions() {
            let seen = test.seen(direction, noise);
            for (total, own) in test.total_ratios.iter_mut().zip(seen) {
                *total += own.ratio;
            }
        }
        test
    }

    /// The covariance of the changes in `step` that the study's spreads lead one to expect, in its
    /// technical and its biological part.
    pub fn expected_covariance(&self) -> [DMatrix<f64>; 2] {
        let mut sum = Noise::<f64>::default();
        for (spread, multiples) in self.spreads.iter().zip(self.of_step.multiples()) {
            let own = spread.times(multiples);
            sum.technical += own.technical;
            sum.biological += own.biological;
        }
        [
            &self.gene.technical * sum.technical,
            &self.gene.biological * sum.biological,
        ]
    }

    fn noise_along(&self, direction: &DVector<f64>) -> Noise<f64> {
        Noise {
            technical: along(&self.gene.technical, direction),
            biological: along(&self.gene.biological, direction),
        }
    }

    /// What each layer's residuals show along a direction.
    fn seen(&self, direction: &DVector<f64>, noise: Noise<f64>) -> Vec<Seen> {
        let layers = self
            .gene
            .fit
            .layers
            .iter()
            .zip(&self.gene.residual_products);
        let seen = layers
            .zip(&self.spreads)
            .map(|((layer, products), spread)| {
                let expected = spread.times(noise).dot(layer.squares);
                Seen::new(
                    along(products, direction),
                    expected,
                    layer.degrees,
                    layer.rows.len(),
                )
            });
        seen.collect()
    }

    /// Each layer's variance along a direction: its own residuals', moderated by the rest.
    fn moderated(&self, direction: &DVector<f64>, noise: Noise<f64>) -> Vec<Moderated> {
        let seen = self.seen(direction, noise);
        let count = self.gene.independent_directions().len() - 1;
        let others = seen
            .iter()
            .zip(&self.total_ratios)
            .map(|(&own, total)| Seen {
                ratio: (total - own.ratio).max(0.0) / count.max(1) as f64,
                ..own
            });
        let before = self
            .scatter
            .before_direction(&Vec::from_iter(others), count);
        self.with_small_groups_raised(self.scatter.moderate(before, &seen))
    }

    /// A few samples can agree by chance in a gene that varies widely among many. So a group that
    /// seems steadier than the largest is moved towards that, the more the fewer its replicates.
    fn with_small_groups_raised(&self, mut moderated: Vec<Moderated>) -> Vec<Moderated> {
        let layers = self.gene.fit.layers.iter().zip(&mut moderated);
        let groups = layers.filter(|(layer, _)| matches!(layer.stratum, Stratum::Group(_)));
        let groups = Vec::from_iter(groups.map(|(layer, own)| (layer.degrees, &mut own.scale)));
        let largest = groups.iter().max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((most, of_largest)) = largest.map(|(degrees, scale)| (*degrees, **scale)) {
            for (degrees, scale) in groups.into_iter().filter(|(degrees, _)| *degrees < most) {
                let way = MOST_RAISED * (most - degrees) / (most + degrees);
                *scale += way * (of_largest - *scale).max(0.0);
            }
        }
        moderated
    }

    /// Each layer's variance, as the mean over all directions.
    fn moderated_as_a_whole(&self) -> Vec<Moderated> {
        let count = self.gene.independent_directions().len();
        let (before, independent) = self.scatter.before_gene(count);
        let layers = self.gene.fit.layers.iter().zip(&self.total_ratios);
        let seen = layers.map(|(layer, &total)| {
            Seen::new(
                total,
                count as f64,
                independent * layer.degrees,
                layer.rows.len(),
            )
        });
        self.with_small_groups_raised(self.scatter.moderate(before, &Vec::from_iter(seen)))
    }

    /// With no `moderated`, the direction has variances of its own.
    fn wald(
        &self,
        hypothesis: &Hypothesis,
        direction: &DVector<f64>,
        allowance: &DMatrix<f64>,
        moderated: Option<&[Moderated]>,
    ) -> Wald {
        let noise = self.noise_along(direction);
        let moderated = moderated.map_or_else(|| self.moderated(direction, noise), <[_]>::to_vec);
        let noise = Skew::new(&self.gene.mean_shares, direction, noise)
            .noise_towards(self.lean.dot(direction));
        let layers = self
            .gene
            .fit
            .layers
            .iter()
            .zip(&self.spreads)
            .zip(moderated);
        let variances = layers.map(|((layer, &spread), mut moderated)| {
            // A row of great influence may be the odd one, and its own residual hides that.
            let unseen = layer.effective_rows.recip() - (layer.rows.len() as f64).recip();
            moderated.own_error += self.scatter.sample * unseen.max(0.0);
            Variance {
                expected: spread.times(noise),
                at_bounds: spread.at_bounds(),
                moderated,
            }
        });
        hypothesis.test(
            direction,
            &Vec::from_iter(variances),
            along(allowance, direction),
        )
    }

    /// The gene's p-value. `allowance` is the covariance of an error in the changes of `step` that
    /// replicates do not show.
    pub fn p_value(&self, allowance: &DMatrix<f64>) -> f64 {
        let [technical, biological] = self.expected_covariance();
        let Some(pairs) = pairs::Directions::new(self.gene, &(technical + biological + allowance))
        else {
            return 1.0;
        };
        let of_pair = |(direction, weight): &(DVector<f64>, f64)| Weighted {
            p: self.wald(&self.whole, direction, allowance, None).p(),
            weight: weight * (1.0 - ALL_DIRECTIONS),
        };
        let mut tests = Vec::from_iter(pairs.of_pairs.iter().map(of_pair));
        let moderated = self.moderated_as_a_whole();
        let of_direction = |own| self.wald(&self.whole, own, allowance, Some(&moderated));
        tests.push(Weighted {
            p: Wald::joined(pairs.independent.iter().map(of_direction)).p(),
            weight: ALL_DIRECTIONS,
        });
        simes(tests)
    }

    /// The p-value of each unit's own share.
    pub fn p_of_units(&self, allowance: &DMatrix<f64>) -> Vec<f64> {
        let units = self.gene.units.row_iter();
        units
            .map(|unit| {
                self.wald(&self.whole, &unit.transpose(), allowance, None)
                    .p()
            })
            .collect()
    }

    /// The change of each form.
    pub fn changes(&self, allowance: &DMatrix<f64>) -> Vec<Change> {
        let weights = self.step.weights(self.shares.nrows());
        let (reported, fitted) = (
            self.shares.tr_mul(&weights),
            self.gene.solution.means.tr_mul(&weights),
        );
        let most = self.step.greatest_size();
        let change = |form: usize| {
            let direction = DVector::from_fn(reported.len(), |slot, _| f64::from(slot == form));
            let wald = self.wald(&self.of_step, &direction, allowance, None);
            let quantile = StudentsT::new(0.0, 1.0, wald.error.recip())
                .map_or(f64::INFINITY, |t| t.inverse_cdf(0.975));
            let (difference, margin) = (reported[form], quantile * wald.variance.sqrt());
            Change {
                difference,
                low: (fitted[form] - margin).max(-most).min(difference),
                high: (fitted[form] + margin).min(most).max(difference),
            }
        };
        (0..reported.len()).map(change).collect()
    }

    /// How far each row strays from the others of its layer, along the directions that count most.
    pub(crate) fn tails(&self) -> Tails {
        let mut tails = Tails::default();
        let [technical, biological] = self.expected_covariance();
        let Some(pairs) = pairs::Directions::new(self.gene, &(technical + biological)) else {
            return tails;
        };
        let fit = &self.gene.fit;
        for (direction, _) in pairs.of_pairs.iter().take(PAIRS_FOR_TAILS) {
            let noise = self.noise_along(direction);
            let residuals = &self.gene.solution.residuals * direction;
            let layers = fit.layers.iter().zip(&self.spreads);
            for ((layer, spread), moderated) in layers.zip(self.moderated(direction, noise)) {
                let expected = spread.times(noise);
                let skew = Skew::new(&self.gene.mean_shares, direction, noise);
                let degrees = moderated.error().recip();
                for &row in layer
                    .rows
                    .iter()
                    .filter(|_| layer.degrees >= 1.0 && degrees > 2.0)
                {
                    let multiples = fit.row_squares[row];
                    let ratio = residuals[row].powi(2) / expected.dot(multiples);
                    let others = (degrees * moderated.scale - ratio) / (degrees - 1.0);
                    let least = wald::least_scale(expected, spread.at_bounds(), multiples);
                    let distance = fit.distance_from_others(row, residuals[row])
                        * f64::from(layer.stratum.is_of_shares());
                    let ratio = residuals[row].powi(2)
                        / spread.times(skew.noise_towards(distance)).dot(multiples);
                    if ratio.is_finite() {
                        tails.add(ratio / others.max(least), (degrees - 1.0).recip());
                    }
                }
            }
        }
        tails
    }
}

fn greatest_step(gene: &FittedGene, shares: &DMatrix<f64>) -> Step {
    let of_units = shares * gene.units.transpose();
    let size = |step: Step| of_units.tr_mul(&step.weights(shares.nrows())).abs().sum();
    let steps = gene.fit.cells.steps();
    let mut greatest = (steps[0], size(steps[0]));
    for &step in &steps[1..] {
        let own = size(step);
        if own > greatest.1 {
            greatest = (step, own);
        }
    }
    greatest.0
}

struct Weighted {
    p: f64,
    weight: f64,
}

/// Simes's p-value for the hypothesis that all of the tests' are true. The weights sum to 1.
fn simes(mut tests: Vec<Weighted>) -> f64 {
    tests.sort_by(|a, b| a.p.total_cmp(&b.p));
    let mut weight = 0.0;
    let mut least = 1.0f64;
    for test in tests {
        weight += test.weight;
        least = least.min(test.p / weight);
    }
    least
}
