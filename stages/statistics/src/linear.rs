//! Weighted least squares of several responses on one design, with the samples that a gene has.

mod cells;
mod rows;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use self::rows::Rows;
pub use self::{
    cells::{CellName, Cells, Step},
    rows::Stratum,
};
use crate::{design::Design, variation::Variation};

/// A column is left out unless this much of its square is not in the earlier ones.
const INDEPENDENT: f64 = 1e-10;
/// A smaller mean square is only rounding.
const ROUNDING: f64 = 1e-12;
/// Replicates tell of the hypothesis if they bear this share of its variance.
const LEAST_INFLUENCE: f64 = 0.1;
/// A degree of freedom, less rounding.
const ONE_DEGREE: f64 = 0.999;

/// Why the samples cannot answer the design's question.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unfit {
    NothingToCompare,
    /// The covariates could stand for what is tested.
    Confounded,
    NoReplicates,
}

/// The rows of one stratum.
pub(crate) struct Layer {
    pub stratum: Stratum,
    pub rows: Vec<usize>,
    /// What the rows add to the covariance of the cells' means, as far as their differences go.
    pub covariance: Noise<DMatrix<f64>>,
}

/// A variance in two parts: from counting and ambiguity, and from biology.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Noise<T> {
    pub technical: T,
    pub biological: T,
}

impl Noise<f64> {
    /// The variance of something with these multiples of the two parts.
    pub(crate) fn dot(self, multiples: Self) -> f64 {
        self.technical * multiples.technical + self.biological * multiples.biological
    }
}

impl Noise<DMatrix<f64>> {
    /// The covariance of something with these multiples of the two parts.
    pub(crate) fn times(&self, multiples: Noise<f64>) -> DMatrix<f64> {
        &self.technical * multiples.technical + &self.biological * multiples.biological
    }
}

/// All of a fit that does not depend on the responses.
pub struct Fit {
    pub cells: Cells,
    pub(crate) layers: Vec<Layer>,
    pub(crate) rows: Rows,
    /// For each row, the degrees of freedom of its residual.
    pub(crate) degrees: Vec<f64>,
    /// For each row, what it adds to the variance of the hypothesis, if the weights are right.
    pub(crate) influences: Vec<f64>,
    /// The rows' values of the columns that were kept: the covariates', and then the cells' but for
    /// the first.
    columns: DMatrix<f64>,
    to_coefficients: DMatrix<f64>,
}

/// Matrices with a column for each response.
pub struct Solution {
    /// A row for each cell, at the samples' average of the covariates.
    pub means: DMatrix<f64>,
    /// One for each of the fit's rows. It is 0 for a row that has no weight.
    pub residuals: DMatrix<f64>,
}

/// The test of a hypothesis with no help from other genes.
pub struct PlainTest {
    /// The mean square of the changes ÷ that of the residuals, each summed over the responses.
    pub ratio: f64,
    pub p: f64,
    /// Without any, the ratio is only very large or 0.
    pub has_residuals: bool,
}

impl Fit {
    /// Samples with no `fragments` are left out, and so are groups with no other samples.
    pub fn new(
        design: &Design,
        fragments: &DVector<f64>,
        variation: &Variation,
    ) -> Result<Self, Unfit> {
        let mut is_present = Vec::from_iter(fragments.iter().map(|&fragment| fragment > 0.0));
        let cells = Cells::new(design, &mut is_present).ok_or(Unfit::NothingToCompare)?;
        let fragments =
            fragments.map_with_location(|row, _, fragment| fragment * f64::from(is_present[row]));
        let rows = Rows::new(design, &cells.matrix, &fragments, variation);
        let weights =
            DVector::from_iterator(rows.rows.len(), rows.rows.iter().map(|row| row.weight));

        let all_columns = rows.of_samples(&columns_of(design, &cells));
        let kept = independent_columns(&all_columns, &weights);
        let first_cell = 1 + design.nuisance.ncols();
        if kept.iter().filter(|&&column| column >= first_cell).count() + 1 < cells.count() {
            return Err(Unfit::Confounded);
        }
        let columns = all_columns.select_columns(&kept);
        let weighted = scale_rows(&columns, &weights).transpose();
        let normal = (&weighted * &columns).cholesky().ok_or(Unfit::Confounded)?;
        let mut fit = Self {
            cells,
            layers: Vec::new(),
            degrees: Vec::new(),
            influences: Vec::new(),
            rows,
            to_coefficients: normal.solve(&weighted),
            columns,
        };
        fit.add_layers();
        let has_replicates = fit.leading_layers().next().is_some();
        has_replicates.then_some(fit).ok_or(Unfit::NoReplicates)
    }

