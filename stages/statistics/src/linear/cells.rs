//! The means that one gene's model has: those of the groups that express it, or a trend's two ends.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::study::{Question, number_name};

use crate::design::Design;

pub struct Cells {
    /// The group of each cell. In a trend these are the groups that hold its ends.
    pub groups: Vec<usize>,
    /// In a trend, the least and the greatest number of the samples.
    pub ends: Option<[f64; 2]>,
    /// A row for each sample: how much of each cell's mean it has.
    pub(crate) matrix: DMatrix<f64>,
    /// Cells come in runs of this many, which are compared with one another.
    run: usize,
}

/// A change between cells: from `control` to `case`, less that in `base` if there is one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Step {
    pub control: usize,
    pub case: usize,
    /// In an interaction, the control and the case of the level that changes are measured from.
    pub base: Option<[usize; 2]>,
}

/// What the tables call a cell.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct CellName {
    pub condition: String,
    /// In an interaction.
    pub level: Option<String>,
    /// In a trend.
    pub number: Option<f64>,
}

impl CellName {
    pub fn of_group(design: &Design, group: usize) -> Self {
        match &design.question {
            Question::Interaction(_) => Self {
                condition: design.conditions[group % 2].clone(),
                level: Some(design.levels[group / 2].clone()),
                number: None,
            },
            _ => Self {
                condition: design.groups[group].clone(),
                ..Self::default()
            },
        }
    }
}

impl Step {
    /// With the design's groups as the cells, and no test. Of several conditions, it is between those
    /// whose `means` differ most. `None` if there is one group only.
    pub fn among_groups(design: &Design, means: &[Option<f64>]) -> Option<Self> {
        let last = design.groups.len() - 1;
        let (control, case, base) = match design.question {
            Question::Conditions => {
                let known = means
                    .iter()
                    .enumerate()
                    .filter_map(|(group, &mean)| Some((group, mean?)));
                let by_mean = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
                match known.clone().min_by(by_mean).zip(known.max_by(by_mean)) {
                    Some(((low, _), (high, _))) if low != high => {
                        (low.min(high), low.max(high), None)
                    }
                    _ => (0, 1, None),
                }
            }
            Question::Trend(_) => (0, last, None),
            Question::Interaction(_) => (2, 3, Some([0, 1])),
        };
        (last > 0).then_some(Self {
            control,
            case,
            base,
        })
    }

    /// The most that it can change a share by.
    pub fn greatest_size(self) -> f64 {
        if self.base.is_some() { 2.0 } else { 1.0 }
    }

    /// What each of so many cells counts for in the change.
    pub fn weights(self, cells: usize) -> DVector<f64> {
        let mut weights = DVector::zeros(cells);
        (weights[self.control], weights[self.case]) = (-1.0, 1.0);
        if let Some([control, case]) = self.base {
            (weights[control], weights[case]) = (1.0, -1.0);
        }
        weights
    }
}

impl Cells {
    /// Clears `is_present` for samples that are in no cell. `None` if nothing is left to compare.
    pub(super) fn new(design: &Design, is_present: &mut [bool]) -> Option<Self> {
        let mut has_samples = vec![false; design.groups.len()];
        for (&group, &is_present) in design.group_of.iter().zip(&*is_present) {
            has_samples[group] |= is_present;
        }
        let run = match &design.question {
            Question::Trend(_) => return Self::of_trend(design, &design.numbers, is_present),
            Question::Interaction(_) => 2,
            Question::Conditions => 1,
        };
        let is_whole = |&group: &usize| !has_samples[group / run * run..][..run].contains(&false);
        let groups = Vec::from_iter((0..has_samples.len()).filter(is_whole));
        for (group, is_present) in design.group_of.iter().zip(&mut *is_present) {
            *is_present &= is_whole(group);
        }
        let matrix = DMatrix::from_fn(is_present.len(), groups.len(), |sample, cell| {
            f64::from(design.group_of[sample] == groups[cell])
        });
        (groups.len() >= 2 * run).then_some(Self {
            groups,
            ends: None,
            matrix,
            run,
        })
    }

    fn of_trend(design: &Design, numbers: &[f64], is_present: &[bool]) -> Option<Self> {
        let present = || (0..numbers.len()).filter(|&sample| is_present[sample]);
        let by_number = |a: &usize, b: &usize| numbers[*a].total_cmp(&numbers[*b]);
        let extremes = [present().min_by(by_number)?, present().max_by(by_number)?];
        let [low, high] = extremes.map(|sample| numbers[sample]);
        let matrix = DMatrix::from_fn(numbers.len(), 2, |sample, cell| {
            let along = (numbers[sample] / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
            [1.0 - along, along][cell]
        });
        (low < high).then(|| Self {
            groups: extremes.map(|sample| design.group_of[sample]).to_vec(),
            ends: Some([low, high]),
            matrix,
            run: 1,
        })
    }

    pub fn count(&self) -> usize {
        self.groups.len()
    }

    /// Whether the hypothesis is about differences of changes.
    pub(crate) fn is_interaction(&self) -> bool {
        self.run > 1
    }

    fn step(&self, earlier: usize, later: usize) -> Step {
        match self.run {
            1 => Step {
                control: earlier,
                case: later,
                base: None,
            },
            _ => Step {
                control: 2 * later,
                case: 2 * later + 1,
                base: Some([2 * earlier, 2 * earlier + 1]),
            },
        }
    }

    pub fn first_step(&self) -> Step {
        self.step(0, 1)
    }

    /// Every change that the question covers. There is at least one.
    pub fn steps(&self) -> Vec<Step> {
        let runs = self.count() / self.run;
        let pairs = (0..runs).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        pairs
            .map(|(earlier, later)| self.step(earlier, later))
            .collect()
    }

    /// A row of weights for each of the fewest steps that are all 0 if every step is.
    pub fn hypothesis(&self) -> DMatrix<f64> {
        let row = |later: usize| self.step(0, later).weights(self.count()).transpose();
        DMatrix::from_rows(&Vec::from_iter((1..self.count() / self.run).map(row)))
    }

    pub fn names(&self, design: &Design) -> Vec<CellName> {
        let name = |(cell, &group): (usize, &usize)| match (&design.question, self.ends) {
            (Question::Trend(column), Some(ends)) => CellName {
                condition: number_name(column, ends[cell]),
                number: Some(ends[cell]),
                level: None,
            },
            _ => CellName::of_group(design, group),
        };
        self.groups.iter().enumerate().map(name).collect()
    }

    /// The weights of one of its steps over the cells of `whole`, a fit of all the samples.
    pub fn weights_in(&self, whole: &Self, step: Step) -> DVector<f64> {
        let own = step.weights(self.count());
        if let (Some([low, high]), Some([least, greatest])) = (self.ends, whole.ends) {
            return own * ((high / 2.0 - low / 2.0) / (greatest / 2.0 - least / 2.0));
        }
        let mut weights = DVector::zeros(whole.count());
        for (&group, weight) in self.groups.iter().zip(&own) {
            weights[group] = *weight;
        }
        weights
    }
}
