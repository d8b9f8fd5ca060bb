//! Turns the samples into rows that are independent of one another, a block at a time.
//!
//! A subject gives its mean, then its own changes in what is tested, and then what is left of each
//! sample. Each kind of row varies by an amount of its own, and so is in a stratum of its own. A
//! lone sample is its own mean. The cost is linear in the samples.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::study::Question;

use super::Noise;
use crate::{
    design::Design,
    variation::{USUAL_AMBIGUITY, Variation},
};

/// A direction counts if this much of its square is not in the earlier ones.
const INDEPENDENT: f64 = 1e-9;

/// The kinds of row. Each has a biological variance of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stratum {
    /// Samples, or the means of subjects, that lie in one group.
    Between,
    /// The means of subjects that differ within themselves in what is tested.
    Spanning,
    /// The changes within subjects that differ in what is tested.
    Change,
    /// The differences between a subject's samples that are left.
    Repeat,
}

impl Stratum {
    pub const COUNT: usize = 4;
}

pub(crate) struct Row {
    pub stratum: Stratum,
    /// The rows of a stratum that have one number are replicates of each other.
    pub group: usize,
    /// One of the samples that it is made from.
    pub sample: usize,
    /// Its variance, as multiples of a response's two.
    pub variance: Noise<f64>,
    /// 0 for the mean of a fixed block.
    pub weight: f64,
    /// The share of a degree of freedom that its block's earlier rows took from it.
    pub absorbed: f64,
}

/// 1 ÷ the variance of a response of usual ambiguity.
fn weight_of(variance: Noise<f64>) -> f64 {
    (USUAL_AMBIGUITY * variance.technical + variance.biological).recip()
}

/// A sample's part in a mean or a change.
struct Part {
    row: usize,
    sample: usize,
    /// What the sample counts for in the row.
    coefficient: f64,
    /// What the row explains of the sample.
    loading: f64,
}

pub(crate) struct Rows {
    pub rows: Vec<Row>,
    /// What each sample counts for in the level that the means are reported at. They sum to 1.
    pub level_weights: DVector<f64>,
    parts: Vec<Part>,
    /// For each sample, the row of what is left of it.
    remainders: Vec<Option<usize>>,
}

/// The present samples of one block.
struct Block<'a> {
    design: &'a Design,
    samples: &'a [usize],
    fragments: &'a DVector<f64>,
    variation: &'a Variation,
}

impl Block<'_> {
    fn stratum_of_remainders(&self) -> Stratum {
        match self.design.blocks.are_fixed {
            true => Stratum::Between,
            false => Stratum::Repeat,
        }
    }

    /// The variance of a sample, if it were a row of this stratum.
    fn variance_of(&self, sample: usize, stratum: Stratum) -> Noise<f64> {
        let own = self.variation.noise_at_one_fragment(sample, stratum);
        Noise {
            technical: own.technical / self.fragments[sample],
            ..own
        }
    }

    fn variance_within(&self, sample: usize) -> Noise<f64> {
        self.variance_of(sample, self.stratum_of_remainders())
    }

    /// In an interaction, the block's level.
    fn group_of_changes(&self) -> usize {
        let level = |&sample: &usize| self.design.group_of[sample] / 2;
        match self.design.question {
            Question::Interaction(_) => self.samples.iter().map(level).min().unwrap_or(0),
            _ => 0,
        }
    }

    /// Repeats of one condition share the subject's response to it, so they do not average it out.
    fn biological_factor(&self, parts: &[Part]) -> f64 {
        let position = |part: &Part| self.design.position(part.sample);
        let mut sorted = Vec::from_iter(parts);
        sorted.sort_by(|a, b| position(a).total_cmp(&position(b)));
        let alike = sorted.chunk_by(|a, b| position(a) == position(b));
        alike
            .map(|parts| {
                parts
                    .iter()
                    .map(|part| part.coefficient)
                    .sum::<f64>()
                    .powi(2)
            })
            .sum()
    }

    /// A constant, and then the columns of `cells` as far as they vary within a subject. They are
    /// made orthogonal under `weights`.
    fn directions(&self, cells: &DMatrix<f64>, weights: &DVector<f64>) -> Vec<DVector<f64>> {
        let mut found = vec![DVector::from_element(weights.len(), 1.0)];
        if self.design.blocks.are_fixed || !self.design.is_spanned_by(self.samples) {
            return found;
        }
        let product = |a: &DVector<f64>, b: &DVector<f64>| a.component_mul(b).dot(weights);
        for column in cells.column_iter() {
            let mut direction = column.select_rows(self.samples);
            for earlier in &found {
                direction -= earlier * (product(&direction, earlier) / product(earlier, earlier));
            }
            if product(&direction, &direction) > INDEPENDENT * weights.sum() {
                found.push(direction);
            }
        }
        found
    }
}

impl Rows {
    /// Samples with no `fragments` are left out. `cells` is as in `Cells`.
    pub fn new(
        design: &Design,
        cells: &DMatrix<f64>,
        fragments: &DVector<f64>,
        variation: &Variation,
    ) -> Self {
        let mut rows = Self {
            rows: Vec::with_capacity(fragments.len()),
            level_weights: DVector::zeros(fragments.len()),
            parts: Vec::with_capacity(fragments.len()),
            remainders: vec![None; fragments.len()],
        };
        let mut samples = Vec::new();
        for members in &design.blocks.members {
            samples.clear();
            samples.extend(members.iter().filter(|&&sample| fragments[sample] > 0.0));
            if !samples.is_empty() {
                let block = Block {
                    design,
                    samples: &samples,
                    fragments,
                    variation,
                };
                rows.add_block(&block, cells);
            }
        }
        rows.level_weights /= rows.level_weights.sum();
        rows
    }

