//! The isoforms to try for each change that the reads suggest.

use std::cmp::Reverse;

use saseq_schemas::{
    index::Gene,
    span::{self, Span},
    tables::Junction,
};

use crate::adaptive::{
    data::{
        fitted_locus::Fitted,
        source::{Edge, Origin, Source},
        splicing::Change,
    },
    fit::LocusFit,
    terms::{unannotated_isoforms, unannotated_isoforms::Sign},
};

const MAX_CHANGES: usize = 12;
/// A change is tried on at most this many isoforms, each with this share of the first's abundance.
const MAX_CARRIERS: usize = 4;
const MIN_CARRIER: f64 = 0.05;
/// With this many fragments, coverage may also show that the new isoform lacks its carrier's
/// outer exons. That is tried on the first two carriers.
const DEEP: f64 = 100.0;
/// The log odds against losing the outer exons on one side, before the reads are seen.
const AGAINST_CUT: f64 = 4.0;
/// At most this many exons are kept between the change and a cut.
const MAX_KEPT: usize = 3;

/// One change on one isoform.
pub struct Candidate {
    /// The carrier's number in the index.
    pub carrier: usize,
    /// Beforehand, an isoform is as likely to be the carrier as it is abundant.
    pub log_prior: f64,
    /// Whether it lacks some of the carrier's outer exons.
    pub is_cut: bool,
    pub source: Source,
}

pub struct Trial {
    pub sign: Sign,
    pub candidates: Vec<Candidate>,
}

pub fn of_locus(fit: &LocusFit, junctions: &[Junction]) -> Vec<Trial> {
    let fitted = &fit.fitted;
    let mut trials = Vec::new();
    for (gene, model) in fitted.evidence.genes().iter().enumerate() {
        let annotated = fitted.evidence.index.isoforms_of(model);
        let mut chains: Vec<Vec<Span>> = annotated
            .iter()
            .map(|known| known.introns().collect())
            .collect();
        let signs = unannotated_isoforms::signs(
            fitted,
            gene,
            junctions,
            fit.model.variances,
            &fit.model.kit,
        );
        for sign in signs.into_iter().take(MAX_CHANGES) {
            let mut candidates = candidates(fitted, gene, model, &sign);
            candidates.retain(|candidate| {
                let chain: Vec<Span> = span::between(&candidate.source.exons).collect();
                let is_new = !chains.contains(&chain);
                chains.push(chain);
                is_new
            });
            trials.push(Trial { sign, candidates });
        }
    }
    trials
}

fn candidates(fitted: &Fitted, gene: usize, model: &Gene, sign: &Sign) -> Vec<Candidate> {
    let mut options = Vec::new();
    for template in unannotated_isoforms::templates(fitted, gene) {
        if let Some(changed) = sign
            .change
            .apply(&fitted.sources[template].exons_without_margins())
        {
            options.push((template, changed));
        }
    }
    options.sort_by_key(|(_, changed)| Reverse(changed.closeness));
    let Some(&(first, ref closest)) = options.first() else {
        return Vec::new();
    };
    let closeness = closest.closeness;
    options.retain(|(template, changed)| {
        changed.closeness == closeness && fitted.x[*template] >= MIN_CARRIER * fitted.x[first]
    });

    let mut candidates = Vec::new();
    for (rank, (template, changed)) in options.into_iter().take(MAX_CARRIERS).enumerate() {
        // A discovered isoform stays within its gene, whose coverage and junctions were recorded.
        let exons: Vec<Span> = changed
            .exons
            .iter()
            .map(|exon| exon.intersection(model.span))
            .collect();
        if exons.iter().any(|exon| exon.is_empty()) {
            continue;
        }
        let may_be_cut = rank < 2 && sign.fragments >= DEEP;
        for (kept, cuts) in
            ways_to_cut(&exons, &sign.change).filter(|&(_, cuts)| may_be_cut || cuts == 0)
        {
            candidates.push(Candidate {
                carrier: fitted.sources[template].credits[0].isoform,
                log_prior: fitted.x[template].ln() - AGAINST_CUT * f64::from(cuts),
                is_cut: cuts > 0,
                source: Source::new(
                    Origin::Unannotated,
                    gene,
                    model.strand,
                    kept.to_vec(),
                    Edge::PROFILED,
                ),
            });
        }
    }
    // Of two with the same introns, the first is kept.
    candidates.sort_by_key(|candidate| candidate.is_cut);
    candidates
}

/// Each run of the exons that holds the change, with the number of sides on which it is cut.
fn ways_to_cut<'a>(
    exons: &'a [Span],
    change: &Change,
) -> impl Iterator<Item = (&'a [Span], u32)> + use<'a> {
    let span = change.span();
    let first = exons.partition_point(|exon| exon.end < span.start);
    let end = exons.partition_point(|exon| exon.start <= span.end);
    let starts = (first.saturating_sub(MAX_KEPT).max(1)..=first).chain([0]);
    starts.flat_map(move |start| {
        let ends = (end..exons.len().min(end + MAX_KEPT + 1)).chain([exons.len()]);
        ends.map(move |end| {
            (
                &exons[start..end],
                u32::from(start > 0) + u32::from(end < exons.len()),
            )
        })
    })
}
