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

#[cfg(test)]
mod tests {
    use saseq_genes::{index::Isoform, span, span::Strand};

    use super::*;

    #[test]
    fn a_first_exon_that_nothing_is_spliced_from_is_not_transcribed() {
        let isoform = |edges: &[u32]| Isoform {
            exons: span::from_edges(edges).collect(),
            ..Isoform::default()
        };
        let gene = Gene {
            gene_id: "G".into(),
            name: "G".into(),
            contig: 0,
            strand: Strand::Plus,
            span: Span::new(0, 9500),
            isoforms: 0..2,
        };
        let isoforms = vec![
            isoform(&[0, 100, 9000, 9500]),
            isoform(&[8000, 8100, 9000, 9500]),
        ];
        let index = Index::new(vec!["1".into()], vec![gene], isoforms);
        let start = |far: f64, near: f64| {
            transcribed(&index, &index.genes[0], |intron| {
                if intron.start == 100 { far } else { near }
            })
            .start
        };
        assert_eq!(
            [start(1.0, 200.0), start(20.0, 200.0), start(0.0, 10.0)],
            [8000, 0, 0]
        );
    }
}
