//! Which samples are compared, and the linear model of their conditions and covariates.

use std::path::PathBuf;

use nalgebra::DMatrix;
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};

/// What spreadsheets and R write for a value that is not known.
const MISSING: [&str; 7] = ["", "na", "n/a", "#n/a", "nan", "null", "."];

/// One sample of the cohort.
#[derive(Clone)]
pub struct Member {
    pub name: String,
    pub condition: String,
    pub folder: PathBuf,
    /// Its value of each covariate that was asked for.
    pub covariates: Vec<String>,
}

/// The two conditions to compare.
pub struct Contrast<'a> {
    pub control: &'a str,
    pub case: &'a str,
}

pub struct Design {
    pub members: Vec<Member>,
    /// The samples that were left out and have no condition, or one of their own: often a slip.
    pub strays: Vec<String>,
    /// The control comes first.
    pub conditions: Vec<String>,
    /// How each covariate was read, for the log.
    pub covariates: Vec<String>,
    /// A row for each member. There is a column for each condition, and then the covariates'
    /// columns, each with a mean of 0. So the first coefficients are the conditions' means.
    pub matrix: DMatrix<f64>,
}

impl Design {
    /// With no `contrast`, all conditions are compared.
    pub fn new(
        mut members: Vec<Member>,
        contrast: Option<Contrast>,
        covariates: &[String],
    ) -> Result<Self> {
        let conditions = choose_conditions(&members, contrast)?;
        let strays = strays(&members, &conditions);
        members.retain(|member| conditions.contains(&member.condition));
        let of_members = |condition: &String| {
            members
                .iter()
                .map(|member| f64::from(member.condition == *condition))
                .collect()
        };
        let mut columns: Vec<Vec<f64>> = conditions.iter().map(of_members).collect();
        check_replicates(&conditions, &columns)?;

        let mut readings = Vec::new();
        for (number, name) in covariates.iter().enumerate() {
            let covariate = Covariate::read(&members, number, name)?;
            let own_rank = rank(&[&columns[conditions.len()..], &covariate.columns].concat());
            let added = own_rank - (columns.len() - conditions.len());
            let mut gained = 0;
            // A column that the earlier covariates already give, as a batch of pairs does, is left
            // out.
            for column in covariate.columns {
                columns.push(column);
                if rank(&columns) == columns.len() {
                    gained += 1;
                } else {
                    columns.pop();
                }
            }
            if gained < added {
                return Err(confounded(name));
            }
            readings.push(format!("{} ({})", excerpt(name), covariate.reading));
        }
        if columns.len() >= members.len() {
            return Err(Error::new(
                format_args!(
                    "the conditions and covariates take {} coefficients, which leaves none of \
                     the {} samples to show the variation between replicates",
                    columns.len(),
                    members.len()
                ),
                "give fewer covariates",
            ));
        }
        Ok(Self {
            members,
            strays,
            conditions,
            covariates: readings,
            matrix: to_matrix(&columns),
        })
    }
}

fn strays(members: &[Member], compared: &[String]) -> Vec<String> {
    let is_stray = |member: &&Member| {
        let alike = members
            .iter()
            .filter(|own| own.condition == member.condition);
        !compared.contains(&member.condition) && (member.condition.is_empty() || alike.count() == 1)
    };
    let described = |member: &Member| {
        format!(
            "{} (`{}`)",
            excerpt(&member.name),
            excerpt(&member.condition)
        )
    };
    members.iter().filter(is_stray).map(described).collect()
}

fn confounded(name: &str) -> Error {
    Error::new(
        format_args!(
            "the covariate `{}` is confounded with the condition, so their effects cannot be \
             told apart",
            excerpt(name)
        ),
        "leave it out of --covariates, and read the calls as effects of either; or add samples \
         that break the link",
    )
}

fn distinct<'a>(values: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = Vec::new();
    for value in values {
        if !seen.contains(&value) {
            seen.push(value);
        }
    }
    seen
}

