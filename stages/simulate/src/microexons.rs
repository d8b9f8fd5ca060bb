//! `microexons.gtf`: the annotation with some cassette exons cut down to a few bases.

use rand::RngExt;
use saseq_genes::{
    index::{Index, Isoform},
    span::Span,
};

use crate::Rng;

const BASES: std::ops::RangeInclusive<u32> = 3..=27;

/// In this `share` of the genes that have a cassette exon, the first becomes a microexon.
pub fn cut(index: &Index, share: f64, rng: &mut Rng) -> Index {
    let mut changed = index.clone();
    for gene in &index.genes {
        let isoforms = index.isoforms_of(gene);
        let is_skipped = |[before, _, after]: &&[Span; 3]| {
            let mut introns = isoforms.iter().flat_map(Isoform::introns);
            introns.any(|intron| intron == Span::new(before.end, after.start))
        };
        let cassette = isoforms
            .iter()
            .flat_map(|isoform| isoform.exons.array_windows())
            .find(is_skipped);
        let Some(&[_, exon, _]) = cassette.filter(|_| rng.random_bool(share)) else {
            continue;
        };
        let end = exon.end.min(exon.start + rng.random_range(BASES));
        let exons = changed.isoforms[gene.isoforms.clone()]
            .iter_mut()
            .flat_map(|isoform| &mut isoform.exons);
        for same in exons.filter(|other| **other == exon) {
            same.end = end;
        }
    }
    changed
}
