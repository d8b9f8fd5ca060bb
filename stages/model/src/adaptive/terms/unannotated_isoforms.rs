//! `unannotated-isoforms`: an unannotated junction is a sign of an unannotated isoform, whose
//! other fragments would inflate the annotated ones.

use std::cmp::Reverse;

use saseq_schemas::{span::Span, tables::Junction};

use crate::adaptive::{
    fitted::Fitted,
    settings::Term,
    source::{Edge, Origin, Source},
};

pub const TERM: Term = Term {
    name: "unannotated-isoforms",
};

/// A junction needs this many fragments, and this share of those of its gene's commonest.
const MIN_FRAGMENTS: u64 = 2;
const MIN_SHARE: f64 = 0.01;
const MAX_JUNCTIONS: usize = 8;
/// The log-likelihood that a source loses by having the share of its gene that its junction has
/// of the commonest. Otherwise two fragments near a poorly covered end could claim half of a gene.
const PENALTY: f64 = 3.0;
/// A splice site this near an exon lengthens it. One further off starts an exon of this length.
const EXON_BASES: u32 = 200;

pub fn propose(fitted: &Fitted, junctions: &[Junction]) -> Vec<Source> {
    let by_gene = junctions.chunk_by(|a, b| a.gene == b.gene);
    by_gene
        .flat_map(|junctions| propose_for_gene(fitted, junctions))
        .collect()
}

fn propose_for_gene(fitted: &Fitted, junctions: &[Junction]) -> Vec<Source> {
    let gene = junctions[0].gene as usize - fitted.evidence.locus.genes.start;
    let commonest = junctions
        .iter()
        .map(|junction| junction.fragments)
        .max()
        .unwrap_or(0) as f64;
    let least = MIN_FRAGMENTS.max((MIN_SHARE * commonest) as u64);
    let is_new = |junction: &&Junction| !junction.annotated && junction.fragments >= least;
    let mut new_junctions: Vec<&Junction> = junctions.iter().filter(is_new).collect();
    new_junctions.sort_by_key(|junction| Reverse(junction.fragments));

    let is_template = |&number: &usize| {
        let source = &fitted.sources[number];
        source.gene == gene && source.is_mature() && fitted.x[number] > 0.0
    };
    let mut templates: Vec<usize> = (0..fitted.sources.len()).filter(is_template).collect();
    templates.sort_by(|&a, &b| fitted.x[b].total_cmp(&fitted.x[a]));
    let level: f64 = templates.iter().map(|&template| fitted.x[template]).sum();

    let mut added = Vec::new();
    for junction in new_junctions.into_iter().take(MAX_JUNCTIONS) {
        let intron = Span::new(junction.start, junction.end);
        // The most abundant of the isoforms that the junction alters least.
        let best = templates
            .iter()
            .map(|&template| splice(&fitted.sources[template].exons_without_margins(), intron))
            .filter(|spliced| spliced.closeness > 0)
            .min_by_key(|spliced| Reverse(spliced.closeness));
        if let Some(Spliced { exons, .. }) = best {
            let strand = fitted.evidence.genes()[gene].strand;
            let mut source = Source::new(Origin::Unannotated, gene, strand, exons, Edge::PROFILED);
            source.penalty = PENALTY / (level * junction.fragments as f64 / commonest);
            added.push(source);
        }
    }
    added
}

struct Spliced {
    exons: Vec<Span>,
    /// For each of the intron's two sites: 2 if it is a splice site already, or 1 if it lies in
    /// or near an exon.
    closeness: u32,
}

/// The exons with `intron` spliced out.
fn splice(exons: &[Span], intron: Span) -> Spliced {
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
    let mut closeness = 0;
    match left
        .last_mut()
        .filter(|exon| exon.end + EXON_BASES >= intron.start)
    {
        Some(exon) => {
            closeness += if exon.end == intron.start { 2 } else { 1 };
            exon.end = intron.start;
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
            closeness += if exon.start == intron.end { 2 } else { 1 };
            exon.start = intron.end;
        }
        None => right = vec![Span::new(intron.end, intron.end + EXON_BASES)],
    }
    Spliced {
        exons: [left, right].concat(),
        closeness,
    }
}
