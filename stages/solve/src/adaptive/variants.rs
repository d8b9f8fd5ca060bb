//! Sources that the annotation lacks, proposed from a first fit. The solver decides whether they are needed.

mod ends;
mod junctions;

use saseq_schemas::tables::Junction;

use super::{Term, locus_fit::LocusFit};

pub fn refine<'a>(fit: LocusFit<'a>, junctions: &[Junction]) -> LocusFit<'a> {
    let mut added = Vec::new();
    if fit.model.uses(Term::MovedEnds) {
        added.extend(ends::propose(&fit));
    }
    if fit.model.uses(Term::UnannotatedIsoforms) {
        added.extend(junctions::propose(&fit, junctions));
    }
    if added.is_empty() {
        return fit;
    }
    let mut sources: Vec<_> = fit
        .sources
        .into_iter()
        .zip(fit.x.into_iter().map(Some))
        .chain(added.into_iter().map(|source| (source, None)))
        .collect();
    sources.sort_by_key(|(source, _)| source.gene);
    let (sources, known): (Vec<_>, Vec<_>) = sources.into_iter().unzip();
    LocusFit::resumed(fit.model, fit.fragments, sources, fit.bias, &known)
}
