//! The options that describe a study's design, and the columns of the sheet that they name.

use std::{collections::HashMap, path::Path};

use clap::Args;
use saseq_cohort::{merge::covariate_rows, sheet::Entry};
use saseq_folders::Cohort;
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};
use saseq_schemas::{Table, checks::Waivers, study::Question, tables::CohortCovariate};
use saseq_statistics::design::{Column, Contrast, Kind, Request};

const CONDITION: &str = "condition";
const MERGE_AGAIN: &str =
    "run `saseq study`, `saseq cohort` or `saseq merge --sheet` again; finished samples are kept";

#[derive(Args, Clone, Debug, Default)]
pub struct DesignOptions {
    /// The condition to measure from [default: test whether any conditions differ]
    #[arg(long, value_name = "NAME", requires = "case")]
    pub control: Option<String>,
    /// The condition to measure to
    #[arg(long, value_name = "NAME", requires = "control")]
    pub case: Option<String>,
    /// The column that says which samples come from one individual, such as the patient or donor
    #[arg(long, value_name = "COLUMN")]
    pub subject: Option<String>,
    /// Test whether the change from --control to --case differs among this column's values
    #[arg(long, value_name = "COLUMN", requires = "control")]
    pub interaction: Option<String>,
    /// Test for a slope in this column of numbers, such as age, in place of conditions
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["control", "case", "interaction"])]
    pub trend: Option<String>,
    #[command(flatten)]
    pub allowed: Covariates,
}

#[derive(Args, Clone, Debug, Default)]
pub struct Covariates {
    /// Further columns of the sheet to allow for, such as the batch
    #[arg(long, value_name = "COLUMN")]
    covariates: Vec<String>,
    /// Covariates that hold labels, even if those are numbers
    #[arg(long, value_name = "COLUMN")]
    categorical: Vec<String>,
    /// Covariates that hold amounts, even if those are whole numbers that repeat
    #[arg(long, value_name = "COLUMN")]
    numeric: Vec<String>,
    /// Allow only for what is named here [default: also for other columns, and for hidden factors, that
    /// move many genes]
    #[arg(long)]
    no_auto_covariates: bool,
}

pub fn is_same(a: &str, b: &str) -> bool {
    a.trim().eq_ignore_ascii_case(b.trim())
}

impl DesignOptions {
    /// For a test that compares no groups.
    pub fn of_covariates(allowed: &Covariates) -> Self {
        Self {
            allowed: allowed.clone(),
            ..Self::default()
        }
    }

    pub fn request(&self, sheet: &Sheet, min_change: f64, waivers: &Waivers) -> Result<Request> {
        let column =
            |name: &Option<String>| name.as_ref().map(|name| sheet.column(name)).transpose();
        let names = self.control.clone().zip(self.case.clone());
        let contrast = names.map(|(control, case)| Contrast { control, case });
        let question = match (column(&self.trend)?, column(&self.interaction)?) {
            (Some(numbers), _) => Question::Trend(numbers),
            (None, Some(levels)) => Question::Interaction(levels),
            (None, None) => Question::Conditions,
        };
        let mut covariates = Vec::new();
        for (name, kind) in self.covariates(sheet)? {
            covariates.push((sheet.column(&name)?, kind));
        }
        let mut request = Request {
            samples: sheet.samples.clone(),
            conditions: sheet.conditions.clone(),
            question,
            contrast,
            subject: column(&self.subject)?,
            covariates,
            unused: Vec::new(),
            finds_confounders: !self.allowed.no_auto_covariates,
            min_change,
            waivers: waivers.clone(),
        };
        let mut names = names_in(&sheet.further);
        names.extend(self.trend.is_some().then_some(CONDITION));
        for name in names {
            if !request.columns().any(|column| column.name == name) {
                request.unused.push(sheet.column(name)?);
            }
        }
        Ok(request)
    }