    /// With all samples, equally weighted.
    pub(crate) fn of_design(design: &Design) -> Result<Self, Unfit> {
        let fragments = DVector::from_element(design.samples.len(), 1.0);
        Self::new(design, &fragments, &Variation::EVEN)
    }

    /// What turns the rows into each cell's difference from the first.
    fn to_differences(&self) -> DMatrix<f64> {
        let later_cells = self.cells.count() - 1;
        let first = self.to_coefficients.nrows() - later_cells;
        self.to_coefficients
            .rows(first, later_cells)
            .insert_row(0, 0.0)
    }

    fn add_layers(&mut self) {
        let rows = &self.rows.rows;
        let to_differences = self.to_differences();
        let to_hypothesis = self.cells.hypothesis() * &to_differences;
        let mut by_stratum = BTreeMap::<Stratum, Vec<usize>>::new();
        (self.degrees, self.influences) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
        for (number, row) in rows.iter().enumerate().filter(|(_, row)| row.weight > 0.0) {
            by_stratum.entry(row.stratum).or_default().push(number);
            let leverage = self
                .columns
                .row(number)
                .tr_dot(&self.to_coefficients.column(number));
            self.degrees[number] = (1.0 - row.absorbed - leverage).max(0.0);
            self.influences[number] = to_hypothesis.column(number).norm_squared() / row.weight;
        }
        for (stratum, members) in by_stratum {
            let coefficients = to_differences.select_columns(&members).transpose();
            let covariance = |part: fn(Noise<f64>) -> f64| {
                let variances = members.iter().map(|&row| part(rows[row].variance));
                let variances = DVector::from_iterator(members.len(), variances);
                coefficients.tr_mul(&scale_rows(&coefficients, &variances))
            };
            self.layers.push(Layer {
                stratum,
                covariance: Noise {
                    technical: covariance(|variance| variance.technical),
                    biological: covariance(|variance| variance.biological),
                },
                rows: members,
            });
        }
    }

    /// The covariance of the cells' means, as far as their differences go.
    pub(crate) fn covariance(&self) -> Noise<DMatrix<f64>> {
        let zero = DMatrix::zeros(self.cells.count(), self.cells.count());
        let mut sum = Noise {
            technical: zero.clone(),
            biological: zero,
        };
        for layer in &self.layers {
            sum.technical += &layer.covariance.technical;
            sum.biological += &layer.covariance.biological;
        }
        sum
    }

    /// The layers of the kind that the hypothesis rests on most, such as the subjects' changes,
    /// among those that have replicates.
    fn leading_layers(&self) -> impl Iterator<Item = &Layer> {
        let total = |of_rows: &[f64], layers: &[Layer]| {
            let rows = layers.iter().flat_map(|layer| &layer.rows);
            rows.map(|&row| of_rows[row]).sum::<f64>()
        };
        let influence = |layers: &[Layer]| total(&self.influences, layers);
        // The means of subjects are of one kind, whether they span the groups or not.
        let kinds = self
            .layers
            .chunk_by(|_, next| next.stratum == Stratum::Spanning);
        let can_lead = |layers: &&[Layer]| {
            total(&self.degrees, layers) >= ONE_DEGREE
                && influence(layers) >= LEAST_INFLUENCE * influence(&self.layers)
        };
        let leading = kinds
            .filter(can_lead)
            .max_by(|a, b| influence(a).total_cmp(&influence(b)));
        leading.into_iter().flatten()
    }

    /// What each cell's samples count for in the fit. The weights sum to 1.
    pub(crate) fn cell_weights(&self) -> DVector<f64> {
        self.cells.matrix.tr_mul(&self.rows.level_weights)
    }

    /// Whether the sample is in the fit.
    pub fn has(&self, sample: usize) -> bool {
        self.rows.level_weights[sample] > 0.0
    }

