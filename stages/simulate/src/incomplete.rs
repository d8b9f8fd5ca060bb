//! `incomplete.gtf`: the annotation with the flaw of real ones, which know nearly every junction
//! and few of the chains.

use std::path::Path;

use rand::{RngExt, seq::IndexedRandom};
use saseq_genes::{
    index::{Gene, Index, Isoform},
    span::Span,
};
use saseq_runtime::{Result, atomic::Pending};

use crate::{Rng, gtf};

/// Only an isoform with this share of its gene, and with this many exons, is cut.
const MIN_SHARE: f64 = 0.1;
const MIN_EXONS: usize = 5;
/// A piece keeps at most this many bases of its outer exons.
const OUTER_BASES: u32 = 120;

/// In this `share` of the genes that allow it, one expressed isoform is cut down to a piece.
pub fn write(
    index: &Index,
    abundances: &[f64],
    share: f64,
    rng: &mut Rng,
    path: &Path,
) -> Result<Pending> {
    Pending::write(path, |out| {
        for gene in &index.genes {
            let cut = choose(index, gene, abundances, rng).filter(|_| rng.random_bool(share));
            for number in gene.isoforms.clone() {
                let isoform = &index.isoforms[number];
                let piece = cut
                    .as_ref()
                    .filter(|(cut_isoform, _)| *cut_isoform == number);
                gtf::write_isoform(
                    out,
                    index,
                    number,
                    piece.map_or(&isoform.exons, |(_, exons)| exons),
                )?;
            }
        }
        Ok(())
    })
}

/// An isoform that can be cut, with what is left of it.
fn choose(
    index: &Index,
    gene: &Gene,
    abundances: &[f64],
    rng: &mut Rng,
) -> Option<(usize, Vec<Span>)> {
    let total: f64 = abundances[gene.isoforms.clone()].iter().sum();
    let mut options = Vec::new();
    for number in gene
        .isoforms
        .clone()
        .filter(|&isoform| abundances[isoform] > MIN_SHARE * total)
    {
        let isoform = &index.isoforms[number];
        let others = gene.isoforms.clone().filter(|&other| other != number);
        let others: Vec<&Isoform> = others.map(|other| &index.isoforms[other]).collect();
        let piece = piece(isoform, &others);
        let has_whole_sibling = others.iter().any(|other| other.exons.len() >= MIN_EXONS);
        if has_whole_sibling && isoform.exons.len() >= MIN_EXONS.max(piece.len() + 2) {
            options.push((number, piece));
        }
    }
    options.choose(rng).cloned()
}

/// The exons around the junctions that no other isoform has. Empty if there are none.
fn piece(isoform: &Isoform, others: &[&Isoform]) -> Vec<Span> {
    let is_own = |intron: Span| {
        others
            .iter()
            .all(|other| other.introns().all(|spliced| spliced != intron))
    };
    let are_own: Vec<bool> = isoform.introns().map(is_own).collect();
    let (Some(first), Some(last)) = (
        are_own.iter().position(|&is_own| is_own),
        are_own.iter().rposition(|&is_own| is_own),
    ) else {
        return Vec::new();
    };
    // Intron n lies between the exons n and n + 1, and one more exon is kept on each side.
    let mut exons =
        isoform.exons[first.saturating_sub(1)..isoform.exons.len().min(last + 3)].to_vec();
    let last = exons.len() - 1;
    exons[0].start = exons[0].start.max(exons[0].end.saturating_sub(OUTER_BASES));
    exons[last].end = exons[last]
        .end
        .min(exons[last].start.saturating_add(OUTER_BASES));
    exons
}
