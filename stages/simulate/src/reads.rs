//! Fragments to alignments, in the order of the file.

use rand::seq::SliceRandom;
use saseq_schemas::{
    facts::Library,
    index::{Index, Shard},
    span::Span,
};

use crate::{
    Design, Order, fragmentation, genome,
    molecules::Molecule,
    paralogs::{Paralogs, molecules_of},
    stream,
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
        let duplicate = self.paralogs.duplicates[gene];
        let copy = duplicate.and_then(|own| {
            Some((
                self.index.genes[own.partner].contig,
                self.paralogs.duplicates[own.partner]?
                    .stretch
                    .start
                    .wrapping_sub(own.stretch.start),
            ))
        });
        for number in molecules_of(self.molecules, self.index.genes[gene].isoforms.clone()) {
            let molecule = &self.molecules[number];
            let (contig, shift) = copy
                .filter(|_| is_secondary)
                .unwrap_or((molecule.contig, 0));
            for (fragment, piece) in (molecule.first_fragment..).zip(fragmentation::draw(
                molecule,
                self.design,
                stream(self.design.seed, number as u64),
            )) {
                let first_is_right = match self.design.strand {
                    Library::Forward => molecule.is_minus,
                    Library::Reverse => !molecule.is_minus,
                    Library::Unstranded => genome::hash(fragment) & 1 == 1,
                };
                let sequenced = if self.design.paired {
                    piece
                } else {
                    self.read_of(piece, first_is_right)
                };
                let is_multi = duplicate.is_some_and(|own| {
                    molecule
                        .blocks(sequenced.start, sequenced.end)
                        .next()
                        .is_some_and(|block| {
                            block.len() == sequenced.len() && own.stretch.contains(block)
                        })
                });
                for is_first in [true, false].into_iter().filter(|&is_first| {
                    (is_first || self.design.paired) && (is_multi || !is_secondary)
                }) {
                    let is_right = is_first == first_is_right;
                    let position = molecule
                        .position(self.read_of(piece, is_right).start)
                        .wrapping_add(shift);
                    alignments.push(Alignment {
                        fragment,
                        molecule: number as u32,
                        piece,
                        contig: contig as u32,
                        position,
                        is_right,
                        is_first,
                        is_multi,
                        is_secondary,
                    });
                }
            }
        }
    }

    fn of_shard(&self, shard: &Shard) -> Vec<Alignment> {
        let mut alignments = Vec::new();
        for gene in shard.genes.clone() {
            self.add_gene(gene, false, &mut alignments);
            self.paralogs.duplicates[gene]
                .inspect(|own| self.add_gene(own.partner, true, &mut alignments));
        }
        alignments
    }

    /// All alignments, in stretches. A sorted file needs one shard in memory; the other orders need them all.
    pub fn stretches(&self) -> impl Iterator<Item = Vec<Alignment>> + Send {
        let whole = Shard {
            loci: 0..self.index.loci.len(),
            genes: 0..self.index.genes.len(),
        };
        let shards = if self.design.order == Order::Sorted {
            self.index.shards()
        } else {
            vec![whole]
        };
        shards.into_iter().map(|shard| {
            let mut alignments = self.of_shard(&shard);
            let scrambled = |alignment: &Alignment| genome::hash(alignment.fragment);
            match self.design.order {
                Order::Sorted => alignments.sort_unstable_by_key(|alignment| {
                    (alignment.contig, alignment.position, alignment.fragment)
                }),
                Order::Aligner => alignments.sort_unstable_by_key(|alignment| {
                    (
                        scrambled(alignment),
                        alignment.is_secondary,
                        alignment.is_right,
                    )
                }),
                Order::Shuffled => alignments.shuffle(&mut stream(self.design.seed, u64::MAX - 1)),
            }
            alignments
        })
    }
}
