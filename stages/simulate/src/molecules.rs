//! What is really in the tube, which need not be what is annotated.

use rand::RngExt;
use rand_distr::StandardNormal;
use saseq_schemas::{
    grid::FLANK,
    index::Index,
    span::{Span, Strand},
};

use crate::{Design, Rng};

/// The standard deviation of a moved end, in bases.
const END_SPREAD: f64 = 70.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Annotated,
    PreMrna,
    Unannotated,
}

pub struct Molecule {
    pub kind: Kind,
    /// The isoform that it is, or derives from.
    pub isoform: usize,
    pub contig: usize,
    pub is_minus: bool,
    pub exons: Vec<Span>,
    pub length: u32,
    pub abundance: f64,
    pub fragments: u64,
    /// The fragments of all earlier molecules.
    pub first_fragment: u64,
}

impl Molecule {
    /// The genomic blocks of the bases `start..end`, counted from the left.
    pub fn blocks(&self, start: u32, end: u32) -> impl Iterator<Item = Span> + '_ {
        let mut offset = 0;
        let block = move |exon: &Span| {
            let own = Span::new(offset, offset + exon.len());
            offset = own.end;
            let part = own.intersection(Span::new(start, end));
            (!part.is_empty()).then(|| {
                Span::new(
                    exon.start + (part.start - own.start),
                    exon.start + (part.end - own.start),
                )
            })
        };
        self.exons.iter().filter_map(block)
    }

    pub fn position(&self, offset: u32) -> u32 {
        self.blocks(offset, offset + 1)
            .next()
            .map_or(0, |block| block.start)
    }
}

/// The molecules, in order of isoform.
pub fn prepare(index: &Index, abundances: &[f64], design: &Design, rng: &mut Rng) -> Vec<Molecule> {
    let mut molecules = Vec::new();
    for (number, isoform) in index
        .isoforms
        .iter()
        .enumerate()
        .filter(|(number, _)| abundances[*number] > 0.0)
    {
        let gene = &index.genes[isoform.gene];
        let mut exons = isoform.exons.clone();
        if rng.random_bool(design.moved_ends) {
            move_ends(&mut exons, gene.strand == Strand::Minus, rng);
        }
        let mut add = |kind, exons: Vec<Span>, abundance| {
            let length = exons.iter().map(|exon| exon.len()).sum();
            molecules.push(Molecule {
                kind,
                isoform: number,
                contig: gene.contig,
                is_minus: gene.strand == Strand::Minus,
                exons,
                length,
                abundance,
                fragments: 0,
                first_fragment: 0,
            });
        };
        if design.pre_mrna > 0.0 && exons.len() > 1 {
            // Long genes have no more of it than short ones, and genes differ.
            let span = isoform.span();
            let level = abundances[number] * f64::from(isoform.length()) / f64::from(span.len())
                * rng.sample::<f64, _>(StandardNormal).exp();
            add(Kind::PreMrna, vec![span], level);
        }
        if design.unannotated > 0.0 && exons.len() > 2 {
            let skipped = rng.random_range(1..exons.len() - 1);
            let junction = Span::new(exons[skipped - 1].end, exons[skipped + 1].start);
            let is_new = index
                .isoforms_of(gene)
                .iter()
                .all(|other| other.introns().all(|intron| intron != junction));
            if is_new && (gene.isoforms.start == number || rng.random_bool(0.3)) {
                add(
                    Kind::Unannotated,
                    [&exons[..skipped], &exons[skipped + 1..]].concat(),
                    abundances[number],
                );
            }
        }
        add(Kind::Annotated, exons, abundances[number]);
    }
    molecules
}

/// Shifts both ends a little, and half of the time cuts the 3′ UTR short.
fn move_ends(exons: &mut [Span], is_minus: bool, rng: &mut Rng) {
    for is_right in [false, true] {
        let exon = &mut exons[if is_right { exons.len() - 1 } else { 0 }];
        let room = f64::from(exon.len()) * 0.7;
        let inward = if is_right != is_minus && rng.random_bool(0.5) {
            rng.random::<f64>() * room
        } else {
            END_SPREAD * rng.sample::<f64, _>(StandardNormal)
        };
        let inward = inward.clamp(-f64::from(FLANK), room) as i32;
        if is_right {
            exon.end = exon.end.saturating_add_signed(-inward);
        } else {
            exon.start = exon.start.saturating_add_signed(inward);
        }
    }
}
