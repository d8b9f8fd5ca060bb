//! The test of one gene. `docs/testing.md` gives the equations.
//!
//! A switch most often moves molecules from one form to one other. So each pair of units is tested
//! along the direction that best shows such a move through the gene's noise. Each unit's own share is
//! tested too, and Simes's rule joins the p-values.

mod change;
pub(crate) mod hypothesis;
pub(crate) mod pairs;
mod step;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

pub use self::change::Change;
use self::hypothesis::Hypothesis;
use crate::{
    linear::{Step, along},
    response::FittedResponse,
    screening::{Weighted, simes},
    units::FittedGene,
    variation::Variation,
};

/// The weight of the units' own shares among the gene's tests.
const OWN_SHARES: f64 = 0.05;

pub struct ShareTest<'a> {
    gene: &'a FittedGene,
    variation: &'a Variation,
    /// The question, and its one step.
    whole: Hypothesis,
    of_step: Hypothesis,
    /// A row for each cell: its shares as they are reported.
    pub shares: DMatrix<f64>,
    /// The clearest of the changes that the question covers.
    pub step: Step,
}

pub struct PValues {
    pub of_gene: f64,
    /// The p-value of each unit's own share.
    pub of_units: Vec<f64>,
}

impl<'a> ShareTest<'a> {
    pub fn new(gene: &'a FittedGene, variation: &'a Variation) -> Self {
        let fit = &gene.fit;
        let shares = possible(fit.solve(&gene.estimates).means);
        let step = step::clearest(gene, &shares);
        let weights = step.weights(fit.cells.count());
        Self {
            gene,
            variation,
            whole: Hypothesis::new(fit, fit.cells.hypothesis(), &weights),
            of_step: Hypothesis::new(fit, DMatrix::from_rows(&[weights.transpose()]), &weights),
            shares,
            step,
        }
    }

    /// The covariance of the changes in `step` that the study's variation leads one to expect, in its
    /// technical and its biological part.
    pub fn expected_covariance(&self) -> [DMatrix<f64>; 2] {
        let (of_cells, weights) = (self.gene.fit.covariance(), self.step_weights());
        [
            &self.gene.technical * along(&of_cells.technical, &weights),
            &self.gene.biological * along(&of_cells.biological, &weights),
        ]
    }

    fn step_weights(&self) -> DVector<f64> {
        self.step.weights(self.shares.nrows())
    }

    fn fitted(&self, direction: &DVector<f64>) -> FittedResponse<'a> {
        self.gene.response(direction).fitted(&self.gene.fit)
    }

    fn p_along(&self, direction: &DVector<f64>, allowance: &DMatrix<f64>) -> f64 {
        let allowance = along(allowance, direction);
        self.whole.p_value(
            &self.gene.fit,
            &self.fitted(direction),
            self.variation,
            allowance,
        )
    }

    /// For the hypotheses that no share changes by more than `min_change`. `allowance` is the
    /// covariance of an error in the changes of `step` that replicates do not show.
    pub fn p_values(&self, allowance: &DMatrix<f64>, min_change: f64) -> PValues {
        let units = Vec::from_iter(self.gene.units.row_iter().map(|unit| unit.transpose()));
        let mut p_values = self.p_values_of_any_change(&units, allowance);
        if min_change > 0.0 {
            // The step is the clearest of several, and each had its chance.
            let steps = self.gene.fit.cells.steps().len() as f64;
            let mut beyond = Vec::new();
            for (unit, p_of_any) in units.iter().zip(&mut p_values.of_units) {
                let p = (steps * self.change_along(unit, allowance).p_beyond(min_change)).min(1.0);
                *p_of_any = p_of_any.max(p);
                beyond.push(Weighted { p, weight: 1.0 });
            }
            p_values.of_gene = p_values.of_gene.max(simes(beyond));
        }
        p_values
    }

    fn p_values_of_any_change(&self, units: &[DVector<f64>], allowance: &DMatrix<f64>) -> PValues {
        // Two units can move only one way.
        if let [first, _] = units {
            let p = self.p_along(first, allowance);
            return PValues {
                of_gene: p,
                of_units: vec![p; 2],
            };
        }
        let of_units = Vec::from_iter(units.iter().map(|unit| self.p_along(unit, allowance)));
        let weight = OWN_SHARES / units.len() as f64;
        let mut tests = Vec::from_iter(of_units.iter().map(|&p| Weighted { p, weight }));
        let [technical, biological] = self.expected_covariance();
        for pair in pairs::of_gene(self.gene, &(technical + biological + allowance)) {
            tests.push(Weighted {
                p: self.p_along(&pair.direction, allowance),
                weight: pair.weight * (1.0 - OWN_SHARES),
            });
        }
        PValues {
            of_gene: simes(tests),
            of_units,
        }
    }

    /// The change of each form.
    pub fn changes(&self, allowance: &DMatrix<f64>) -> Vec<Change> {
        let forms = 0..self.shares.ncols();
        forms.map(|form| self.change(form, allowance)).collect()
    }

    pub fn change(&self, form: usize, allowance: &DMatrix<f64>) -> Change {
        let direction = DVector::from_fn(self.shares.ncols(), |slot, _| f64::from(slot == form));
        self.change_along(&direction, allowance)
    }

    fn change_along(&self, direction: &DVector<f64>, allowance: &DMatrix<f64>) -> Change {
        let (response, weights) = (self.fitted(direction), self.step_weights());
        let noise = self
            .of_step
            .covariance(&self.gene.fit, &response, self.variation);
        let variance = noise.matrix[0] * response.variance_ratio(&weights, noise.matrix[0]);
        Change::new(
            (&self.shares * direction).dot(&weights),
            response.means.dot(&weights),
            variance + along(allowance, direction),
            noise.degrees,
            self.step,
        )
    }
}

/// Covariates or a trend can carry a mean below 0, or the sum of a cell's means above 1.
fn possible(means: DMatrix<f64>) -> DMatrix<f64> {
    let mut shares = means.map(|mean| mean.clamp(0.0, 1.0));
    for mut cell in shares.row_iter_mut() {
        cell /= cell.sum().max(1.0);
    }
    shares
}
