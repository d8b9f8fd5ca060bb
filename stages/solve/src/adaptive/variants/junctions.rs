//! An unannotated junction is a sign of an unannotated isoform, whose other fragments would inflate the annotated ones.

use std::cmp::Reverse;

use saseq_schemas::{span::Span, tables::Junction};

use crate::adaptive::{
    locus_fit::LocusFit,
    source::{Origin, Source},
};

/// A junction needs this many fragments, and this share of those of its gene's commonest.
const MIN_FRAGMENTS: u64 = 2;
const MIN_SHARE: f64 = 0.01;
const MAX_JUNCTIONS: usize = 8;
/// The log-likelihood that a source pays for having the share of its gene that its junction has of the commonest.
/// Otherwise two fragments near a poorly covered end could claim half of a gene.
const TOLL: f64 = 3.0;
/// A splice site this near an exon lengthens it. One further off starts an exon of this length.
const EXON_BASES: u32 = 200;

pub fn propose(fit: &LocusFit, junctions: &[Junction]) -> Vec<Source> {
    let mut added = Vec::new();
    for junctions in junctions.chunk_by(|a, b| a.gene == b.gene) {
        let gene = junctions[0].gene as usize - fit.fragments.evidence.locus.genes.start;
        let most = junctions
            .iter()
            .map(|junction| junction.fragments)
            .max()
            .unwrap_or(0) as f64;
        let least = MIN_FRAGMENTS.max((MIN_SHARE * most) as u64);
        let mut novel: Vec<&Junction> = junctions
            .iter()
            .filter(|junction| !junction.annotated && junction.fragments >= least)
            .collect();
        novel.sort_by_key(|junction| Reverse(junction.fragments));
        let mut templates: Vec<usize> = (0..fit.sources.len())
            .filter(|&source| {
                fit.sources[source].gene == gene
                    && fit.sources[source].is_mature()
                    && fit.x[source] > 0.0
            })
            .collect();
        templates.sort_by(|&a, &b| fit.x[b].total_cmp(&fit.x[a]));
        let level: f64 = templates.iter().map(|&template| fit.x[template]).sum();
        for junction in novel.into_iter().take(MAX_JUNCTIONS) {
            let spliced = |&template: &usize| {
                (
                    splice(
                        &fit.sources[template].exons_without_margins(),
                        Span::new(junction.start, junction.end),
                    ),
                    template,
                )
            };
            let options = templates.iter().map(spliced);
            // The most abundant of the isoforms that the junction alters least.
            if let Some(((exons, _), template)) = options
                .filter(|((_, sites), _)| *sites > 0)
                .min_by_key(|((_, sites), _)| Reverse(*sites))
            {
                let toll = TOLL / (level * junction.fragments as f64 / most);
                added.push(Source {
                    toll,
                    ..Source::new(
                        Origin::Unannotated,
                        gene,
                        fit.sources[template].strand,
                        exons,
                        [false; 2],
                    )
                });
            }
        }
    }
    added
}

/// The exons with `intron` spliced out, and how well its two sites fit them: 2 for a splice site, 1 for one in or near an exon.
fn splice(exons: &[Span], intron: Span) -> (Vec<Span>, u32) {
    let mut left: Vec<Span> = exons
        .iter()
        .copied()
        .filter(|exon| exon.start < intron.start)
        .collect();
    let mut right: Vec<Span> = exons
        .iter()
        .copied()
        .filter(|exon| exon.end > intron.end)
        .collect();
    let mut fit = 0;
    match left
        .last_mut()
        .filter(|exon| exon.end + EXON_BASES >= intron.start)
    {
        Some(exon) => {
            fit += 1 + u32::from(std::mem::replace(&mut exon.end, intron.start) == intron.start)
        }
        None => {
            left = vec![Span::new(
                intron.start.saturating_sub(EXON_BASES),
                intron.start,
            )]
        }
    }
    match right
        .first_mut()
        .filter(|exon| exon.start <= intron.end + EXON_BASES)
    {
        Some(exon) => {
            fit += 1 + u32::from(std::mem::replace(&mut exon.start, intron.end) == intron.end)
        }
        None => right = vec![Span::new(intron.end, intron.end + EXON_BASES)],
    }
    left.append(&mut right);
    (left, fit)
}
