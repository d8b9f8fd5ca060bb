//! The samples whose profiles speak against their labels in a design.

use saseq_runtime::{Error, Result};
use saseq_schemas::{checks::Check, facts::Warning, study::Question};

use super::{Misfit, Profiles, misfits, subjects, warnings};
use crate::design::{Design, Request};

/// A label is surely wrong if this many genes say so, and this share of those that were asked.
const SURE_GENES: usize = 12;
const SURE_SHARE: f64 = 0.8;

/// `profiles` are those of the design's samples. Wrong labels look like a hidden factor, so the
/// design's hidden factors are left in.
///
/// Refuses a test that wrong labels have surely spoilt: one that has fewer `called_genes` than half of
/// those which speak against a label. Otherwise it only warns.
pub fn check_design(
    request: &Request,
    design: &Design,
    profiles: Profiles,
    called_genes: u64,
) -> Result<Vec<Warning>> {
    let label = |sample: usize| {
        (
            request.samples[design.samples[sample]].as_str(),
            design.group_of[sample],
        )
    };
    let profiles = profiles.without_covariates(&design.without_hidden_factors().fit()?);
    let misfits = misfits_of(design, &profiles);
    let is_fatal = |misfit: &Misfit| {
        let is_sure =
            misfit.shown >= SURE_GENES && misfit.shown as f64 >= SURE_SHARE * misfit.genes as f64;
        misfit.like.is_some() && is_sure && 2 * called_genes < misfit.shown as u64
    };
    let warnings = warnings(&misfits, label, &design.groups);
    let objection = misfits.iter().any(is_fatal).then(|| {
        Error::new(
            format_args!("the test finds next to nothing, and {}", warnings[0].message),
            "correct those samples' labels or take them out of the sheet, and run `saseq cohort` again",
        )
    });
    request
        .waivers
        .refuse(Check::MislabelledSamples, objection)?;
    Ok(warnings)
}

fn misfits_of(design: &Design, profiles: &Profiles) -> Vec<Misfit> {
    let mut found = match design.subject_of() {
        Some(subject_of) => subjects::misfits(profiles, &design.group_of, &subject_of),
        None => misfits(
            profiles,
            &Vec::from_iter(design.group_of.iter().copied().map(Some)),
        ),
    };
    if let Question::Trend(_) = design.question {
        // A sample at the edge of its stretch is rightly like the next.
        let is_next = |misfit: &Misfit| {
            misfit
                .like
                .is_some_and(|like| like.abs_diff(design.group_of[misfit.sample]) == 1)
        };
        found.retain(|misfit| !is_next(misfit));
    }
    found
}
