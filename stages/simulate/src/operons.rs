//! Neighbouring genes that are transcribed as one RNA.

use rand::RngExt;
use saseq_genes::{index::Index, span::Span};

use crate::Rng;

/// Genes further apart than this are never joined.
const MAX_SPACER: u32 = 300;

/// Joins this `share` of the pairs of close, unspliced genes with one isoform on one strand.
/// Returns the isoforms of each operon, and gives them all the abundance of the most abundant.
pub fn choose(index: &Index, abundances: &mut [f64], share: f64, rng: &mut Rng) -> Vec<Vec<usize>> {
    let mut operons: Vec<Vec<usize>> = Vec::new();
    for pair in index.genes.windows(2) {
        let (left, right) = (&pair[0], &pair[1]);
        let is_plain = pair
            .iter()
            .all(|gene| matches!(index.isoforms_of(gene), [only] if only.exons.len() == 1));
        let is_close = left.contig == right.contig
            && left.span.end < right.span.end
            && Span::new(left.span.end, right.span.start).len() <= MAX_SPACER;
        if is_plain && is_close && left.strand == right.strand && rng.random_bool(share) {
            match operons
                .last_mut()
                .filter(|operon| operon.last() == Some(&left.isoforms.start))
            {
                Some(operon) => operon.push(right.isoforms.start),
                None => operons.push(vec![left.isoforms.start, right.isoforms.start]),
            }
        }
    }
    for operon in &operons {
        let level = operon
            .iter()
            .map(|&isoform| abundances[isoform])
            .fold(0.0, f64::max);
        for &isoform in operon {
            abundances[isoform] = level;
        }
    }
    operons
}
