//! Reads a column of the sheet as labels or as amounts, and never guesses in silence.

use std::collections::{HashMap, HashSet};

use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::checks::{Check, Waivers};
use unicode_normalization::UnicodeNormalization;

/// What spreadsheets and R write for a value that is not known, in lower case.
pub(super) const UNKNOWN: [&str; 11] = [
    "", "na", "n/a", "#n/a", "nan", ".", "#value!", "#div/0!", "#ref!", "#name?", "#num!",
];
/// Databases write this for a value that is not known, and geneticists for a knockout.
const NULL: &str = "null";

#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub cells: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Labels,
    Amounts,
}

#[derive(Clone)]
pub(crate) enum Values {
    Labels(Labels),
    Amounts(Vec<f64>),
}

#[derive(Clone)]
pub(crate) struct Labels {
    /// In the order of the sheet.
    pub names: Vec<String>,
    pub of_samples: Vec<usize>,
}

impl Labels {
    pub fn new<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let (mut names, mut numbers) = (Vec::new(), HashMap::new());
        let number_of = |cell: &'a str| {
            *numbers.entry(cell).or_insert_with(|| {
                names.push(cell.to_owned());
                names.len() - 1
            })
        };
        let of_samples = cells.map(number_of).collect();
        Self { names, of_samples }
    }

    /// The samples of each label.
    pub fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.names.len()];
        for (sample, &label) in self.of_samples.iter().enumerate() {
            members[label].push(sample);
        }
        members
    }
}

/// A column's cells for the tested samples.
pub(super) struct Cells {
    column: String,
    samples: Vec<String>,
    texts: Vec<String>,
}

impl Column {
    /// `tested` are numbers in `samples`.
    pub(super) fn of_samples(&self, samples: &[String], tested: &[usize]) -> Cells {
        // macOS writes `é` as two characters, and a pasted space may only look like the usual one.
        let plain = |cell: &str| {
            let composed: String = cell.trim().nfc().collect();
            composed.replace(['\u{a0}', '\u{202f}'], " ")
        };
        Cells {
            column: excerpt(&self.name),
            samples: tested
                .iter()
                .map(|&sample| excerpt(&samples[sample]))
                .collect(),
            texts: tested
                .iter()
                .map(|&sample| plain(&self.cells[sample]))
                .collect(),
        }
    }
}

impl Cells {
    pub fn values(&self, kind: Kind, waivers: &Waivers) -> Result<Values> {
        Ok(match kind {
            Kind::Labels => Values::Labels(self.labels(waivers)?),
            Kind::Amounts => Values::Amounts(self.amounts(&self.or_say())?),
        })
    }

    /// The `stated` kind of a covariate, or the only one that it can have. `group_of` has each sample's
    /// group.
    pub fn sure_kind(&self, stated: Option<Kind>, group_of: &[usize]) -> Result<Kind> {
        let column = &self.column;
        match stated.map_or_else(|| self.likely_kind(group_of), |kind| Ok((kind, true)))? {
            (kind, true) => Ok(kind),
            (_, false) => Err(Error::new(
                format_args!(
                    "the numbers of `{column}` could be labels or amounts, and the test differs with that"
                ),
                format_args!(
                    "give --categorical {column} if they name batches or the like, --subject {column} if \
                     they name individuals, or --numeric {column} for one slope"
                ),
            )),
        }
    }

    pub fn labels(&self, waivers: &Waivers) -> Result<Labels> {
        self.check_known(&UNKNOWN)?;
        let labels = Labels::new(self.texts.iter().map(String::as_str));
        let pair = spelled_alike(&labels.names).next();
        waivers.refuse(
            Check::SimilarLabels,
            pair.map(|pair| two_spellings(pair, &self.column)),
        )?;
        Ok(labels)
    }

    /// `more_help` ends the help for a cell that is not a number.
    pub fn amounts(&self, more_help: &str) -> Result<Vec<f64>> {
        self.check_known(&UNKNOWN)?;
        let refusal = |sample: usize, flaw: &str, remedy: &str| {
            Error::new(
                format_args!(
                    "the sample `{}` has `{}` in the column `{}`, which {flaw}",
                    self.samples[sample],
                    excerpt(&self.texts[sample]),
                    self.column
                ),
                format_args!("{remedy}, and run `saseq cohort` again{more_help}"),
            )
        };
        let mut amounts = Vec::new();
        for (sample, text) in self.texts.iter().enumerate() {
            let not_one = || refusal(sample, "is not a number", "correct it");
            amounts.push(number(text).ok_or_else(not_one)?);
        }
        match self.comma_that_may_group_thousands() {
            None => Ok(amounts),
            Some(sample) => Err(refusal(
                sample,
                "may be a fraction or thousands",
                "write the numbers without commas",
            )),
        }
    }

