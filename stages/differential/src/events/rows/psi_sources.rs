//! The columns that hold the model against the junction reads.

use saseq_schemas::{tables::SplicingEvent, values::PsiSource};
use saseq_statistics::design::Design;

use crate::events::{
    differences::{Finding, group_means},
    measuring::Measured,
    psi::binomial,
};

/// Model and junctions disagree about a change if they are this far apart, and this many standard
/// errors.
const MAX_GAP_OF_A_CHANGE: f64 = 0.1;
const MIN_DEVIATIONS: f64 = 3.0;

/// Fills in `rests_on`, `gene_share`, `junction_difference` and `disagrees`.
pub fn add_psi_sources(
    design: &Design,
    measured: &Measured,
    finding: &Finding,
    row: &mut SplicingEvent,
) {
    let (model, junctions) = (&measured.psi_sources.model, &measured.psi_sources.junctions);
    row.rests_on = match (model, junctions) {
        (Some(_), Some(_)) => PsiSource::Both,
        (Some(_), None) => PsiSource::Model,
        (None, _) => PsiSource::Junctions,
    }
    .into();
    let share = model.as_ref().map(|psi| psi.mean_molecules);
    row.gene_share = share.filter(|share| share.is_finite());
    let Some(junctions) = junctions else {
        return;
    };
    let change_by = |values| {
        let means = group_means(design, values, &junctions.fragments);
        finding.change_in(|cell| means[cell.group])
    };
    row.junction_difference = change_by(&junctions.own);
    let Some(model) = model else {
        return;
    };
    let mut fragments = vec![0.0; design.groups.len()];
    for (&group, count) in design.group_of.iter().zip(&junctions.fragments) {
        fragments[group] += count;
    }
    let variance =
        finding.variance_of_change(|cell| binomial(junctions.pooled_psi) / fragments[cell.group]);
    let most = MAX_GAP_OF_A_CHANGE.max(MIN_DEVIATIONS * variance.sqrt());
    let changes = row.junction_difference.zip(change_by(&model.own));
    let changes_otherwise = changes.is_some_and(|(change, other)| (change - other).abs() > most);
    row.disagrees = Some(measured.psi.is_disputed || changes_otherwise);
}
