//! Chooses the samples that a question is asked of, and puts them in groups.

use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};
use saseq_schemas::{
    checks::Check,
    facts::Warning,
    study::{Question, group_name, number_name},
};

use super::{
    Column, Contrast, Request,
    column::{Labels, UNKNOWN, spelled_alike, two_spellings},
};

/// A trend's samples are cut into this many groups, if each then has `LEAST_IN_STRETCH`.
const STRETCHES: usize = 3;
const LEAST_IN_STRETCH: usize = 2;

/// As in `Design`.
pub(super) struct Grouping {
    pub samples: Vec<usize>,
    pub question: Question,
    pub levels: Vec<String>,
    pub conditions: Vec<String>,
    pub numbers: Vec<f64>,
    pub names: Vec<String>,
    pub group_of: Vec<usize>,
}

/// Whether a sample's condition is empty, or `NA` or the like.
pub fn is_no_condition(condition: &str) -> bool {
    UNKNOWN.contains(&condition.to_lowercase().as_str())
}

/// Whether all the samples have one condition, or none.
pub(super) fn are_all_alike(request: &Request) -> bool {
    request
        .conditions
        .windows(2)
        .all(|condition| condition[0] == condition[1])
}

impl Grouping {
    /// One group of samples that `are_all_alike`.
    pub fn of_all(request: &Request) -> Self {
        let count = request.samples.len();
        let condition = request.conditions.first().filter(|name| !name.is_empty());
        let name = condition.map_or("all", String::as_str).to_owned();
        Self::by_condition((0..count).collect(), vec![name], vec![0; count])
    }

    fn by_condition(samples: Vec<usize>, conditions: Vec<String>, group_of: Vec<usize>) -> Self {
        Self {
            samples,
            question: Question::Conditions,
            levels: Vec::new(),
            names: conditions.clone(),
            conditions,
            numbers: Vec::new(),
            group_of,
        }
    }

    pub fn new(request: &Request, warnings: &mut Vec<Warning>) -> Result<Self> {
        let conditions = match (&request.question, &request.contrast) {
            (Question::Trend(column), _) => return Self::of_trend(request, column),
            (_, Some(contrast)) => named_conditions(request, contrast)?,
            (_, None) => all_conditions(request)?,
        };
        // Two conditions that were both named are meant to differ.
        let is_slip = |pair: &[&String; 2]| {
            let tested = pair.iter().filter(|name| conditions.contains(name)).count();
            tested == 1 || tested == 2 && request.contrast.is_none()
        };
        let slip = spelled_alike(&request.conditions).find(is_slip);
        request.waivers.refuse(
            Check::SimilarLabels,
            slip.map(|pair| two_spellings(pair, "condition")),
        )?;
        warnings.extend(left_out(request, &conditions));
        let numbered = request.conditions.iter().enumerate();
        let (samples, group_of) = numbered
            .filter_map(|(sample, condition)| {
                Some((sample, conditions.iter().position(|c| c == condition)?))
            })
            .unzip();
        let by_condition = Self::by_condition(samples, conditions, group_of);
        match &request.question {
            Question::Interaction(column) => by_condition.crossed(request, column),
            _ => Ok(by_condition),
        }
    }

    /// Splits two conditions by the values of a column.
    fn crossed(self, request: &Request, column: &Column) -> Result<Self> {
        let cells = column.of_samples(&request.samples, &self.samples);
        let levels = cells.labels(&request.waivers)?;
        if levels.names.len() < 2 {
            return Err(one_value(column));
        }
        let of_level = |level: &String| {
            let names = self.names.iter();
            Vec::from_iter(names.map(|condition| group_name(Some(level), condition)))
        };
        let places = levels.of_samples.iter().zip(&self.group_of);
        Ok(Self {
            names: levels.names.iter().flat_map(of_level).collect(),
            group_of: places.map(|(level, side)| 2 * level + side).collect(),
            question: Question::Interaction(column.name.clone()),
            levels: levels.names,
            ..self
        })
    }

