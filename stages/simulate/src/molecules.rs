//! What is really in the tube, which need not be what is annotated.

use std::collections::HashSet;

use rand::RngExt;
use rand_distr::StandardNormal;
use saseq_genes::{
    index::{Gene, Index},
    side::Side,
    span::{Span, Strand},
};
use saseq_schemas::grid::FLANK;

use crate::{Design, GENE_ENDS, Rng, genome};

/// The standard deviation of a moved end, in bases.
const END_SPREAD: f64 = 70.0;
/// A gene's poly(A) site lies up to so many bases from the annotated one, and leaves so many of its exon.
const MAX_WRONG: u32 = 3000;
const SHORTEST_LAST_EXON: u32 = 150;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Annotated,
    PreMrna,
    Unannotated,
    Dna,
}

pub struct Molecule {
    pub kind: Kind,
    /// The isoform that it is, or derives from.
    pub isoform: usize,
    /// The isoforms that it holds: that one, or those of its operon.
    pub members: Vec<usize>,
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
    fn new(index: &Index, isoform: usize, kind: Kind, exons: Vec<Span>, abundance: f64) -> Self {
        let gene = &index.genes[index.isoforms[isoform].gene];
        Self {
            kind,
            isoform,
            members: vec![isoform],
            contig: gene.contig,
            is_minus: gene.strand == Strand::Minus,
            length: exons.iter().map(|exon| exon.len()).sum(),
            exons,
            abundance,
            fragments: 0,
            first_fragment: 0,
        }
    }

    pub fn is_mature(&self) -> bool {
        matches!(self.kind, Kind::Annotated | Kind::Unannotated)
    }

    /// The genomic blocks of the bases `start..end`, counted from the left.
    pub fn blocks(&self, start: u32, end: u32) -> impl Iterator<Item = Span> + '_ {
        blocks_of(&self.exons, start, end)
    }

    pub fn position(&self, offset: u32) -> u32 {
        self.blocks(offset, offset + 1)
            .next()
            .map_or(0, |block| block.start)
    }
}

/// The genomic blocks of the bases `start..end` of these exons, counted from the left.
pub fn blocks_of(exons: &[Span], start: u32, end: u32) -> impl Iterator<Item = Span> + '_ {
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
    exons.iter().filter_map(block)
}

/// The molecules, in order of isoform.
pub fn prepare(
    index: &Index,
    abundances: &[f64],
    operons: &[Vec<usize>],
    design: &Design,
) -> Vec<Molecule> {
    let mut molecules = Vec::new();
    for members in operons {
        let span = index.isoforms[members[0]]
            .span()
            .hull(index.isoforms[members[members.len() - 1]].span());
        let whole = Molecule::new(
            index,
            members[0],
            Kind::Annotated,
            vec![span],
            abundances[members[0]],
        );
        molecules.push(Molecule {
            members: members.clone(),
            ..whole
        });
    }
    let in_operons: HashSet<&usize> = operons.iter().flatten().collect();
    let gene_ends = gene_ends(index, design);
    for (number, &abundance) in abundances.iter().enumerate() {
        if abundance > 0.0 && !in_operons.contains(&number) {
            // An isoform has the same ends and relatives in every sample of a study.
            let rng = &mut design.shared_stream(number as u64);
            add_isoform(
                index,
                number,
                abundance,
                gene_ends[index.isoforms[number].gene],
                design,
                rng,
                &mut molecules,
            );
        }
    }
    if design.dna > 0.0 {
        molecules.extend(dna(index));
    }
    molecules.sort_by_key(|molecule| molecule.isoform);
    molecules
}