fn choose_conditions(members: &[Member], contrast: Option<Contrast>) -> Result<Vec<String>> {
    let mut known = distinct(members.iter().map(|member| member.condition.as_str()));
    known.retain(|condition| !condition.is_empty());
    if known.len() < 2 {
        return Err(Error::new(
            format_args!(
                "the cohort has {}",
                if known.is_empty() {
                    "no conditions"
                } else {
                    "one condition only"
                }
            ),
            "give the sheet a `condition` column with two or more values, and run `saseq \
             cohort` again",
        ));
    }
    let Some(Contrast { control, case }) = contrast else {
        if let Some(member) = members.iter().find(|member| member.condition.is_empty()) {
            return Err(Error::new(
                format_args!("the sample `{}` has no condition", excerpt(&member.name)),
                "fill it in and run `saseq cohort` again, or name two conditions with --control \
                 and --case",
            ));
        }
        return Ok(known.into_iter().map(str::to_owned).collect());
    };
    if let Some(unknown) = [control, case]
        .into_iter()
        .find(|name| !known.contains(name))
    {
        return Err(Error::new(
            format_args!("no sample has the condition `{}`", excerpt(unknown)),
            format_args!("the cohort's conditions are: {}", first_few(&known)),
        ));
    }
    if control == case {
        return Err(Error::new(
            "--control and --case are the same condition",
            "name two different conditions",
        ));
    }
    Ok(vec![control.to_owned(), case.to_owned()])
}

fn check_replicates(conditions: &[String], columns: &[Vec<f64>]) -> Result<()> {
    match conditions
        .iter()
        .zip(columns)
        .find(|(_, column)| column.iter().sum::<f64>() < 2.0)
    {
        None => Ok(()),
        Some((condition, _)) => Err(Error::new(
            format_args!(
                "the condition `{}` has one sample, and a test needs replicates",
                excerpt(condition)
            ),
            "`saseq compare` gives fold changes without replicates, and so without a false \
             discovery rate",
        )),
    }
}

struct Covariate {
    columns: Vec<Vec<f64>>,
    reading: String,
}

impl Covariate {
    fn read(members: &[Member], number: usize, name: &str) -> Result<Self> {
        let values: Vec<&str> = members
            .iter()
            .map(|member| member.covariates[number].trim())
            .collect();
        if let Some(slot) = values
            .iter()
            .position(|value| MISSING.contains(&value.to_lowercase().as_str()))
        {
            return Err(Error::new(
                format_args!(
                    "the sample `{}` has no value for the covariate `{}`",
                    excerpt(&members[slot].name),
                    excerpt(name)
                ),
                "fill it in or remove the sample, and run `saseq cohort` again",
            ));
        }
        let levels = distinct(values.iter().copied());
        let parse = |value: &&str| {
            value
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
        };
        let numbers: Option<Vec<f64>> = values.iter().map(parse).collect();
        // Pairs and batches are often numbered. Whole numbers that all repeat are labels.
        let repeats = |level: &&str| values.iter().filter(|value| *value == level).count() > 1;
        let are_labels = |numbers: &Vec<f64>| {
            numbers.iter().all(|number| number.fract() == 0.0) && levels.iter().all(repeats)
        };
        Ok(match numbers.filter(|numbers| !are_labels(numbers)) {
            Some(numbers) => Self {
                columns: vec![standardised(numbers)],
                reading: "a number".to_owned(),
            },
            None => {
                let indicator = |level: &&str| {
                    standardised(
                        values
                            .iter()
                            .map(|value| f64::from(value == level))
                            .collect(),
                    )
                };
                Self {
                    columns: levels[1..].iter().map(indicator).collect(),
                    reading: format!("{} categories", levels.len()),
                }
            }
        })
    }
}

/// The values with a mean of 0, and at most 1 away from it.
fn standardised(values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let furthest = values
        .iter()
        .map(|value| (value - mean).abs())
        .fold(0.0, f64::max);
    let is_constant = furthest <= 1e-12 * mean.abs();
    values
        .iter()
        .map(|value| {
            if is_constant {
                0.0
            } else {
                (value - mean) / furthest
            }
        })
        .collect()
}

fn to_matrix(columns: &[Vec<f64>]) -> DMatrix<f64> {
    DMatrix::from_fn(columns[0].len(), columns.len(), |row, column| {
        columns[column][row]
    })
}

fn rank(columns: &[Vec<f64>]) -> usize {
    if columns.is_empty() {
        return 0;
    }
    let triangle = to_matrix(columns).col_piv_qr().r();
    (0..triangle.nrows().min(triangle.ncols()))
        .filter(|&slot| triangle[(slot, slot)].abs() > 1e-7)
        .count()
}
