//! Refuses a design that cannot answer its question, and says what would.

use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::{facts::Warning, study::Question};

use super::{Design, column::number, covariates::Covariate};
use crate::linear::{Fit, Unfit};

/// A lone sample is tested against at least this many, which must show how far one may stray.
const MANY: usize = 5;
/// A line through fewer has no residual.
const LEAST_FOR_A_TREND: usize = 3;
/// A covariate may take up to this share of the samples out of the comparison without a warning.
const MOST_UNUSED: f64 = 0.25;
/// So may one sample bear this share of a slope. Of three numbers, one never bears more.
const MOST_OF_A_SLOPE: f64 = 0.67;

pub(super) fn has_replicates(design: &Design) -> bool {
    replicates(design, false).is_ok()
}

/// Whether the request `has_contrast` bears only on the words of a refusal.
pub(super) fn replicates(design: &Design, has_contrast: bool) -> Result<()> {
    let replicate = match &design.subject {
        Some(subject) => format!("individual of `{}`", excerpt(&subject.column)),
        None => "sample".to_owned(),
    };
    let counts = design.replicates();
    let scarce = (0..counts.len()).filter(|&group| counts[group] < 2);
    let scarce = scarce.min_by_key(|&group| counts[group]);
    match (&design.question, scarce) {
        (Question::Trend(_), _) if design.blocks.members.len() < LEAST_FOR_A_TREND => {
            Err(Error::new(
                format_args!(
                    "a trend needs {LEAST_FOR_A_TREND} replicates, and with one for each {replicate} there are {}",
                    design.blocks.members.len()
                ),
                "add more; `saseq plot` draws a gene in any number of samples",
            ))
        }
        (Question::Trend(_), _) | (_, None) => Ok(()),
        (Question::Interaction(column), Some(group)) => Err(Error::new(
            format_args!(
                "the group `{}` has {} {replicate}, and an interaction needs two in each",
                excerpt(&design.groups[group]),
                ["no", "one"][counts[group]]
            ),
            format_args!(
                "every value of `{}` needs replicates in both conditions; take the samples of one \
                 that lacks them out of the sheet, and run `saseq cohort` again",
                excerpt(column)
            ),
        )),
        (Question::Conditions, Some(_)) if matches!(counts[..], [a, b] if a.max(b) >= MANY) => {
            Ok(())
        }
        (Question::Conditions, Some(group)) => Err(Error::new(
            format_args!(
                "the condition `{}` has one {replicate}, and a test needs replicates",
                excerpt(&design.groups[group])
            ),
            without_replicates(design, has_contrast),
        )),
    }
}

fn without_replicates(design: &Design, has_contrast: bool) -> String {
    let are_many = design.groups.len() > 2 && !has_contrast;
    if are_many && design.groups.iter().all(|name| number(name).is_some()) {
        return "the conditions are numbers, so --trend condition tests a slope in them".to_owned();
    }
    format!(
        "one can be tested against {MANY} or more of another condition, named by --control and \
         --case; `saseq compare` gives fold changes without replicates, and so without a false \
         discovery rate"
    )
}

/// What the covariates could be mistaken for.
fn tested(design: &Design) -> String {
    match &design.question {
        Question::Conditions => "the condition".to_owned(),
        Question::Interaction(column) => format!("the condition or `{}`", excerpt(column)),
        Question::Trend(column) => format!("`{}`", excerpt(column)),
    }
}

/// `covariate` is the last that was added to the design.
pub(super) fn can_be_told_apart(design: &Design, covariate: &Covariate) -> Result<()> {
    if Fit::of_design(design).err() != Some(Unfit::Confounded) {
        return Ok(());
    }
    let name = excerpt(&covariate.name);
    let is_unique = covariate
        .labels()
        .is_some_and(|labels| labels.names.len() == design.samples.len());
    let help = if is_unique {
        "every sample has a label of its own there, so leave it out; if it holds amounts, write \
         them as plain numbers, with no units"
            .to_owned()
    } else if is_nested(design, covariate) && design.subject.is_none() {
        format!(
            "if its values are individuals, such as donors, give it as --subject {name}, which \
             makes them the replicates; left out, each one's samples would pass for independent"
        )
    } else {
        "leave it out of --covariates, and read the calls as effects of either; or add samples \
         that break the link"
            .to_owned()
    };
    Err(Error::new(
        format_args!(
            "the covariate `{name}` is confounded with {}, so their effects cannot be told apart",
            tested(design)
        ),
        help,
    ))
}

/// Whether some group has several of its labels, as it has several donors.
fn is_nested(design: &Design, covariate: &Covariate) -> bool {
    let Some(labels) = covariate.labels() else {
        return false;
    };
    let mut first_label = vec![None; design.groups.len()];
    let mut places = design.group_of.iter().zip(&labels.of_samples);
    places.any(|(&group, &label)| *first_label[group].get_or_insert(label) != label)
}

impl Design {
    /// The fit of all the samples, equally weighted. Every finished design has one.
    pub fn fit(&self) -> Result<Fit> {
        Fit::of_design(self).map_err(|_| {
            Error::new(
                format_args!(
                    "the conditions and covariates take so many coefficients that none of the {} \
                     samples is left to show the variation between replicates",
                    self.samples.len()
                ),
                "give fewer covariates, or add replicates",
            )
        })
    }
}

/// A label that only one condition has takes its samples out of the comparison.
pub(super) fn unused_samples(design: &Design, covariate: &Covariate) -> Option<Warning> {
    let members = covariate.labels()?.members();
    let one_sided = members
        .iter()
        .filter(|member| !design.is_spanned_by(member));
    let unused: usize = one_sided.map(Vec::len).sum();
    let name = excerpt(&covariate.name);
    let message = format!(
        "{unused} of the {} samples add nothing to the comparison, since those with their value \
         of `{name}` are all alike in {}; if its values are individuals, --subject {name} uses \
         them all",
        design.samples.len(),
        tested(design)
    );
    (unused as f64 > MOST_UNUSED * design.samples.len() as f64)
        .then(|| Warning::new("samples_left_out", message))
}

/// Objects if one sample's number lies so far from the rest that it alone sets the slope.
pub(super) fn lone_number(design: &Design, samples: &[String]) -> Option<Error> {
    let (Question::Trend(column), numbers) = (&design.question, &design.numbers) else {
        return None;
    };
    let mean = numbers.iter().sum::<f64>() / numbers.len() as f64;
    let square = |sample: usize| (numbers[sample] - mean).powi(2);
    let furthest = (0..numbers.len()).max_by(|&a, &b| square(a).total_cmp(&square(b)))?;
    let all: f64 = (0..numbers.len()).map(square).sum();
    let message = format!(
        "the slope rests mostly on the sample `{}`, whose `{}` of {} lies far from the rest",
        excerpt(&samples[design.samples[furthest]]),
        excerpt(column),
        numbers[furthest]
    );
    (square(furthest) > MOST_OF_A_SLOPE * all).then(|| {
        Error::new(
            message,
            "correct it if it stands for a missing value, or else test the number's logarithm",
        )
    })
}