    /// Each once, with its kind if that was stated. The design already holds the columns of its
    /// subjects and of its interaction.
    fn covariates(&self, sheet: &Sheet) -> Result<Vec<(String, Option<Kind>)>> {
        let spelled = |names: &[String]| -> Result<Vec<String>> {
            // A column's name may itself hold a comma.
            let split = |list: &String| match sheet.spelling(list) {
                Ok(name) => vec![Ok(name)],
                Err(_) => list.split(',').map(|name| sheet.spelling(name)).collect(),
            };
            names.iter().flat_map(split).collect()
        };
        let (categorical, numeric) = (
            spelled(&self.allowed.categorical)?,
            spelled(&self.allowed.numeric)?,
        );
        let mut taken = spelled(&[self.subject.as_slice(), self.interaction.as_slice()].concat())?;
        let mut covariates = Vec::new();
        for name in [&spelled(&self.allowed.covariates)?, &categorical, &numeric]
            .into_iter()
            .flatten()
        {
            let kind = match (categorical.contains(name), numeric.contains(name)) {
                (true, true) => {
                    return Err(Error::new(
                        format_args!("`{}` is both --categorical and --numeric", excerpt(name)),
                        "give it as one of them",
                    ));
                }
                (true, false) => Some(Kind::Labels),
                (false, true) => Some(Kind::Amounts),
                (false, false) => None,
            };
            if !taken.contains(name) {
                taken.push(name.clone());
                covariates.push((name.clone(), kind));
            }
        }
        Ok(covariates)
    }
}

/// The samples and their labels.
pub struct Sheet<'a> {
    /// The file or the cohort that they come from.
    place: &'a Path,
    samples: Vec<String>,
    conditions: Vec<String>,
    further: Vec<CohortCovariate>,
}

impl<'a> Sheet<'a> {
    pub fn of_cohort(cohort: &'a Cohort) -> Result<Self> {
        let (samples, conditions) = cohort
            .rows
            .iter()
            .map(|row| (row.sample.clone(), row.condition.clone()))
            .unzip();
        Ok(Self {
            place: &cohort.folder,
            samples,
            conditions,
            further: Table::read_if_there(&cohort.folder)?,
        })
    }

    pub fn of_entries(place: &'a Path, entries: &[Entry]) -> Self {
        let (samples, conditions) = entries
            .iter()
            .map(|entry| (entry.name.clone(), entry.condition.clone()))
            .unzip();
        let further = entries
            .iter()
            .flat_map(|entry| covariate_rows(&entry.name, &entry.covariates))
            .collect();
        Self {
            place,
            samples,
            conditions,
            further,
        }
    }

    /// The column that the user means by `name`, as the sheet spells it. Capitals matter only
    /// where they tell two columns apart.
    fn spelling(&self, name: &str) -> Result<String> {
        if is_same(name, CONDITION) {
            return Ok(CONDITION.to_owned());
        }
        let refused =
            |problem: String, help: String| Err(Error::in_file(self.place, problem, help));
        let rows = &self.further;
        let mut alike = names_in(rows);
        alike.retain(|column| is_same(column, name));
        match (
            alike.iter().find(|column| **column == name.trim()),
            &alike[..],
        ) {
            (Some(column), _) | (None, [column]) => Ok((*column).to_owned()),
            (None, []) => refused(
                format!("has no covariate `{}`", excerpt(name)),
                help_for_unknown(name, rows),
            ),
            (None, _) => refused(
                format!("has several columns like `{}`", excerpt(name)),
                format!("spell it as one of: {}", first_few(&alike)),
            ),
        }
    }

    fn column(&self, name: &str) -> Result<Column> {
        let name = self.spelling(name)?;
        let cells = match name == CONDITION {
            true => self.conditions.clone(),
            false => self.further_cells(&name),
        };
        Ok(Column { name, cells })
    }

    fn further_cells(&self, name: &str) -> Vec<String> {
        let rows = self.further.iter();
        let of_column = rows.filter(|row| row.column == name);
        let values: HashMap<_, _> = of_column.map(|row| (&row.sample, &row.value)).collect();
        let cell = |sample: &String| values.get(sample).copied().cloned().unwrap_or_default();
        self.samples.iter().map(cell).collect()
    }
}

/// The further columns, sorted.
fn names_in(rows: &[CohortCovariate]) -> Vec<&str> {
    let mut names: Vec<&str> = rows.iter().map(|row| row.column.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    names
}

fn help_for_unknown(name: &str, rows: &[CohortCovariate]) -> String {
    let known = names_in(rows);
    let mut terms = name.split([':', '*']);
    let crossed = terms.find(|term| known.iter().any(|column| is_same(column, term)));
    match (crossed, &known[..]) {
        (Some(column), _) => format!(
            "an interaction is tested by --interaction {}",
            excerpt(column)
        ),
        (None, []) => format!(
            "there are no further columns of the sheet; see that the sheet has it, and {MERGE_AGAIN}"
        ),
        (None, _) => format!("the sheet's further columns are: {}", first_few(&known)),
    }
}