    fn of_trend(request: &Request, column: &Column) -> Result<Self> {
        let samples = Vec::from_iter(0..request.samples.len());
        let numbers = column.of_samples(&request.samples, &samples).amounts("")?;
        let mut sorted = numbers.clone();
        sorted.sort_by(f64::total_cmp);
        if sorted.first() == sorted.last() {
            return Err(one_value(column));
        }
        let stretches = stretches(&sorted);
        let name = |&[low, high]: &[f64; 2]| match low == high {
            true => number_name(&column.name, low),
            false => format!("{} to {high}", number_name(&column.name, low)),
        };
        let group = |number: &f64| stretches.partition_point(|[_, high]| high < number);
        Ok(Self {
            samples,
            names: stretches.iter().map(name).collect(),
            group_of: numbers.iter().map(group).collect(),
            question: Question::Trend(column.name.clone()),
            levels: Vec::new(),
            conditions: Vec::new(),
            numbers,
        })
    }
}

/// The ends of stretches with about equally many numbers. There are two or more, and equal numbers
/// stay together.
fn stretches(sorted: &[f64]) -> Vec<[f64; 2]> {
    let count = sorted.len();
    let wanted = (count / LEAST_IN_STRETCH).clamp(2, STRETCHES);
    let steps = || (1..count).filter(|&slot| sorted[slot - 1] < sorted[slot]);
    let nearest_step =
        |cut: usize| steps().min_by_key(|slot| (slot * wanted).abs_diff(cut * count));
    let mut bounds = vec![0];
    bounds.extend((1..wanted).filter_map(nearest_step));
    bounds.push(count);
    bounds.dedup();
    let ends = |pair: &[usize]| [sorted[pair[0]], sorted[pair[1] - 1]];
    bounds.windows(2).map(ends).collect()
}

fn one_value(column: &Column) -> Error {
    Error::new(
        format_args!(
            "the column `{}` has the same value in all the samples",
            excerpt(&column.name)
        ),
        "name a column in which they differ",
    )
}

/// In the order of the sheet.
fn conditions_but(request: &Request, is_left_out: fn(&str) -> bool) -> Result<Vec<String>> {
    let mut known = Labels::new(request.conditions.iter().map(String::as_str)).names;
    known.retain(|condition| !is_left_out(condition));
    let problem = match known.len() {
        0 => "the cohort has no conditions",
        1 => "the cohort has one condition only",
        _ => return Ok(known),
    };
    Err(Error::new(
        problem,
        "give the sheet a `condition` column with two or more values, and run `saseq cohort` \
         again; a number such as age is tested by --trend",
    ))
}

fn all_conditions(request: &Request) -> Result<Vec<String>> {
    let known = conditions_but(request, is_no_condition)?;
    match request.conditions.iter().position(String::is_empty) {
        None => Ok(known),
        Some(sample) => Err(Error::new(
            format_args!(
                "the sample `{}` has no condition",
                excerpt(&request.samples[sample])
            ),
            "fill it in and run `saseq cohort` again, or name two conditions with --control and \
             --case",
        )),
    }
}

/// Whoever names `NA` means it.
fn named_conditions(request: &Request, contrast: &Contrast) -> Result<Vec<String>> {
    let known = conditions_but(request, str::is_empty)?;
    let named = vec![contrast.control.clone(), contrast.case.clone()];
    if let Some(unknown) = named.iter().find(|name| !known.contains(name)) {
        return Err(Error::new(
            format_args!("no sample has the condition `{}`", excerpt(unknown)),
            format_args!("the cohort's conditions are: {}", first_few(&known)),
        ));
    }
    if contrast.control == contrast.case {
        return Err(Error::new(
            "--control and --case are the same condition",
            "name two different conditions",
        ));
    }
    Ok(named)
}

/// Names the samples that are not compared and have no condition, or one of their own: often a slip.
fn left_out(request: &Request, compared: &[String]) -> Option<Warning> {
    let mut strays = Vec::new();
    for (name, condition) in request.samples.iter().zip(&request.conditions) {
        let alike = || {
            request
                .conditions
                .iter()
                .filter(|other| *other == condition)
        };
        if !compared.contains(condition) && (is_no_condition(condition) || alike().count() == 1) {
            strays.push(format!("{} (`{}`)", excerpt(name), excerpt(condition)));
        }
    }
    let message = format!(
        "left out, with no condition or one that no other sample has: {}; check the sheet for a \
         misspelling",
        first_few(&strays)
    );
    (!strays.is_empty()).then(|| Warning::new("samples_left_out", message))
}
