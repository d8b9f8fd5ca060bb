//! `pre-mrna`: each spliced gene has one more source, unspliced over all that is transcribed.

use saseq_genes::{
    index::{Gene, Index},
    span::Span,
};

use crate::locus::data::source::{Edge, Origin, Source};

/// A part of a gene counts as transcribed if it has this share of the gene's molecules.
pub const MIN_SHARE: f64 = 0.02;
/// With fewer fragments on its commonest junction, a gene's unused parts cannot be told.
const MIN_FRAGMENTS: f64 = 50.0;

/// `number` is the gene's number within its locus.
pub fn source(index: &Index, number: usize, gene: &Gene, transcribed: Span) -> Option<Source> {
    let is_spliced = index
        .isoforms_of(gene)
        .iter()
        .any(|isoform| isoform.exons.len() > 1);
    let fits = transcribed.len() < Source::MAX_LENGTH;
    (is_spliced && fits).then(|| {
        Source::new(
            Origin::PreMrna,
            number,
            gene.strand,
            vec![transcribed],
            Edge::SHARP,
        )
    })
}

/// The stretch from the first to the last exon that is spliced to, given the `fragments` on each
/// junction.
pub fn transcribed(index: &Index, gene: &Gene, fragments: impl Fn(Span) -> f64) -> Span {
    let isoforms = index.isoforms_of(gene).iter();
    let pairs = isoforms.flat_map(|isoform| isoform.exons.windows(2));
    let joined = |exons: &[Span]| {
        (
            exons[0].hull(exons[1]),
            fragments(Span::new(exons[0].end, exons[1].start)),
        )
    };
    let joined = Vec::from_iter(pairs.map(joined));
    let commonest = joined
        .iter()
        .map(|&(_, fragments)| fragments)
        .fold(0.0, f64::max);
    let is_used = |&(_, fragments): &(Span, f64)| {
        commonest >= MIN_FRAGMENTS && fragments >= MIN_SHARE * commonest
    };
    let used = joined.into_iter().filter(is_used).map(|(exons, _)| exons);
    used.reduce(Span::hull)
        .map_or(gene.span, |used| used.intersection(gene.span))
}
