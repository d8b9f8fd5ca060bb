//! Turns the samples into rows that are independent of one another, a block at a time.
//!
//! A subject gives its mean, then its own changes in what is tested, and then what is left of each
//! sample. Each kind of row varies by an amount of its own, and so is in a stratum of its own. A
//! lone sample is its own mean. The cost is linear in the samples.

use nalgebra::{DMatrix, DVector};

use crate::{
    design::{Design, Question},
    variation::Spread,
};

/// A direction counts if this much of its square is not in the earlier ones.
const INDEPENDENT: f64 = 1e-9;

/// Each stratum costs the square of the number of groups, so beyond this many they share the last.
const MAX_GROUPS: usize = 32;

/// The rows that share a variation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stratum {
    /// The samples, or the means of subjects, of this group.
    Group(usize),
    /// The means of subjects that differ within themselves in what is tested.
    Spanning,
    /// Those subjects' own changes, at this level of an interaction, or else 0.
    Change(usize),
    /// The differences between a subject's samples that are left.
    Repeat,
}

impl Stratum {
    pub fn of_group(group: usize) -> Self {
        Self::Group(group.min(MAX_GROUPS - 1))
    }

    /// Whether its rows are shares, and not differences of shares, which are not skewed.
    pub(crate) fn is_of_shares(self) -> bool {
        matches!(self, Self::Group(_) | Self::Spanning)
    }
}

pub(super) struct Row {
    pub stratum: Stratum,
    /// Its variance is `technical` × that of a sample of one fragment, plus `biological` × that of
    /// its stratum.
    pub technical: f64,
    pub biological: f64,
    /// 0 for the mean of a fixed block.
    pub weight: f64,
    /// The share of a degree of freedom that its block's earlier rows took from it.
    pub absorbed: f64,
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

pub(super) struct Rows {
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
    spread_of: &'a dyn Fn(Stratum) -> Spread,
}

impl Block<'_> {
    fn stratum_of_remainder(&self, sample: usize) -> Stratum {
        match self.design.blocks.are_fixed {
            true => Stratum::of_group(self.design.group_of[sample]),
            false => Stratum::Repeat,
        }
    }

    fn weight_within(&self, sample: usize) -> f64 {
        let spread = (self.spread_of)(self.stratum_of_remainder(sample));
        spread.weight(self.fragments[sample].recip(), 1.0)
    }

    fn stratum_of_changes(&self) -> Stratum {
        let level = |&sample: &usize| self.design.group_of[sample] / 2;
        match self.design.question {
            Question::Interaction { .. } => {
                Stratum::Change(self.samples.iter().map(level).min().unwrap_or(0))
            }
            _ => Stratum::Change(0),
        }
    }

    /// Repeats of one condition share the subject's response to it, so they do not average it out.
    fn biological_factor(&self, parts: &[Part]) -> f64 {
        let position = |part: &Part| self.design.position(part.sample);
        let mut sorted = Vec::from_iter(parts);
        sorted.sort_by(|a, b| position(a).total_cmp(&position(b)));
        let alike = sorted.chunk_by(|a, b| position(a) == position(b));
        alike
            .map(|parts| parts.iter().map(|own| own.coefficient).sum::<f64>().powi(2))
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
        spread_of: &dyn Fn(Stratum) -> Spread,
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
                    spread_of,
                };
                rows.add_block(&block, cells);
            }
        }
        rows.level_weights /= rows.level_weights.sum();
        rows
    }

    fn add_block(&mut self, block: &Block, cells: &DMatrix<f64>) {
        let of_samples = block.samples.iter().map(|&own| block.weight_within(own));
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
                stratum: block.stratum_of_remainder(sample),
                technical: block.fragments[sample].recip(),
                biological: 1.0,
                weight: weights[slot],
                absorbed: absorbed[slot],
            });
        }
    }

    /// The row of the parts from `first_part` on.
    fn row(&self, block: &Block, first_part: usize, stratum: Stratum, biological: f64) -> Row {
        let of_part = |part: &Part| part.coefficient.powi(2) / block.fragments[part.sample];
        let technical = self.parts[first_part..].iter().map(of_part).sum();
        Row {
            stratum,
            technical,
            biological,
            weight: (block.spread_of)(stratum).weight(technical, biological),
            absorbed: 0.0,
        }
    }

    fn add_mean(&mut self, block: &Block, first_part: usize, has_changes: bool) {
        let stratum = match has_changes {
            true => Stratum::Spanning,
            false => Stratum::of_group(block.design.group_of[block.samples[0]]),
        };
        let mut row = self.row(block, first_part, stratum, 1.0);
        let are_fixed = block.design.blocks.are_fixed;
        for part in &self.parts[first_part..] {
            self.level_weights[part.sample] = match are_fixed {
                true => block.weight_within(part.sample),
                false => row.weight * part.coefficient,
            };
        }
        if are_fixed {
            row.weight = 0.0;
        }
        self.rows.push(row);
    }

    fn add_change(&mut self, block: &Block, first_part: usize) {
        let biological = block.biological_factor(&self.parts[first_part..]);
        let row = self.row(block, first_part, block.stratum_of_changes(), biological);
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

    /// The reverse of `of_samples`, but for the means of fixed blocks.
    pub fn to_samples(&self, rows: &DMatrix<f64>) -> DMatrix<f64> {
        let mut all = DMatrix::zeros(self.remainders.len(), rows.ncols());
        for (mut samples, rows) in all.column_iter_mut().zip(rows.column_iter()) {
            for part in self
                .parts
                .iter()
                .filter(|own| self.rows[own.row].weight > 0.0)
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
