//! The test of one gene. `docs/testing.md` gives the equations.
//!
//! A switch most often moves molecules from one form to one other. So each pair of units is tested
//! along the direction that best shows such a move through the gene's noise, and one more test looks
//! in all directions at once. Simes's rule joins their p-values.

mod pairs;
mod quantile;
mod skew;
mod step;
mod strays;
#[cfg(test)]
mod tests;
mod variances;
mod wald;

use nalgebra::{DMatrix, DVector};

use self::{
    skew::Skew,
    wald::{Hypothesis, Variance, Wald},
};
use crate::{
    linear::{Noise, Step, along},
    possible_shares,
    screening::{Weighted, simes},
    units::FittedGene,
    variation::{Moderated, Scatter, Spread, Variation},
};

/// The weight of the test of all directions among the gene's tests.
const ALL_DIRECTIONS: f64 = 0.15;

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
    /// The clearest of the changes that the question covers.
    pub step: Step,
}

impl<'a> ShareTest<'a> {
    pub fn new(gene: &'a FittedGene, variation: &Variation) -> Self {
        let fit = &gene.fit;
        let of_one_sample = gene.covariance_of_one_sample(variation);
        let shares = possible_shares::nearest(&gene.solution.means, &of_one_sample);
        let step = step::clearest(gene, &shares, variation);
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
        let noise = Skew::new(self.gene, direction, noise).noise_towards(self.lean.dot(direction));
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
        let forms = 0..self.shares.ncols();
        forms.map(|form| self.change(form, allowance)).collect()
    }

    pub fn change(&self, form: usize, allowance: &DMatrix<f64>) -> Change {
        let weights = self.step.weights(self.shares.nrows());
        let difference = self.shares.column(form).dot(&weights);
        let fitted = self.gene.solution.means.column(form).dot(&weights);
        let direction = DVector::from_fn(self.shares.ncols(), |slot, _| f64::from(slot == form));
        let wald = self.wald(&self.of_step, &direction, allowance, None);
        let quantile = quantile::of_interval(wald.error.recip());
        let (margin, most) = (quantile * wald.variance.sqrt(), self.step.greatest_size());
        Change {
            difference,
            low: (fitted - margin).max(-most).min(difference),
            high: (fitted + margin).min(most).max(difference),
        }
    }
}
