//! A fit's sources as rows of `sources.parquet`, and those rows as sources again.

use saseq_genes::{
    side::{PerSide, Side},
    span,
};
use saseq_schemas::{tables::FittedSource, values::SourceKind};

use super::MIN_EFFECTIVE_LENGTH;
use crate::locus::{
    data::{
        fitted_locus::Fitted,
        source::{Edge, Origin, Source},
    },
    evidence::Evidence,
    likelihood::posterior::Posterior,
};

/// A row for each source that has `fragments`. `lengths` are the sources' Z.
pub fn rows(
    fitted: &Fitted,
    locus: usize,
    posterior: Option<&Posterior>,
    fragments: &[f64],
    lengths: &[f64],
) -> Vec<FittedSource> {
    let row = |(number, source): (usize, &Source)| {
        let moved = |side: Side| {
            let is_moved = source.is_mature() && source.edges[side] == Edge::Sharp;
            is_moved.then(|| source.end_position(side))
        };
        let exons = match source.origin {
            Origin::Unannotated => source.exons_without_margins(),
            _ => Vec::new(),
        };
        FittedSource {
            locus: locus as u32,
            gene: (fitted.evidence.locus.genes.start + source.gene) as u32,
            kind: kind_of(source.origin).into(),
            isoforms: source
                .credits
                .iter()
                .map(|credit| credit.isoform as u32)
                .collect(),
            exons: exons
                .iter()
                .flat_map(|exon| [exon.start, exon.end])
                .collect(),
            moved_start: moved(Side::Left),
            moved_end: moved(Side::Right),
            fragments: fragments[number] as f32,
            abundance: (fragments[number] / lengths[number].max(MIN_EFFECTIVE_LENGTH)) as f32,
            error: posterior
                .and_then(|posterior| posterior.error_of(number))
                .map(|error| error as f32),
            cost: source.prior.cost as f32,
            decay: fitted.bias[source.gene] as f32,
        }
    };
    let numbered = fitted.sources.iter().enumerate();
    numbered
        .filter(|&(number, _)| fragments[number] > 0.0)
        .map(row)
        .collect()
}

fn kind_of(origin: Origin) -> SourceKind {
    match origin {
        Origin::Isoform(_) => SourceKind::Isoform,
        Origin::ReadThrough => SourceKind::ReadThrough,
        Origin::Unannotated => SourceKind::Unannotated,
        Origin::PreMrna => SourceKind::PreMrna,
        Origin::Dna => SourceKind::Dna,
    }
}

pub fn moved_ends(row: &FittedSource) -> PerSide<Option<u32>> {
    PerSide {
        left: row.moved_start,
        right: row.moved_end,
    }
}

/// The source of mature RNA that a row describes, with no prior.
pub fn mature_source(evidence: Evidence, row: &FittedSource) -> Option<Source> {
    let strand = evidence.index.genes[row.gene as usize].strand;
    let isoforms = Vec::from_iter(row.isoforms.iter().map(|&isoform| isoform as usize));
    let mut source = match row.kind.parse().ok()? {
        SourceKind::Isoform => Source::isoform(evidence, isoforms[0]),
        SourceKind::ReadThrough => Source::read_through(evidence, &isoforms, strand),
        SourceKind::Unannotated => Source::new(
            Origin::Unannotated,
            row.gene as usize - evidence.locus.genes.start,
            strand,
            span::from_edges(&row.exons).collect(),
            Edge::PROFILED,
        ),
        _ => return None,
    };
    for side in Side::BOTH {
        if let Some(position) = moved_ends(row)[side] {
            source = source.ending_at(side, position);
        }
    }
    Some(source)
}
