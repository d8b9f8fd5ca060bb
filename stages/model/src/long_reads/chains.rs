//! The molecules that a locus's reads agree on, and that no known source explains.
//!
//! Reads with the same corrected introns form a group. A group is a molecule of its own if it has more
//! reads than the flaws of the others could give it. One that is only a piece of another never is,
//! since broken molecules and internal priming give just that.

mod ends;
mod groups;
mod linkage;

use saseq_genes::{
    index::Gene,
    side::Side,
    span,
    span::{Span, extent},
};

use self::groups::Group;
use super::{
    flaws::{Flaw, Observer, WorstCase},
    library::Library,
    pre_mrna::PreMrna,
    shape::{Shape, outside},
    sites::{self, MIN_GAIN, Sites},
    threading::Read,
};
use crate::locus::evidence::Evidence;

/// Splicing errs, and so do reverse transcription and ligation. By chance, any one chain is expected
/// to have this many reads, and this share of those in its gene that agree with no other.
const CHANCE_READS: f64 = 0.05;
const CHANCE_SHARE: f64 = 0.02;
/// A chain that could be half-spliced pre-mRNA may have this share of its gene's unspliced reads.
const HALF_SPLICED: f64 = 0.3;
/// A chain is a piece of a longer one only if that has this share of its reads.
const LEAST_OF_WHOLE: f64 = 0.2;
/// A worst share this high means that flaws can explain any number of reads.
const CERTAIN: f64 = 0.99;
/// A gene has no more new chains than this.
const MAX_CHAINS: usize = 40;

/// A molecule with its reads.
#[derive(Clone)]
pub struct Known {
    /// Numbered within the locus.
    pub gene: usize,
    pub shape: Shape,
    pub reads: f64,
}

pub struct Chain {
    pub molecule: Known,
    /// The stretch that its reads show. Beyond that it is completed from a known molecule.
    pub seen: Span,
    /// The log-likelihood by which its reads outdo their explanation as errors.
    pub gain: f64,
    /// Whether all that is new in it is an intron that is retained or run into.
    pub may_be_pre_mrna: bool,
    introns: Vec<Span>,
}

pub struct Search<'a> {
    pub evidence: Evidence<'a>,
    pub library: &'a Library,
    pub sites: &'a Sites,
    /// The count of each footprint.
    pub reads: &'a [f64],
    /// The mature sources, with the reads that a first fit gave them.
    pub known: &'a [Known],
    /// For each gene, the unspliced reads that the same fit gave to its pre-mRNA.
    pub unspliced: &'a [f64],
}