    fn add_block(&mut self, block: &Block, cells: &DMatrix<f64>) {
        let of_samples = block
            .samples
            .iter()
            .map(|&sample| weight_of(block.variance_within(sample)));
        let weights = DVector::from_iterator(block.samples.len(), of_samples);
        let directions = block.directions(cells, &weights);
        let mut absorbed = DVector::zeros(weights.len());
        for (number, direction) in directions.iter().enumerate() {
            let weighted = direction.component_mul(&weights);
            let coefficients = &weighted / weighted.dot(direction);
            absorbed += coefficients.component_mul(direction);
            let first_part = self.parts.len();
            for (slot, &sample) in block.samples.iter().enumerate() {
                self.parts.push(Part {
                    row: self.rows.len(),
                    sample,
                    coefficient: coefficients[slot],
                    loading: direction[slot],
                });
            }
            match number {
                0 => self.add_mean(block, first_part, directions.len() > 1),
                _ => self.add_change(block, first_part),
            }
        }
        if block.samples.len() == directions.len() {
            return;
        }
        for (slot, &sample) in block.samples.iter().enumerate() {
            self.remainders[sample] = Some(self.rows.len());
            self.rows.push(Row {
                stratum: block.stratum_of_remainders(),
                group: block.design.group_of[sample],
                sample,
                variance: block.variance_within(sample),
                weight: weights[slot],
                absorbed: absorbed[slot],
            });
        }
    }

    /// The row of the parts from `first_part` on. `factor` multiplies its samples' mean biological
    /// variance.
    fn row(&self, block: &Block, first_part: usize, stratum: Stratum, factor: f64) -> Row {
        let (mut variance, mut squares) = (Noise::<f64>::default(), 0.0);
        for part in &self.parts[first_part..] {
            let (own, square) = (
                block.variance_of(part.sample, stratum),
                part.coefficient.powi(2),
            );
            variance.technical += square * own.technical;
            variance.biological += square * own.biological;
            squares += square;
        }
        variance.biological *= factor / squares;
        Row {
            stratum,
            group: match stratum {
                Stratum::Between => block.design.group_of[block.samples[0]],
                _ => block.group_of_changes(),
            },
            sample: block.samples[0],
            variance,
            weight: weight_of(variance),
            absorbed: 0.0,
        }
    }

    fn add_mean(&mut self, block: &Block, first_part: usize, has_changes: bool) {
        let stratum = match has_changes {
            true => Stratum::Spanning,
            false => Stratum::Between,
        };
        let mut row = self.row(block, first_part, stratum, 1.0);
        let are_fixed = block.design.blocks.are_fixed;
        for part in &self.parts[first_part..] {
            self.level_weights[part.sample] = match are_fixed {
                true => weight_of(block.variance_within(part.sample)),
                false => row.weight * part.coefficient,
            };
        }
        if are_fixed {
            row.weight = 0.0;
        }
        self.rows.push(row);
    }

    fn add_change(&mut self, block: &Block, first_part: usize) {
        let factor = block.biological_factor(&self.parts[first_part..]);
        let row = self.row(block, first_part, Stratum::Change, factor);
        self.rows.push(row);
    }

    /// The rows' values, from a matrix with a row for each sample.
    pub fn of_samples(&self, samples: &DMatrix<f64>) -> DMatrix<f64> {
        let mut all = DMatrix::zeros(self.rows.len(), samples.ncols());
        for (mut rows, samples) in all.column_iter_mut().zip(samples.column_iter()) {
            for part in &self.parts {
                rows[part.row] += part.coefficient * samples[part.sample];
            }
            for (sample, remainder) in self.remainders.iter().enumerate() {
                if let Some(remainder) = *remainder {
                    rows[remainder] = samples[sample];
                }
            }
            for part in &self.parts {
                if let Some(remainder) = self.remainders[part.sample] {
                    rows[remainder] -= part.loading * rows[part.row];
                }
            }
        }
        all
    }

    /// Shows `visit` each row with each of its samples, and that sample's share of the row.
    pub fn for_each_share(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for parts in self.parts.chunk_by(|a, b| a.row == b.row) {
            let squares: f64 = parts.iter().map(|part| part.coefficient.powi(2)).sum();
            for part in parts {
                visit(part.row, part.sample, part.coefficient.powi(2) / squares);
            }
        }
        for (sample, remainder) in self.remainders.iter().enumerate() {
            if let Some(row) = *remainder {
                visit(row, sample, 1.0);
            }
        }
    }

    /// The reverse of `of_samples`, but for the means of fixed blocks.
    pub fn to_samples(&self, rows: &DMatrix<f64>) -> DMatrix<f64> {
        let mut all = DMatrix::zeros(self.remainders.len(), rows.ncols());
        for (mut samples, rows) in all.column_iter_mut().zip(rows.column_iter()) {
            for part in self
                .parts
                .iter()
                .filter(|part| self.rows[part.row].weight > 0.0)
            {
                samples[part.sample] += part.loading * rows[part.row];
            }
            for (sample, remainder) in self.remainders.iter().enumerate() {
                samples[sample] += remainder.map_or(0.0, |row| rows[row]);
            }
        }
        all
    }
}
