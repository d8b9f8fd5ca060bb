//! `pre-mrna`: each spliced gene has one more source, unspliced over its whole span.

use saseq_schemas::index::{Gene, Index};

use crate::adaptive::data::{
    settings::Term,
    source::{Edge, Origin, Source},
};

pub const TERM: Term = Term { name: "pre-mrna" };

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
