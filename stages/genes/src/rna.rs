//! The bases of a spliced molecule.

use crate::span::{Span, Strand};

pub const STOPS: [[u8; 3]; 3] = [*b"TAA", *b"TAG", *b"TGA"];

/// From 5′ to 3′.
pub fn positions(exons: &[Span], strand: Strand) -> Vec<u32> {
    let mut positions = Vec::from_iter(exons.iter().flat_map(|exon| exon.start..exon.end));
    if strand == Strand::Minus {
        positions.reverse();
    }
    positions
}

/// A molecule's bases from 5′ to 3′, with their places in the genome.
pub struct Rna {
    pub letters: Vec<u8>,
    pub positions: Vec<u32>,
}

impl Rna {
    /// `None` on an unknown strand, or past the end of the contig's `bases`.
    pub fn new(bases: &[u8], strand: Strand, exons: &[Span]) -> Option<Self> {
        let from_genome = match strand {
            Strand::Plus => b"ACGT",
            Strand::Minus => b"TGCA",
            Strand::Unknown => return None,
        };
        let letter = |&position: &u32| {
            let base = bases.get(position as usize)?.to_ascii_uppercase();
            Some(
                b"ACGT"
                    .iter()
                    .position(|&letter| letter == base)
                    .map_or(b'N', |slot| from_genome[slot]),
            )
        };
        let positions = positions(exons, strand);
        let letters = positions.iter().map(letter).collect::<Option<_>>()?;
        Some(Self { letters, positions })
    }
}