impl Search<'_> {
    /// `is_wanted` says of each footprint whether no known source fits it without a flaw.
    pub fn run(&self, is_wanted: &[bool]) -> Vec<Chain> {
        let groups = groups::collect(self.evidence, self.sites, self.known, self.reads, is_wanted);
        if groups.agreeing.is_empty() {
            return Vec::new();
        }
        let lone_in = |gene: &Gene| {
            let within = groups.lone.iter().filter(|(footprint, _)| {
                gene.span
                    .overlaps(Span::new(footprint.start, footprint.end))
            });
            within.count() as f64
        };
        let lone = Vec::from_iter(self.evidence.genes().iter().map(lone_in));
        let mut chains: Vec<Chain> = Vec::new();
        for group in &groups.agreeing {
            let Some(gene) = self.gene_of(group) else {
                continue;
            };
            if chains
                .iter()
                .filter(|chain| chain.molecule.gene == gene)
                .count()
                < MAX_CHAINS
            {
                chains.extend(self.judge(group, gene, lone[gene], &chains));
            }
        }
        // A piece of a molecule may have more reads than the whole, and so have come first.
        let mut number = 0;
        while number < chains.len() {
            let is_host =
                |other: usize| other != number && self.is_piece(&chains[number], &chains[other]);
            match (0..chains.len()).any(is_host) {
                true => drop(chains.remove(number)),
                false => number += 1,
            }
        }
        chains
    }

    /// The gene, on a strand that the reads allow, with the most of their sites, and then of their bases.
    /// A chain that runs through two genes is of the one whose promoter it has.
    fn gene_of(&self, group: &Group) -> Option<usize> {
        let read = group.typical_read();
        let likeness = |(number, gene): (usize, &Gene)| {
            if !gene.span.overlaps(read.span) || !group.may_be_on(gene.strand, self.library) {
                return None;
            }
            let of_gene = self.known.iter().filter(|known| known.gene == number);
            let (sites, bases) = of_gene.map(|known| likeness(read, &known.shape)).max()?;
            (bases > 0).then_some((sites, bases, number))
        };
        let genes = self.evidence.genes().iter().enumerate();
        let alike = Vec::from_iter(genes.filter_map(likeness));
        let &(_, _, best) = alike.iter().max()?;
        let is_upstream = |&&(sites, _, number): &&(usize, u32, usize)| {
            let (gene, later) = (&self.evidence.genes()[number], &self.evidence.genes()[best]);
            let side = Side::five_prime(gene.strand);
            sites > 0
                && gene.strand == later.strand
                && side.is_beyond(side.other().edge(gene.span), side.edge(later.span))
        };
        Some(
            alike
                .iter()
                .find(is_upstream)
                .map_or(best, |&(_, _, number)| number),
        )
    }

    /// The gene has so many `lone` reads, and `earlier` are the chains that were found so far.
    fn judge(&self, group: &Group, gene: usize, lone: f64, earlier: &[Chain]) -> Option<Chain> {
        let read = group.typical_read();
        let others = || {
            self.known
                .iter()
                .chain(earlier.iter().map(|chain| &chain.molecule))
        };
        let proven = [
            &group.proven[..],
            &self.sites.both_used(&group.introns, &self.library.flaws),
        ]
        .concat();
        let mut expected = CHANCE_READS + CHANCE_SHARE * lone;
        for other in others().filter(|known| known.shape.span().overlaps(read.span)) {
            if group.is_turned_for(other.shape.strand, self.library) {
                expected += self.worst_share(read, &proven, other) * other.reads.max(group.reads);
            }
            if expected >= group.reads {
                return None;
            }
        }
        let model = &self.evidence.genes()[gene];
        let pre_mrna = PreMrna::new(self.evidence.index, model);
        let is_known = |gap: &Span| {
            Side::BOTH
                .iter()
                .all(|&side| self.sites.is_known(side, side.edge(*gap)))
        };
        let may_be_pre_mrna = read.gaps.iter().all(is_known)
            && !pre_mrna.is_exonic(read)
            && pre_mrna.rate(read, self.library).is_some();
        if may_be_pre_mrna {
            expected += HALF_SPLICED * self.unspliced[gene];
        }
        let gain = sites::gain(group.reads, expected);
        if gain < MIN_GAIN {
            return None;
        }
        let hosts = Vec::from_iter(others().filter(|known| known.gene == gene));
        let (exons, seen) = ends::complete(group, &hosts, model.strand, self.library);
        let introns = Vec::from_iter(span::between(&exons));
        let whole = Read {
            span: extent(&exons),
            gaps: &introns,
        };
        // Completed, it may be a known molecule after all, as that is usually aligned.
        let is_new = |known: &Known| self.worst_share(whole, &proven, known) < CERTAIN;
        others()
            .filter(|known| group.is_turned_for(known.shape.strand, self.library))
            .all(is_new)
            .then(|| Chain {
                molecule: Known {
                    gene,
                    shape: Shape::new(exons, model.strand),
                    reads: group.reads,
                },
                seen,
                gain,
                may_be_pre_mrna,
                introns: group.introns.clone(),
            })
    }

    /// The share of a molecule's reads that might be aligned as this one, at worst.
    fn worst_share(&self, read: Read, proven: &[[Span; 2]], molecule: &Known) -> f64 {
        let without = |side: Option<Side>| {
            let mut worst = WorstCase::new(&self.library.flaws, proven);
            let (rest, false_bases) = match side {
                Some(side) => read.without_end_block(side)?,
                None => (read, 0),
            };
            let ends = rest.thread(&molecule.shape, &mut worst)?.ends;
            // Beyond the gene, a poly(A) tail or an adapter finds the same place in read after read.
            let gene = self.evidence.genes()[molecule.gene].span;
            if side
                .is_some_and(|side| outside(gene, side, side.edge(read.span)) < false_bases as i32)
            {
                worst.flaw(Flaw::FalseExon, false_bases);
            }
            for end in [ends.left, ends.right]
                .into_iter()
                .filter(|end| end.runs_on())
            {
                worst.flaw(Flaw::Overrun, end.overrun?);
            }
            Some(worst.share)
        };
        [None, Some(Side::Left), Some(Side::Right)]
            .into_iter()
            .find_map(without)
            .unwrap_or(0.0)
    }

    fn is_piece(&self, chain: &Chain, whole: &Chain) -> bool {
        let read = Read {
            span: chain.seen,
            gaps: &chain.introns,
        };
        let is_completed = chain.introns.len() + 1 < chain.molecule.shape.exons.len();
        whole.introns.len() > chain.introns.len()
            && (is_completed || whole.molecule.reads >= LEAST_OF_WHOLE * chain.molecule.reads)
            && self.worst_share(read, &[], &whole.molecule) >= CERTAIN
    }
}

/// The splice sites and the bases that a read has in common with a molecule.
pub fn likeness(read: Read, shape: &Shape) -> (usize, u32) {
    let shared_sites = |gap: &Span| {
        let has_start = span::between(&shape.exons).any(|intron| intron.start == gap.start);
        let has_end = span::between(&shape.exons).any(|intron| intron.end == gap.end);
        usize::from(has_start) + usize::from(has_end)
    };
    let shared_bases = read
        .blocks()
        .flat_map(|block| span::clipped(&shape.exons, block));
    (
        read.gaps.iter().map(shared_sites).sum(),
        shared_bases.map(Span::len).sum(),
    )
}
