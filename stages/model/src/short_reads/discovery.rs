//! Which unannotated isoforms a locus calls for.
//!
//! The search goes in rounds. Each gene is offered the molecules that are one step from those that
//! it expresses, and keeps those by which its fit is clearly better. They are then the start of
//! the next round.

mod chains;
mod earlier_ends;
mod gene_search;
mod graph;
mod groups;
mod linkage;
mod naming;
mod one_gene;
mod orphans;
mod selection;
mod signs;
mod variants;

use saseq_genes::{index::Gene, span::Span};

use self::gene_search::GeneSearch;
use super::{fit::LocusFit, terms::moved_ends};
use crate::locus::{
    data::fitted_locus::Fitted,
    evidence::Contribution,
    findings::{Completeness, Discoveries},
    junctions,
};

const MAX_ROUNDS: usize = 5;
/// The log-likelihood that a new isoform must add.
const MIN_GAIN: f64 = 6.0;
/// It must have this share of its gene's molecules.
const MIN_SHARE: f64 = 0.02;
/// What is new in it must show in this many fragments, since one may be misaligned.
const MIN_FRAGMENTS: f64 = 2.0;
/// Splicing and alignment both err. A junction is measured against this share of its gene's
/// commonest.
const ERROR_RATE: f64 = 0.005;

/// What a search of one locus is told.
pub struct Search<'a> {
    /// Each sample's part of the pooled locus.
    pub samples: &'a [Contribution],
    /// Whether a new junction of a gene may be real, for all that its sites say.
    pub is_sound: &'a dyn Fn(&Gene, Span) -> bool,
    /// What a trial search found. `None` asks for such a trial, which has only one round.
    pub completeness: Option<Completeness>,
}

/// `fit` is a rough fit of the annotated sources.
pub fn find(fit: LocusFit, search: &Search) -> Discoveries {
    let junctions = junctions::of_genes(
        fit.fitted.evidence,
        fit.fragments.spliced(),
        fit.model.protocol.library,
    );
    let genes = 0..fit.fitted.bias.len();
    let mut searches: Vec<GeneSearch> = genes
        .map(|gene| GeneSearch::new(&fit, gene, &junctions, search))
        .collect();
    let mut signs_of_genes: Vec<_> = searches
        .iter_mut()
        .map(|search| &mut search.signs)
        .collect();
    signs::give_each_to_one_gene(&mut signs_of_genes, &fit.fitted);
    let mut fit = with_moved_ends(fit);
    let rounds = search.completeness.map_or(1, |_| MAX_ROUNDS);
    for _ in 0..rounds {
        let mut added = Vec::new();
        for search in searches.iter_mut().filter(|search| search.is_open) {
            added.extend(search.propose(&fit));
        }
        if added.is_empty() {
            break;
        }
        let offered = added.len();
        let mut trial = fit.with_absent_sources(added);
        let mut unneeded = Vec::new();
        for search in searches.iter_mut().filter(|search| search.is_open) {
            unneeded.extend(search.choose(&mut trial));
        }
        if unneeded.len() == offered && searches.iter().all(|search| !search.is_open) {
            break;
        }
        fit = trial.without_sources(&unneeded);
        fit.settle();
    }
    let mut found = Discoveries::default();
    for search in searches {
        search.finish(&fit, &mut found);
    }
    let Fitted { sources, x, .. } = &fit.fitted;
    if sources
        .iter()
        .zip(x)
        .any(|(source, &x)| source.is_moved() && x > 0.0)
    {
        fit.shrink();
        found.findings.extend(earlier_ends::find(&fit));
    }
    found.findings.sort_by_key(|finding| finding.nearest);
    found
}

/// A settled fit in which isoforms may end where their coverage does, so that no new chain is made
/// to explain that.
fn with_moved_ends(fit: LocusFit) -> LocusFit {
    let max_remainder = 1.0 - earlier_ends::MIN_OF_EITHER_END;
    let shorter = moved_ends::shorten(
        &fit.fitted,
        max_remainder,
        fit.model.variances,
        &fit.model.protocol,
    );
    let mut fit = fit.with_sources(shorter, &[]);
    fit.settle();
    fit
}
