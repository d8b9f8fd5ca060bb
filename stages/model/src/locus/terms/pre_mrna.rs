//! `pre-mrna`: each spliced gene has one more source, unspliced over its whole span.

use saseq_genes::index::{Gene, Index};

use crate::locus::data::source::{Edge, Origin, Source};

/// `number` is the gene's number within its locus.
pub fn source(index: &Index, number: usize, gene: &Gene) -> Option<Source> {
    let is_spliced = index
        .isoforms_of(gene)
        .iter()
        .any(|isoform| isoform.exons.len() > 1);
    let fits = gene.span.len() < Source::MAX_LENGTH;
    (is_spliced && fits).then(|| {
        Source::new(
            Origin::PreMrna,
            number,
            gene.strand,
            vec![gene.span],
            Edge::SHARP,
        )
    })
}
