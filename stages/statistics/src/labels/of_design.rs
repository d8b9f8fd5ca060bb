//! The samples whose profiles speak against their labels in a design.

use saseq_runtime::Result;
use saseq_schemas::{facts::Warning, study::Question};

use super::{Misfit, Profiles, misfits, subjects, warnings};
use crate::design::{Design, Request};

/// `profiles` are those of the design's samples. Wrong labels look like a hidden factor, so the
/// design's hidden factors are left in.
pub fn warnings_of_design(
    request: &Request,
    design: &Design,
    profiles: Profiles,
) -> Result<Vec<Warning>> {
    let label = |sample: usize| {
        (
            request.samples[design.samples[sample]].as_str(),
            design.group_of[sample],
        )
    };
    let profiles = profiles.without_covariates(&design.without_hidden_factors().fit()?);
    Ok(warnings(
        &misfits_of(design, &profiles),
        label,
        &design.groups,
    ))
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
