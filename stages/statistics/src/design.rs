//! What is asked of which samples: their groups, their subjects and what is allowed for.

mod additions;
mod checks;
mod column;
mod covariates;
mod groups;
mod sentence;
#[cfg(test)]
pub(crate) mod tests;

use nalgebra::DMatrix;
use saseq_runtime::{Error, Result};
use saseq_schemas::{
    checks::{Check, Waivers},
    facts::Warning,
    study::Question,
};

use self::{column::Labels, groups::Grouping};
pub(crate) use self::{column::Values, covariates::Covariate};
pub use self::{
    column::{Column, Kind},
    groups::is_no_condition,
};

/// What the user asked for. Every column has a cell for each of the samples.
pub struct Request {
    pub samples: Vec<String>,
    pub conditions: Vec<String>,
    pub question: Question<Column>,
    /// `None` takes all the conditions. An interaction has one, and a trend has none.
    pub contrast: Option<Contrast>,
    /// Says which samples come from one individual.
    pub subject: Option<Column>,
    /// Each with its kind, if the user stated that.
    pub covariates: Vec<(Column, Option<Kind>)>,
    /// The sheet's other columns.
    pub unused: Vec<Column>,
    /// Whether to allow for the confounders that the genes show, too.
    pub finds_confounders: bool,
    /// A share that changes by no more than this counts as steady. For levels it is a fold, and so 0 or over 1.
    pub min_change: f64,
    pub waivers: Waivers,
}

impl Request {
    /// All that it uses, beside the conditions.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        let asked = match &self.question {
            Question::Interaction(column) | Question::Trend(column) => Some(column),
            Question::Conditions => None,
        };
        let covariates = self.covariates.iter().map(|(column, _)| column);
        covariates.chain(&self.subject).chain(asked)
    }
}

/// The two conditions to compare.
pub struct Contrast {
    pub control: String,
    pub case: String,
}

/// Samples that belong together. Every sample is in one block.
#[derive(Clone)]
pub(crate) struct Blocks {
    pub members: Vec<Vec<usize>>,
    /// The blocks are the values of a covariate, and so are never compared with one another.
    /// Otherwise they are subjects, or single samples.
    pub are_fixed: bool,
}

/// How a covariate or the subjects came into a design.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Asked,
    /// The genes show a column of the sheet at work.
    Sheet,
    /// The genes show it, and no column names it.
    Hidden,
}

/// What says which samples come from one individual.
#[derive(Clone)]
pub(crate) struct Subject {
    /// Empty if it is hidden.
    pub column: String,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Design {
    /// The numbers of the tested samples in the request. All else counts only these.
    pub samples: Vec<usize>,
    pub question: Question,
    /// In an interaction, the values of its column. Groups 2·l and 2·l + 1 are the control and the case
    /// at level l.
    pub(crate) levels: Vec<String>,
    /// The compared conditions, the control first. A trend has none.
    pub(crate) conditions: Vec<String>,
    /// In a trend, each sample's number. The groups are stretches of these, lowest first.
    pub numbers: Vec<f64>,
    /// The names of the sets of samples that have a variation and a track of their own.
    pub groups: Vec<String>,
    pub group_of: Vec<usize>,
    /// As in `Request`.
    pub min_change: f64,
    pub(crate) subject: Option<Subject>,
    covariates: Vec<Covariate>,
    pub warnings: Vec<Warning>,
    pub(crate) blocks: Blocks,
    /// A row for each sample: its values of the covariates, but for one that forms the blocks.
    pub(crate) nuisance: DMatrix<f64>,
}

impl Design {
    pub fn new(request: &Request) -> Result<Self> {
        let mut warnings = Vec::new();
        let grouping = Grouping::new(request, &mut warnings)?;
        let mut design = Self::with_asked_subjects(request, grouping)?;
        let covariates = design.asked_covariates(request)?;
        checks::replicates(&design, request.contrast.is_some())?;
        // One by one, so that an error names the covariate at fault.
        for covariate in &covariates {
            design.covariates.push(covariate.clone());
            design.lay_out_covariates();
            checks::can_be_told_apart(&design, covariate)?;
        }
        design.fit()?;
        for covariate in &covariates {
            warnings.extend(checks::unused_samples(&design, covariate));
        }
        request.waivers.refuse(
            Check::TrendOfOneSample,
            checks::lone_number(&design, &request.samples),
        )?;
        design.min_change = request.min_change;
        design.warnings = warnings;
        Ok(design)
    }

