//! Pairs of genes whose RNAs are taken to be nearly the same from their 3′ ends on.

use rand::{RngExt, seq::SliceRandom};
use rand_distr::{Distribution, Poisson};
use saseq_genes::{
    index::Index,
    span,
    span::{Span, Strand},
};

use super::{Alignment, Role, bases_of};
use crate::{
    Design, Rng,
    molecules::{Kind, Molecule, blocks_of},
    paralogs::molecules_of,
};

/// A pair differs in up to this share of its bases.
const MAX_DIVERGENCE: f64 = 0.004;
/// What a wrong base costs, and the share of the differences that a read has the other gene's base at.
const MISMATCH: i32 = 3;
const MISLEADING: f64 = 0.03;
/// A place is listed if it has this share of the best score.
const LISTED: f64 = 0.8;

#[derive(Clone)]
pub struct Paralog {
    /// The other gene.
    pub gene: usize,
    contig: u32,
    is_minus: bool,
    /// The exons of its longest isoform.
    exons: Vec<Span>,
    divergence: f64,
}

/// Pairs genes at random until they have about the wanted share of the reads.
pub fn choose(
    index: &Index,
    molecules: &[Molecule],
    design: &Design,
    rng: &mut Rng,
) -> Vec<Option<Paralog>> {
    let mut genes = Vec::from_iter(0..index.genes.len());
    genes.shuffle(rng);
    let mut paralogs = vec![None; genes.len()];
    let mut wanted = design.multi_mappers * design.fragments as f64;
    for &[a, b] in genes.as_chunks().0 {
        if wanted <= 0.0 {
            break;
        }
        let divergence = MAX_DIVERGENCE * rng.random::<f64>();
        for (one, other) in [(a, b), (b, a)] {
            let of_gene = &molecules[molecules_of(molecules, index.genes[one].isoforms.clone())];
            wanted -= of_gene
                .iter()
                .filter(|molecule| molecule.kind == Kind::Annotated)
                .map(|molecule| molecule.fragments as f64)
                .sum::<f64>();
            let gene = &index.genes[other];
            let longest = index
                .isoforms_of(gene)
                .iter()
                .max_by_key(|isoform| isoform.length());
            paralogs[one] = longest.map(|isoform| Paralog {
                gene: other,
                contig: gene.contig as u32,
                is_minus: gene.strand == Strand::Minus,
                exons: isoform.exons.clone(),
                divergence,
            });
        }
    }
    paralogs
}

impl Paralog {
    /// A read's alignment to this paralog, if that is listed. The better of the two is the primary one.
    pub fn rival_of(
        &self,
        own: &mut Alignment,
        molecule: &Molecule,
        rng: &mut Rng,
    ) -> Option<Alignment> {
        let beyond = match molecule.is_minus {
            true => Span::new(0, own.blocks[0].start),
            false => Span::new(own.blocks[own.blocks.len() - 1].end, u32::MAX),
        };
        let lacking: u32 = span::clipped(&molecule.exons, beyond).map(Span::len).sum();
        let (length, bases) = (bases_of(&self.exons), bases_of(&own.blocks));
        let shared = bases.min(length.checked_sub(lacking)?);
        let differences =
            Poisson::new(self.divergence * f64::from(shared)).map_or(0.0, |draw| draw.sample(rng));
        let cost = |_| {
            if rng.random_bool(MISLEADING) {
                -MISMATCH
            } else {
                MISMATCH
            }
        };
        let score =
            own.score - (bases - shared) as i32 - (0..differences as u32).map(cost).sum::<i32>();
        if shared == 0 || f64::from(score) < LISTED * f64::from(own.score) {
            return None;
        }
        let start = if self.is_minus {
            lacking
        } else {
            length - lacking - shared
        };
        let wins = score > own.score || (score == own.score && rng.random_bool(0.5));
        own.mapq = (2 * score.abs_diff(own.score)).min(60) as u8;
        own.role = if wins { Role::Secondary } else { Role::Primary };
        Some(Alignment {
            role: if wins { Role::Primary } else { Role::Secondary },
            contig: self.contig,
            blocks: blocks_of(&self.exons, start, start + shared).collect(),
            is_reverse: own.is_reverse ^ own.is_minus ^ self.is_minus,
            is_minus: self.is_minus,
            score,
            missed: Vec::new(),
            ..own.clone()
        })
    }
}
