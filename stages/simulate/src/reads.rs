//! Fragments to alignments, in the order of the file.

mod spelling;

use std::ops::Range;

use noodles::sam::alignment::RecordBuf;
use rand::seq::SliceRandom;
use saseq_genes::{index::Index, span::Span};
use saseq_schemas::facts::Strandedness;

use self::spelling::Speller;
use crate::{
    Design, Order, SHUFFLE,
    bam::Records,
    fragmentation, genome,
    molecules::Molecule,
    paralogs::{Paralogs, molecules_of},
};

pub struct Reads<'a> {
    pub index: &'a Index,
    pub design: &'a Design<'a>,
    pub molecules: &'a [Molecule],
    pub paralogs: &'a Paralogs,
}

/// One record, before it is spelled out.
#[derive(Clone, Copy)]
pub struct Alignment {
    pub fragment: u64,
    pub molecule: u32,
    /// Within the molecule, from its left end.
    pub piece: Span,
    pub contig: u32,
    pub position: u32,
    /// Whether this read is the fragment's right end.
    pub is_right: bool,
    pub is_first: bool,
    pub is_multi: bool,
    pub is_secondary: bool,
}

impl Reads<'_> {
    /// The bases of the molecule that one read of a piece holds.
    pub fn read_of(&self, piece: Span, is_right: bool) -> Span {
        let length = self.design.read_length.min(piece.len());
        if is_right {
            Span::new(piece.end - length, piece.end)
        } else {
            Span::new(piece.start, piece.start + length)
        }
    }

    /// Adds the gene's primary alignments, or else the secondary ones in its paralog.
    fn add_gene(&self, gene: usize, is_secondary: bool, alignments: &mut Vec<Alignment>) {
        let design = self.design;
        let duplicate = self.paralogs.duplicates[gene];
        let copy = duplicate
            .and_then(|duplicate| self.paralogs.duplicates[duplicate.partner].zip(Some(duplicate)));
        let (contig, shift) = match copy {
            Some((theirs, own)) if is_secondary => (
                self.index.genes[own.partner].contig,
                theirs.stretch.start.wrapping_sub(own.stretch.start),
            ),
            _ => (self.index.genes[gene].contig, 0),
        };
        let mates: &[bool] = if design.paired {
            &[true, false]
        } else {
            &[true]
        };
        for number in molecules_of(self.molecules, self.index.genes[gene].isoforms.clone()) {
            let molecule = &self.molecules[number];
            let pieces = fragmentation::draw(molecule, design, design.own_stream(number as u64));
            for (fragment, piece) in (molecule.first_fragment..).zip(pieces) {
                let first_is_right = match design.strand {
                    Strandedness::Forward => molecule.is_minus,
                    Strandedness::Reverse => !molecule.is_minus,
                    Strandedness::Unstranded => genome::hash(fragment) & 1 == 1,
                };
                let sequenced = if design.paired {
                    piece
                } else {
                    self.read_of(piece, first_is_right)
                };
                let is_multi = duplicate
                    .is_some_and(|duplicate| lies_whole_in(molecule, sequenced, duplicate.stretch));
                if is_secondary && !is_multi {
                    continue;
                }
                for &is_first in mates {
                    let is_right = is_first == first_is_right;
                    alignments.push(Alignment {
                        fragment,
                        molecule: number as u32,
                        piece,
                        contig: contig as u32,
                        position: molecule
                            .position(self.read_of(piece, is_right).start)
                            .wrapping_add(shift),
                        is_right,
                        is_first,
                        is_multi,
                        is_secondary,
                    });
                }
            }
        }
    }
}

impl Records for Reads<'_> {
    type Alignment = Alignment;
    type Scratch = Speller;

    fn spell(&self, alignment: &Alignment, speller: &mut Speller, record: &mut RecordBuf) {
        speller.spell(self, alignment, record);
    }

    fn is_main(alignment: &Alignment) -> bool {
        alignment.is_first && !alignment.is_secondary
    }

    fn in_genes(&self, genes: Range<usize>) -> Vec<Alignment> {
        let mut alignments = Vec::new();
        for gene in genes {
            self.add_gene(gene, false, &mut alignments);
            if let Some(own) = self.paralogs.duplicates[gene] {
                self.add_gene(own.partner, true, &mut alignments);
            }
        }
        match self.design.order {
            Order::Sorted => alignments.sort_unstable_by_key(|alignment| {
                (alignment.contig, alignment.position, alignment.fragment)
            }),
            Order::Aligner => alignments.sort_unstable_by_key(|alignment| {
                (
                    genome::hash(alignment.fragment),
                    alignment.is_secondary,
                    alignment.is_right,
                )
            }),
            Order::Shuffled => alignments.shuffle(&mut self.design.own_stream(SHUFFLE)),
        }
        alignments
    }
}

/// Whether a piece of a molecule is unspliced and within a stretch of the genome.
fn lies_whole_in(molecule: &Molecule, piece: Span, stretch: Span) -> bool {
    let first = molecule.blocks(piece.start, piece.end).next();
    first.is_some_and(|block| block.len() == piece.len() && stretch.contains(block))
}