    fn or_say(&self) -> String {
        format!(
            "; a covariate that holds labels is given as --categorical {}",
            self.column
        )
    }

    /// In `1,250` the comma could be either. A cell such as `7,5` or `0,125` settles it.
    fn comma_that_may_group_thousands(&self) -> Option<usize> {
        let may_group = |text: &str| {
            text.split_once(',').is_some_and(|(whole, rest)| {
                let digits = whole.trim_start_matches(['-', '+']);
                rest.len() == 3 && (1..=3).contains(&digits.len()) && !digits.starts_with('0')
            })
        };
        let with_comma = || self.texts.iter().filter(|text| text.contains(','));
        if !with_comma().all(|text| may_group(text)) {
            return None;
        }
        self.texts.iter().position(|text| text.contains(','))
    }

    fn check_known(&self, unknown: &[&str]) -> Result<()> {
        let is_unknown = |text: &String| unknown.contains(&text.to_lowercase().as_str());
        let Some(sample) = self.texts.iter().position(is_unknown) else {
            return Ok(());
        };
        let shown = match self.texts[sample].as_str() {
            "" => String::new(),
            text => format!(", only `{text}`"),
        };
        Err(Error::new(
            format_args!(
                "the sample `{}` has no value for the covariate `{}`{shown}",
                self.samples[sample], self.column
            ),
            "fill it in or remove the sample, and run `saseq cohort` again",
        ))
    }

    /// The likelier kind, and whether the other would make no sense or no difference.
    pub fn likely_kind(&self, group_of: &[usize]) -> Result<(Kind, bool)> {
        self.check_known(&UNKNOWN)?;
        self.check_known(&[NULL])
            .map_err(|error| error.with_help(format_args!("fill it in{}", self.or_say())))?;
        let numbered = self.texts.iter().zip(group_of);
        let numbers =
            Vec::from_iter(numbered.filter_map(|(text, &group)| Some((number(text)?, group))));
        if 2 * numbers.len() <= self.texts.len() {
            return Ok((Kind::Labels, true));
        }
        let labels = Labels::new(self.texts.iter().map(String::as_str))
            .names
            .len();
        let are_whole = numbers.iter().all(|(number, _)| number.fract() == 0.0);
        // As labels, numbers that never repeat would leave nothing to test.
        if !are_whole || labels == self.texts.len() {
            return Ok((Kind::Amounts, true));
        }
        let kind = kind_of_whole_numbers(&numbers);
        let has_words = numbers.len() < self.texts.len();
        // Two numbers give the same model either way.
        Ok((kind, labels <= 2 && !has_words))
    }
}

/// The pairs of different names that differ only in case, spaces or how a number is written.
pub(super) fn spelled_alike(names: &[String]) -> impl Iterator<Item = [&String; 2]> {
    let mut spellings = HashMap::new();
    names.iter().filter_map(move |name| {
        let plain = match number(name) {
            Some(number) => number.to_string(),
            None => name.to_lowercase().replace([' ', '_', '\u{a0}'], ""),
        };
        let first = *spellings.entry(plain).or_insert(name);
        (first != name).then_some([first, name])
    })
}

pub(super) fn two_spellings([one, other]: [&String; 2], column: &str) -> Error {
    Error::new(
        format_args!(
            "`{}` and `{}` would count as two values of `{column}`",
            excerpt(one),
            excerpt(other)
        ),
        "if they are one, spell them alike and run `saseq cohort` again",
    )
}

/// A finite number, with a decimal point or a decimal comma, and a hyphen or a true minus sign.
pub(super) fn number(text: &str) -> Option<f64> {
    let plain = text.replacen(',', ".", 1).replacen('−', "-", 1);
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Pairs and batches are often numbered. Each number comes with its sample's group.
fn kind_of_whole_numbers(numbers: &[(f64, usize)]) -> Kind {
    let mut counts = HashMap::<i64, usize>::new();
    for &(number, _) in numbers {
        *counts.entry(number as i64).or_default() += 1;
    }
    let shared: usize = counts.values().filter(|&&count| count > 1).sum();
    let is_a_numbering = counts.keys().all(|&key| key >= 0)
        && counts.keys().all(|&key| key as usize <= counts.len());
    let places: HashSet<_> = numbers
        .iter()
        .map(|&(number, group)| (number as i64, group))
        .collect();
    let is_once_in_a_group = places.len() == numbers.len();
    let are_most_shared = 2 * shared > numbers.len();
    if shared == numbers.len() || (are_most_shared && (is_a_numbering || is_once_in_a_group)) {
        Kind::Labels
    } else {
        Kind::Amounts
    }
}
