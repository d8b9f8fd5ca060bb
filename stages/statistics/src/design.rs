//! What is asked of which samples: their groups, their subjects and what is allowed for.

mod checks;
mod column;
mod covariates;
mod groups;
mod sentence;
#[cfg(test)]
pub(crate) mod tests;

use nalgebra::DMatrix;
use saseq_runtime::{Error, Result};
use saseq_schemas::facts::Warning;

use self::{column::Labels, covariates::Covariate, groups::Grouping};
pub use self::{
    column::{Column, Kind},
    groups::is_no_condition,
};

/// What the user asked for. Every column has a cell for each of the samples.
pub struct Request {
    pub samples: Vec<String>,
    pub conditions: Vec<String>,
    pub asked: Asked,
    /// Says which samples come from one individual.
    pub subject: Option<Column>,
    /// Each with its kind, if the user stated that.
    pub covariates: Vec<(Column, Option<Kind>)>,
    /// The sheet's other columns.
    pub unused: Vec<Column>,
}

impl Request {
    /// All that it uses, beside the conditions.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        let asked = match &self.asked {
            Asked::Interaction(_, column) | Asked::Trend(column) => Some(column),
            Asked::AnyConditions | Asked::Contrast(_) => None,
        };
        let covariates = self.covariates.iter().map(|(column, _)| column);
        covariates.chain(&self.subject).chain(asked)
    }
}

pub enum Asked {
    /// Whether any of the conditions differ.
    AnyConditions,
    Contrast(Contrast),
    /// Whether the contrast differs among a column's values.
    Interaction(Contrast, Column),
    /// Whether shares follow a number.
    Trend(Column),
}

/// The two conditions to compare.
pub struct Contrast {
    pub control: String,
    pub case: String,
}

/// What a design tests.
pub enum Question {
    /// Whether the groups differ. Each is a condition, and the control comes first.
    Conditions,
    /// Groups 2·l and 2·l + 1 are the control and the case at level l.
    Interaction {
        column: String,
        levels: Vec<String>,
        conditions: [String; 2],
    },
    /// The groups are stretches of the samples' numbers, lowest first.
    Trend { column: String, numbers: Vec<f64> },
}

/// Samples that belong together. Every sample is in one block.
pub(crate) struct Blocks {
    pub members: Vec<Vec<usize>>,
    /// The blocks are the values of a covariate, and so are never compared with one another.
    /// Otherwise they are subjects, or single samples.
    pub are_fixed: bool,
}

pub struct Design {
    /// The numbers of the tested samples in the request. All else counts only these.
    pub samples: Vec<usize>,
    pub question: Question,
    /// The names of the sets of samples that have a variation and a track of their own.
    pub groups: Vec<String>,
    pub group_of: Vec<usize>,
    /// The column that names the subjects.
    pub subject: Option<String>,
    /// How each covariate was read.
    pub covariates: Vec<String>,
    pub warnings: Vec<Warning>,
    pub(crate) blocks: Blocks,
    /// A row for each sample: its values of the covariates, but for one that forms the blocks.
    pub(crate) nuisance: DMatrix<f64>,
}

impl Design {
    pub fn new(request: &Request) -> Result<Self> {
        let mut warnings = Vec::new();
        let grouping = Grouping::new(request, &mut warnings)?;
        let mut design = Self::with_subjects(request, grouping, &mut warnings)?;
        let mut covariates = Vec::new();
        for (column, kind) in &request.covariates {
            let cells = column.of_samples(&request.samples, &design.samples);
            covariates.push(Covariate {
                name: column.name.clone(),
                values: cells.values(*kind, &design.group_of, &mut warnings)?,
            });
        }

        checks::replicates(&design, &request.asked)?;
        // One by one, so that an error names the covariate at fault.
        for (last, covariate) in covariates.iter().enumerate() {
            design.allow_for(&covariates[..=last]);
            checks::can_be_told_apart(&design, covariate)?;
        }
        design.fit()?;
        for covariate in &covariates {
            warnings.extend(checks::unused_samples(&design, covariate));
        }
        warnings.extend(checks::lone_number(&design, &request.samples));
        design.covariates = covariates.iter().map(Covariate::reading).collect();
        design.warnings = warnings;
        Ok(design)
    }