    /// All the samples as one group, whatever their conditions, with the covariates as columns.
    pub fn of_everyone(request: &Request) -> Result<Self> {
        let mut design = Self::bare(Grouping::of_all(request), None);
        design.groups = vec!["all".to_owned()];
        design.covariates = design.asked_covariates(request)?;
        design.nuisance =
            covariates::matrix(&Vec::from_iter(&design.covariates), design.samples.len());
        if design.samples.len() < design.nuisance.ncols() + 2 {
            return Err(Error::new(
                format_args!(
                    "{} samples leave none to hold another against",
                    design.samples.len()
                ),
                "add samples, or give fewer covariates",
            ));
        }
        Ok(design)
    }

    fn asked_covariates(&self, request: &Request) -> Result<Vec<Covariate>> {
        let covariate = |(column, kind): &(Column, Option<Kind>)| {
            let cells = column.of_samples(&request.samples, &self.samples);
            Ok(Covariate {
                name: column.name.clone(),
                values: cells.values(cells.sure_kind(*kind, &self.group_of)?, &request.waivers)?,
                origin: Origin::Asked,
            })
        };
        request.covariates.iter().map(covariate).collect()
    }

    /// The groups alone, if the samples are too few for any test, with the reason.
    pub fn without_replicates(request: &Request) -> Result<Option<(Self, Error)>> {
        let mut warnings = Vec::new();
        let grouping = match (Grouping::new(request, &mut warnings), &request.question) {
            (Err(reason), Question::Conditions)
                if request.contrast.is_none() && groups::are_all_alike(request) =>
            {
                return Ok(Some((Self::bare(Grouping::of_all(request), None), reason)));
            }
            (grouping, _) => grouping?,
        };
        let mut design = Self::with_asked_subjects(request, grouping)?;
        design.warnings = warnings;
        let reason = checks::replicates(&design, request.contrast.is_some()).err();
        Ok(reason.map(|reason| (design, reason)))
    }

    /// With no covariates yet.
    fn with_asked_subjects(request: &Request, grouping: Grouping) -> Result<Self> {
        let Some(column) = &request.subject else {
            return Ok(Self::bare(grouping, None));
        };
        let subjects = column
            .of_samples(&request.samples, &grouping.samples)
            .labels(&request.waivers)?;
        Ok(Self {
            subject: Some(Subject {
                column: column.name.clone(),
                origin: Origin::Asked,
            }),
            ..Self::bare(grouping, Some(&subjects))
        })
    }

    fn bare(grouping: Grouping, subjects: Option<&Labels>) -> Self {
        let count = grouping.samples.len();
        let alone = || (0..count).map(|sample| vec![sample]).collect();
        Self {
            samples: grouping.samples,
            question: grouping.question,
            levels: grouping.levels,
            conditions: grouping.conditions,
            numbers: grouping.numbers,
            groups: grouping.names,
            group_of: grouping.group_of,
            min_change: 0.0,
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
    fn lay_out_covariates(&mut self) {
        let covariates = &self.covariates;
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

    /// Each covariate's name, and how it was read.
    pub fn covariate_readings(&self) -> Vec<String> {
        let named = self
            .covariates
            .iter()
            .filter(|covariate| covariate.origin != Origin::Hidden);
        let mut readings = Vec::from_iter(named.map(Covariate::reading));
        match self.covariates.len() - readings.len() {
            0 => {}
            1 => readings.push("1 hidden factor".to_owned()),
            count => readings.push(format!("{count} hidden factors")),
        }
        readings
    }

    /// Whether some subject is compared with itself.
    pub(crate) fn has_spanning_subjects(&self) -> bool {
        self.subject.is_some()
            && self
                .blocks
                .members
                .iter()
                .any(|samples| self.is_spanned_by(samples))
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

    /// The replicates of each group that lie in that group alone.
    pub fn unpaired_replicates(&self) -> Vec<usize> {
        if self.subject.is_none() {
            return self.sizes();
        }
        let mut counts = vec![0; self.groups.len()];
        for samples in self
            .blocks
            .members
            .iter()
            .filter(|samples| !self.is_spanned_by(samples))
        {
            counts[self.group_of[samples[0]]] += 1;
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
        self.question.is_one_against_many(&self.replicates())
    }

    /// Where a sample stands in what is tested: its number in a trend, and otherwise its group.
    pub(crate) fn position(&self, sample: usize) -> f64 {
        match &self.question {
            Question::Trend(_) => self.numbers[sample],
            _ => self.group_of[sample] as f64,
        }
    }

    /// Whether the samples differ in what is tested.
    pub(crate) fn is_spanned_by(&self, samples: &[usize]) -> bool {
        let mut positions = samples.iter().map(|&sample| self.position(sample));
        let first = positions.next();
        positions.any(|position| Some(position) != first)
    }
}
