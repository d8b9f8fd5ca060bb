//! Long reads, each of one molecule, as minimap2 would align them.

mod breaking;
mod misalignment;
mod paralogs;
mod spelling;

use std::ops::Range;

use noodles::sam::alignment::RecordBuf;
use rand::{RngExt, seq::SliceRandom};
use saseq_genes::{index::Index, span::Span};
use saseq_schemas::facts::Strandedness;

use self::{paralogs::Paralog, spelling::Speller};
use crate::{
    Design, LongReadFlaws, Order, Rng, SHUFFLE, bam::Records, genome, molecules::Molecule,
    paralogs::molecules_of,
};

/// The bases that are clipped at each end of a read, and that lie between the parts of a chimera.
const ADAPTER_BASES: u32 = 40;

pub struct LongReads<'a> {
    index: &'a Index,
    design: &'a Design<'a>,
    flaws: LongReadFlaws,
    molecules: &'a [Molecule],
    /// For each gene.
    paralogs: Vec<Option<Paralog>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Primary,
    Secondary,
    Supplementary,
}

#[derive(Clone)]
pub struct Alignment {
    read: u64,
    role: Role,
    contig: u32,
    blocks: Vec<Span>,
    /// The exons that are written as insertions.
    missed: Vec<Span>,
    is_reverse: bool,
    /// The strand of its molecule.
    is_minus: bool,
    /// The bases of the read before the aligned ones.
    clipped: u32,
    /// The score without the cost of introns.
    score: i32,
    mapq: u8,
}

fn bases_of(blocks: &[Span]) -> u32 {
    blocks.iter().map(|block| block.len()).sum()
}

impl<'a> LongReads<'a> {
    pub fn new(
        index: &'a Index,
        design: &'a Design,
        flaws: LongReadFlaws,
        molecules: &'a [Molecule],
        rng: &mut Rng,
    ) -> Self {
        Self {
            index,
            design,
            flaws,
            molecules,
            paralogs: paralogs::choose(index, molecules, design, rng),
        }
    }

    /// Adds the records of a gene's reads that lie in it, or else those that lie in its paralog.
    fn add_gene(&self, gene: usize, in_paralog: bool, alignments: &mut Vec<Alignment>) {
        for number in molecules_of(self.molecules, self.index.genes[gene].isoforms.clone()) {
            let molecule = &self.molecules[number];
            let rng = &mut self.design.own_stream(number as u64);
            for read in molecule.first_fragment..molecule.first_fragment + molecule.fragments {
                let mut own = self.alignment(molecule, read, rng);
                let paralog = self.paralogs[gene]
                    .as_ref()
                    .filter(|_| molecule.is_mature());
                let elsewhere =
                    paralog.and_then(|paralog| paralog.rival_of(&mut own, molecule, rng));
                let second_part = rng.random_bool(self.flaws.chimeras).then(|| Alignment {
                    role: Role::Supplementary,
                    clipped: 2 * ADAPTER_BASES + bases_of(&own.blocks),
                    ..self.alignment(molecule, read, rng)
                });
                if in_paralog {
                    alignments.extend(elsewhere);
                } else {
                    alignments.push(own);
                    alignments.extend(second_part);
                }
            }
        }
    }

    fn alignment(&self, molecule: &Molecule, read: u64, rng: &mut Rng) -> Alignment {
        let mut blocks = breaking::read_of(self.index, molecule, self.design, rng);
        let bases = bases_of(&blocks);
        let missed = misalignment::apply(&mut blocks, self.flaws.error_rate, rng);
        Alignment {
            read,
            role: Role::Primary,
            contig: molecule.contig as u32,
            blocks,
            missed,
            is_reverse: match self.design.strand {
                Strandedness::Forward => molecule.is_minus,
                Strandedness::Reverse => !molecule.is_minus,
                Strandedness::Unstranded => rng.random_bool(0.5),
            },
            is_minus: molecule.is_minus,
            clipped: ADAPTER_BASES,
            score: (f64::from(bases) * (1.0 - 3.0 * self.flaws.error_rate)) as i32,
            mapq: 60,
        }
    }
}

impl Records for LongReads<'_> {
    type Alignment = Alignment;
    type Scratch = Speller;

    fn in_genes(&self, genes: Range<usize>) -> Vec<Alignment> {
        let mut alignments = Vec::new();
        for gene in genes {
            self.add_gene(gene, false, &mut alignments);
            if let Some(paralog) = &self.paralogs[gene] {
                self.add_gene(paralog.gene, true, &mut alignments);
            }
        }
        match self.design.order {
            Order::Sorted => alignments.sort_by_key(|alignment| {
                (alignment.contig, alignment.blocks[0].start, alignment.read)
            }),
            Order::Aligner => {
                alignments.sort_by_key(|alignment| (genome::hash(alignment.read), alignment.role))
            }
            Order::Shuffled => alignments.shuffle(&mut self.design.own_stream(SHUFFLE)),
        }
        alignments
    }

    fn spell(&self, alignment: &Alignment, speller: &mut Speller, record: &mut RecordBuf) {
        let rng = &mut self
            .design
            .own_stream(1 << 61 | alignment.read << 2 | alignment.role as u64);
        speller.spell(alignment, self.flaws.error_rate, rng, record);
    }

    fn is_main(alignment: &Alignment) -> bool {
        alignment.role == Role::Primary
    }
}