/// For each gene whose poly(A) site is annotated wrongly: its outermost last exon as it really is.
fn gene_ends(index: &Index, design: &Design) -> Vec<Option<Span>> {
    let (rng, lengths) = (&mut design.shared_stream(GENE_ENDS), genome::lengths(index));
    // Loci must not overlap, or their reads would be out of order.
    let room = |number: usize| {
        let locus = &index.loci[number];
        let neighbour = |other: usize| {
            index
                .loci
                .get(other)
                .filter(|other| other.contig == locus.contig)
        };
        Span::new(
            neighbour(number.wrapping_sub(1))
                .map_or(0, |last| last.span.end.midpoint(locus.span.start)),
            neighbour(number + 1).map_or(lengths[locus.contig], |next| {
                locus.span.end.midpoint(next.span.start)
            }),
        )
    };
    let of_gene = |(gene, room): (&Gene, Span)| {
        let side = Side::five_prime(gene.strand).other();
        let mut last_exons = index
            .isoforms_of(gene)
            .iter()
            .map(|isoform| side.exon(&isoform.exons));
        let exon = last_exons.find(|&exon| side.edge(exon) == side.edge(gene.span))?;
        let least = exon
            .len()
            .saturating_sub(MAX_WRONG)
            .max(exon.len().min(SHORTEST_LAST_EXON));
        let bases = match rng.random_bool(0.5) {
            true => rng.random_range(least..=exon.len()),
            false => exon.len() + rng.random_range(0..=MAX_WRONG),
        };
        rng.random_bool(design.gene_ends).then(|| match side {
            Side::Left => Span::new(exon.end.saturating_sub(bases).max(room.start), exon.end),
            Side::Right => Span::new(exon.start, exon.start.saturating_add(bases).min(room.end)),
        })
    };
    let rooms = index
        .loci
        .iter()
        .enumerate()
        .flat_map(|(number, locus)| std::iter::repeat_n(room(number), locus.genes.len()));
    index.genes.iter().zip(rooms).map(of_gene).collect()
}

/// Adds an isoform, its pre-mRNA, and perhaps an unannotated relative. If its last exon overlaps
/// `real_last_exon`, it ends as that does.
fn add_isoform(
    index: &Index,
    number: usize,
    abundance: f64,
    real_last_exon: Option<Span>,
    design: &Design,
    rng: &mut Rng,
    molecules: &mut Vec<Molecule>,
) {
    let isoform = &index.isoforms[number];
    let gene = &index.genes[isoform.gene];
    let mut exons = isoform.exons.clone();
    if rng.random_bool(design.moved_ends) {
        move_ends(&mut exons, gene.strand == Strand::Minus, rng);
    }
    if let Some(real) = real_last_exon {
        match (gene.strand, &mut exons[..]) {
            (Strand::Minus, [last, ..]) if last.overlaps(real) => last.start = real.start,
            (Strand::Plus | Strand::Unknown, [.., last]) if last.overlaps(real) => {
                last.end = real.end
            }
            _ => {}
        }
    }
    let mut add = |kind, exons, abundance| {
        molecules.push(Molecule::new(index, number, kind, exons, abundance))
    };
    // Long genes have no more pre-mRNA than short ones, and genes differ.
    let nascent = rng.sample::<f64, _>(StandardNormal).exp();
    if design.pre_mrna > 0.0 && exons.len() > 1 {
        let span = isoform.span();
        add(
            Kind::PreMrna,
            vec![span],
            abundance * f64::from(isoform.length()) / f64::from(span.len()) * nascent,
        );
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
                abundance,
            );
        }
    }
    add(Kind::Annotated, exons, abundance);
}

/// Both strands of the genome, from the start of each locus to that of the next.
fn dna(index: &Index) -> Vec<Molecule> {
    let contig_lengths = genome::lengths(index);
    let mut molecules = Vec::new();
    for (number, locus) in index.loci.iter().enumerate() {
        let next = index
            .loci
            .get(number + 1)
            .filter(|next| next.contig == locus.contig);
        let end = next.map_or(contig_lengths[locus.contig], |next| next.span.start);
        for is_minus in [false, true] {
            let strand = Molecule::new(
                index,
                locus.isoforms.start,
                Kind::Dna,
                vec![Span::new(locus.span.start, end)],
                1.0,
            );
            molecules.push(Molecule { is_minus, ..strand });
        }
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