    fn residuals(&self, of_rows: &DMatrix<f64>) -> DMatrix<f64> {
        of_rows - &self.columns * (&self.to_coefficients * of_rows)
    }

    /// `responses` has a row for each sample.
    pub fn solve(&self, responses: &DMatrix<f64>) -> Solution {
        let of_rows = self.rows.of_samples(responses);
        let residuals = self
            .residuals(&of_rows)
            .map_with_location(|row, _, residual| {
                residual * f64::from(self.rows.rows[row].weight > 0.0)
            });
        let mut means = self.to_differences() * of_rows;
        let weights = &self.rows.level_weights;
        let level = weights.tr_mul(responses) - weights.tr_mul(&self.cells.matrix) * &means;
        for mut mean in means.row_iter_mut() {
            mean += &level;
        }
        Solution { means, residuals }
    }

    /// The responses without the effects of the covariates.
    pub fn without_covariates(&self, responses: &DMatrix<f64>) -> DMatrix<f64> {
        let residuals = self.residuals(&self.rows.of_samples(responses));
        &self.cells.matrix * self.solve(responses).means + self.rows.to_samples(&residuals)
    }

    /// For a fit `of_design`.
    pub fn plain_test(&self, solution: &Solution) -> PlainTest {
        let hypothesis = self.cells.hypothesis();
        let unscaled = self.covariance().biological;
        let changes = &hypothesis * &solution.means;
        let factor = (&hypothesis * unscaled * hypothesis.transpose()).cholesky();
        let contrasts = hypothesis.nrows() as f64;
        let explained =
            factor.map_or(0.0, |factor| changes.dot(&factor.solve(&changes))) / contrasts;
        let (mut squares, mut degrees) = (0.0, 0.0);
        for &row in self.leading_layers().flat_map(|layer| &layer.rows) {
            squares += self.rows.rows[row].weight * solution.residuals.row(row).norm_squared();
            degrees += self.degrees[row];
        }
        let ratio = explained / (squares / degrees).max(ROUNDING);
        PlainTest {
            has_residuals: squares / degrees > ROUNDING,
            ratio,
            p: p_of_ratio(ratio, contrasts, degrees),
        }
    }
}

/// A row for each sample: a constant, the covariates, and the cells but for the first.
fn columns_of(design: &Design, cells: &Cells) -> DMatrix<f64> {
    let covariates = design.nuisance.ncols();
    let cell = |sample: usize, column: usize| match column {
        0 => 1.0,
        _ if column <= covariates => design.nuisance[(sample, column - 1)],
        _ => cells.matrix[(sample, column - covariates)],
    };
    DMatrix::from_fn(design.samples.len(), covariates + cells.count(), cell)
}

/// The columns that the earlier ones do not give, by a Cholesky factor that passes over the rest.
/// All values are at most about 1.
fn independent_columns(columns: &DMatrix<f64>, weights: &DVector<f64>) -> Vec<usize> {
    let mut left = columns.tr_mul(&scale_rows(columns, weights));
    let mut kept = Vec::new();
    for slot in 0..left.nrows() {
        let pivot = left[(slot, slot)];
        if pivot > INDEPENDENT * weights.sum() {
            let column = left.column(slot).into_owned();
            left.ger(-pivot.recip(), &column, &column, 1.0);
            kept.push(slot);
        }
    }
    kept
}

fn scale_rows(matrix: &DMatrix<f64>, factors: &DVector<f64>) -> DMatrix<f64> {
    matrix.map_with_location(|row, _, value| value * factors[row])
}

/// The probability that a ratio of two mean squares is at least this large by chance.
pub(crate) fn p_of_ratio(ratio: f64, upper_degrees: f64, lower_degrees: f64) -> f64 {
    // Far beyond this, rounding makes the p-value 1. A clamp keeps what is not a number.
    const MOST_DEGREES: f64 = 1e6;
    match FisherSnedecor::new(upper_degrees, lower_degrees.clamp(0.0, MOST_DEGREES)) {
        Ok(distribution) if ratio > 0.0 => distribution.sf(ratio.min(1e12)).max(f64::MIN_POSITIVE),
        _ => 1.0,
    }
}

/// aᵀ·matrix·a
pub(crate) fn along(matrix: &DMatrix<f64>, direction: &DVector<f64>) -> f64 {
    direction.dot(&(matrix * direction))
}