    /// The groups alone, if the samples are too few for any test, with the reason.
    pub fn without_replicates(request: &Request) -> Result<Option<(Self, Error)>> {
        let mut warnings = Vec::new();
        let grouping = match (Grouping::new(request, &mut warnings), &request.asked) {
            (Err(reason), Asked::AnyConditions) if groups::are_all_alike(request) => {
                return Ok(Some((Self::bare(Grouping::of_all(request), None), reason)));
            }
            (grouping, _) => grouping?,
        };
        let mut design = Self::with_subjects(request, grouping, &mut warnings)?;
        design.warnings = warnings;
        let reason = checks::replicates(&design, &request.asked).err();
        Ok(reason.map(|reason| (design, reason)))
    }

    /// With no covariates yet.
    fn with_subjects(
        request: &Request,
        grouping: Grouping,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let Some(column) = &request.subject else {
            return Ok(Self::bare(grouping, None));
        };
        let subjects = column
            .of_samples(&request.samples, &grouping.samples)
            .labels(warnings)?;
        Ok(Self {
            subject: Some(column.name.clone()),
            ..Self::bare(grouping, Some(&subjects))
        })
    }

    fn bare(grouping: Grouping, subjects: Option<&Labels>) -> Self {
        let count = grouping.samples.len();
        let alone = || (0..count).map(|sample| vec![sample]).collect();
        Self {
            samples: grouping.samples,
            question: grouping.question,
            groups: grouping.names,
            group_of: grouping.group_of,
            subject: None,
            covariates: Vec::new(),
            warnings: Vec::new(),
            blocks: Blocks {
                members: subjects.map_or_else(alone, Labels::members),
                are_fixed: false,
            },
            nuisance: DMatrix::zeros(count, 0),
        }
    }

    /// Without subjects, the covariate with the most labels forms the blocks. It then takes no
    /// column, so that 500 pairs cost no more than 1,000 samples.
    fn allow_for(&mut self, covariates: &[Covariate]) {
        let mut others = Vec::from_iter(covariates);
        if self.subject.is_none()
            && let Some((slot, labels)) = covariates::with_most_labels(covariates)
        {
            others.remove(slot);
            self.blocks = Blocks {
                members: labels.members(),
                are_fixed: true,
            };
        }
        self.nuisance = covariates::matrix(&others, self.samples.len());
    }

    /// For each sample, the number of its subject, if there are subjects.
    pub fn subject_of(&self) -> Option<Vec<usize>> {
        self.subject.as_ref()?;
        let mut numbers = vec![0; self.samples.len()];
        for (number, members) in self.blocks.members.iter().enumerate() {
            for &sample in members {
                numbers[sample] = number;
            }
        }
        Some(numbers)
    }

    /// The independent replicates of each group: its subjects, or else its samples.
    pub fn replicates(&self) -> Vec<usize> {
        let subjects = self
            .subject_of()
            .unwrap_or_else(|| (0..self.samples.len()).collect());
        let mut pairs = Vec::from_iter(self.group_of.iter().zip(subjects));
        pairs.sort_unstable();
        pairs.dedup();
        let mut counts = vec![0; self.groups.len()];
        for (&group, _) in pairs {
            counts[group] += 1;
        }
        counts
    }

    /// The samples of each group.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.groups.len()];
        for &group in &self.group_of {
            sizes[group] += 1;
        }
        sizes
    }

    /// Whether a lone sample, or subject, is held against many.
    pub fn is_one_against_many(&self) -> bool {
        matches!(self.question, Question::Conditions)
            && self.groups.len() == 2
            && self.replicates().contains(&1)
    }

    /// Where a sample stands in what is tested: its number in a trend, and otherwise its group.
    pub(crate) fn position(&self, sample: usize) -> f64 {
        match &self.question {
            Question::Trend { numbers, .. } => numbers[sample],
            _ => self.group_of[sample] as f64,
        }
    }

    /// Whether the samples differ in what is tested.
    pub(crate) fn is_spanned_by(&self, samples: &[usize]) -> bool {
        let mut positions = samples.iter().map(|&sample| self.position(sample));
        let first = positions.next();
        positions.any(|own| Some(own) != first)
    }
}
