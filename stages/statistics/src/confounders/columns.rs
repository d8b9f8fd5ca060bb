//! The columns of the sheet that the user did not name, and that affect many genes.

use nalgebra::DMatrix;
use saseq_runtime::text::excerpt;
use saseq_schemas::{facts::Warning, study::Question};

use super::{
    agreement::{self, Split},
    residuals::{MAX_GAP, Residuals, indicators},
};
use crate::design::{Covariate, Design, Origin, Request, Subject, Values};

/// Every gene's fit costs the square of the covariates' columns, so none are added beyond this many.
const MAX_COLUMNS: usize = 30;
/// Labels that recur in every group may number each group's own donors, if there are this many. Fewer are
/// likelier a sex or a genotype that acts in one group only.
const MIN_RECURRING_DONORS: usize = 3;

/// The column that moves most genes is taken first, so one that only goes with it is then left out.
pub fn allow_for(mut design: Design, request: &Request, angles: &DMatrix<f64>) -> Design {
    let mut candidates = design.unused_covariates(request);
    while !candidates.is_empty()
        && let Some(residuals) = Residuals::new(&design, angles)
    {
        let at_work = |covariate: Covariate| {
            let moved = residuals.moved_by(&columns_of(&covariate))?;
            Some((
                moved,
                with_column(&design, request, &covariate, &residuals)?,
                covariate,
            ))
        };
        let mut found = Vec::from_iter(candidates.into_iter().filter_map(at_work));
        found.sort_by_key(|&(moved, ..)| moved);
        let Some((_, best, _)) = found.pop() else {
            break;
        };
        candidates = found.into_iter().map(|(.., covariate)| covariate).collect();
        design = best;
    }
    design
}

/// One for each column that still affects many genes under the design.
pub fn warnings(design: &Design, request: &Request, angles: &DMatrix<f64>) -> Vec<Warning> {
    let mut unused = design.unused_covariates(request);
    // The labels of a time course affect every gene whose course is not straight.
    unused.retain(|covariate| {
        covariate.name != "condition" || !is_a_stretch_of_the_trend(design, covariate)
    });
    let Some(residuals) = (!unused.is_empty())
        .then(|| Residuals::new(design, angles))
        .flatten()
    else {
        return Vec::new();
    };
    let warning = |covariate: &Covariate| {
        let moved = residuals.moved_by(&columns_of(covariate))?;
        let name = excerpt(&covariate.name);
        let message = format!(
            "the column `{name}` affects {moved} of {} genes that were looked at, but the test does not \
             allow for it. Unless it describes the treatment itself, that can give false calls; add \
             --subject {name} if its values are individuals, and otherwise --covariates {name}",
            angles.ncols()
        );
        Some(Warning::new("samples_not_independent", message))
    };
    unused.iter().filter_map(warning).collect()
}

/// A row for each sample.
fn columns_of(covariate: &Covariate) -> DMatrix<f64> {
    match &covariate.values {
        Values::Labels(labels) => indicators(&labels.members(), labels.of_samples.len()),
        Values::Amounts(_) => DMatrix::from_columns(&covariate.columns()),
    }
}

/// A column that the groups share is a covariate. Labels that they do not share name the subjects, as
/// donors do. `None` if the column could be the treatment under another name.
fn with_column(
    design: &Design,
    request: &Request,
    covariate: &Covariate,
    residuals: &Residuals,
) -> Option<Design> {
    if is_a_stretch_of_the_trend(design, covariate) {
        return None;
    }
    let columns = columns_of(covariate);
    let has_named_control = request.contrast.is_some() && design.question == Question::Conditions;
    let is_shared = is_shared(
        design,
        &residuals.of_replicates(&columns),
        residuals,
        has_named_control,
    );
    let as_covariate = || {
        let wider = is_shared.then(|| design.with_covariate(covariate.clone()))?;
        wider.filter(|design| design.nuisance.ncols() <= MAX_COLUMNS)
    };
    let Values::Labels(labels) = &covariate.values else {
        return as_covariate().filter(|_| residuals.gap_on(&columns) < MAX_GAP);
    };
    let as_subjects = |members| {
        let subject = Subject {
            column: covariate.name.clone(),
            origin: Origin::Sheet,
        };
        design.with_subjects(subject, members)
    };
    let members = labels.members();
    match (
        is_shared,
        members.iter().any(|samples| design.is_spanned_by(samples)),
    ) {
        (_, false) => as_subjects(members),
        (true, true) if design.is_wasted_by(covariate) => {
            as_subjects(members).or_else(as_covariate)
        }
        (true, true) => as_covariate(),
        (false, true) => as_subjects(within_groups(design, members)).filter(|wider| {
            wider
                .replicates()
                .iter()
                .all(|&donors| donors >= MIN_RECURRING_DONORS)
                && wider.blocks.members.len() < design.samples.len()
        }),
    }
}

/// Whether the `columns` of the replicates move the same genes in every group. What varies within a
/// group that is known to be the control is no treatment, even if it does not vary within the others.
fn is_shared(
    design: &Design,
    columns: &DMatrix<f64>,
    residuals: &Residuals,
    has_named_control: bool,
) -> bool {
    let replicates = design.replicates();
    (0..design.groups.len()).all(
        |group| match &Split::new(residuals, group).within(columns) {
            [Some(own), Some(rest)] => {
                agreement::agree(&agreement::products([own, rest], &residuals.of_genes))
            }
            [Some(_), None] => true,
            [None, _] => replicates[group] == 1 || has_named_control && group > 0,
        },
    )
}

/// Whether its labels only cut the number of a trend into stretches, as `day 1` and `day 2` do.
fn is_a_stretch_of_the_trend(design: &Design, covariate: &Covariate) -> bool {
    let (Question::Trend(_), Some(labels)) = (&design.question, covariate.labels()) else {
        return false;
    };
    let range = |samples: Vec<usize>| {
        let own = samples.iter().map(|&sample| design.numbers[sample]);
        (
            own.clone().fold(f64::INFINITY, f64::min),
            own.fold(f64::NEG_INFINITY, f64::max),
        )
    };
    let mut ranges = Vec::from_iter(labels.members().into_iter().map(range));
    ranges.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranges.windows(2).all(|pair| pair[0].1 < pair[1].0)
}

/// Parts each set of samples by their groups.
fn within_groups(design: &Design, sets: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    let mut parts = Vec::new();
    for mut samples in sets {
        samples.sort_by_key(|&sample| design.group_of[sample]);
        parts.extend(
            samples
                .chunk_by(|&a, &b| design.group_of[a] == design.group_of[b])
                .map(<[_]>::to_vec),
        );
    }
    parts
}
