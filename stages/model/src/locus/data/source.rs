//! The molecules that fragments may come from.

use saseq_genes::{
    side::{End, PerSide, Side},
    span,
    span::{Span, Strand, extent},
};
use saseq_schemas::grid::FLANK;

use super::gc_profile::GcProfile;
use crate::locus::evidence::Evidence;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// An annotated isoform, by its number in the index, perhaps with an end moved.
    Isoform(usize),
    /// Annotated isoforms of neighbouring genes, on one RNA.
    ReadThrough,
    /// An annotated isoform that is spliced otherwise in one place.
    Unannotated,
    PreMrna,
    Dna,
}

/// How fragments behave at one end of a source.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Edge {
    /// As the library's end profile says, which lets some of them overhang.
    Profiled,
    /// They reach it at the full rate, and never pass it.
    Sharp,
}

impl Edge {
    pub const PROFILED: PerSide<Self> = PerSide {
        left: Self::Profiled,
        right: Self::Profiled,
    };
    pub const SHARP: PerSide<Self> = PerSide {
        left: Self::Sharp,
        right: Self::Sharp,
    };
}

#[derive(Debug, Clone)]
pub struct Source {
    pub origin: Origin,
    /// Numbered within the locus.
    pub gene: usize,
    pub strand: Strand,
    /// With the outer two extended by `margins`.
    pub exons: Vec<Span>,
    /// For each exon, the distance of its first base from the molecule's left end, which is
    /// negative in the margin. Then the same for the base after the last exon.
    pub offsets: Vec<i32>,
    /// Without the margins.
    pub length: i32,
    /// How far fragments may overhang.
    pub margins: PerSide<u32>,
    pub edges: PerSide<Edge>,
    pub prior: Prior,
    /// The annotated isoforms that it counts for.
    pub credits: Vec<Credit>,
    /// Whether the scan did not know it, being no part of the annotation.
    pub is_new: bool,
    /// Whether the scan did not know one of its splice sites. The fit sets this, and `gc`.
    pub is_blurred: bool,
    pub gc: GcProfile,
}

/// A gamma prior on an abundance x. It adds `count`·log x − `cost`·x to the objective.
#[derive(Debug, Clone, Copy, Default)]
pub struct Prior {
    pub count: f64,
    pub cost: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Credit {
    /// Numbered as in the index.
    pub isoform: usize,
    /// The isoform's share of the source's fragments. It has all of the source's molecules.
    pub share: f64,
}

impl Source {
    /// The source that has these isoforms on one RNA.
    pub fn read_through(evidence: Evidence, members: &[usize], strand: Strand) -> Self {
        let isoforms = &evidence.index.isoforms;
        let mut exons: Vec<Span> = members
            .iter()
            .flat_map(|&member| isoforms[member].exons.clone())
            .collect();
        for pair in members.windows(2) {
            let spacer = Span::new(isoforms[pair[0]].span().end, isoforms[pair[1]].span().start);
            if !spacer.is_empty() {
                exons.push(spacer);
            }
        }
        let gene = isoforms[members[0]].gene - evidence.locus.genes.start;
        let mut source = Self::new(
            Origin::ReadThrough,
            gene,
            strand,
            span::union(exons),
            Edge::PROFILED,
        );
        let bases_of = |member: usize| f64::from(isoforms[member].length());
        let all_bases: f64 = members.iter().map(|&member| bases_of(member)).sum();
        source.credits = members
            .iter()
            .map(|&isoform| Credit {
                isoform,
                share: bases_of(isoform) / all_bases,
            })
            .collect();
        source
    }

    /// Distances within a source are signed 32-bit numbers.
    pub const MAX_LENGTH: u32 = 1 << 30;

    pub fn new(
        origin: Origin,
        gene: usize,
        strand: Strand,
        mut exons: Vec<Span>,
        edges: PerSide<Edge>,
    ) -> Self {
        let last = exons.len() - 1;
        let room = PerSide {
            left: exons[0].start,
            right: u32::MAX - exons[last].end,
        };
        let margins = PerSide::from_fn(|side| match edges[side] {
            Edge::Profiled => FLANK.min(room[side]),
            Edge::Sharp => 0,
        });
        let length = exons.iter().map(|exon| exon.len()).sum::<u32>() as i32;
        exons[0].start -= margins.left;
        exons[last].end += margins.right;

        let mut offset = -(margins.left as i32);
        let mut offsets = vec![offset];
        for exon in &exons {
            offset += exon.len() as i32;
            offsets.push(offset);
        }
        let credits = match origin {
            Origin::Isoform(isoform) => vec![Credit {
                isoform,
                share: 1.0,
            }],
            _ => Vec::new(),
        };
        Self {
            origin,
            gene,
            strand,
            exons,
            offsets,
            length,
            margins,
            edges,
            prior: Prior::default(),
            credits,
            is_new: origin == Origin::Unannotated,
            is_blurred: false,
            gc: GcProfile::default(),
        }
    }

    /// `number` is the isoform's number in the index.
    pub fn isoform(evidence: Evidence, number: usize) -> Self {
        let isoform = &evidence.index.isoforms[number];
        let source = Self::new(
            Origin::Isoform(number),
            isoform.gene - evidence.locus.genes.start,
            evidence.index.strand_of(number),
            isoform.exons.clone(),
            Edge::PROFILED,
        );
        Self {
            is_new: isoform.is_discovered,
            ..source
        }
    }

    pub fn load_gc(&mut self, evidence: Evidence) {
        if self.gc.is_empty() {
            self.gc = GcProfile::new(evidence.gc, &self.exons, self.offsets[0]);
        }
    }

    /// A copy with its end on one side moved to `position`, and made sharp.
    pub fn ending_at(&self, side: Side, position: u32) -> Self {
        let mut exons = self.exons_without_margins();
        let exon = &mut exons[self.outer_exon(side)];
        match side {
            Side::Left => exon.start = position,
            Side::Right => exon.end = position,
        }
        let mut edges = self.edges;
        edges[side] = Edge::Sharp;
        Self {
            credits: self.credits.clone(),
            is_new: self.is_new,
            ..Self::new(self.origin, self.gene, self.strand, exons, edges)
        }
    }

    /// Where the molecule ends on one side.
    pub fn end_position(&self, side: Side) -> u32 {
        match side {
            Side::Left => self.reach().start + self.margins.left,
            Side::Right => self.reach().end - self.margins.right,
        }
    }

    /// The bases within which its fragments lie.
    pub fn reach(&self) -> Span {
        extent(&self.exons)
    }

    pub fn exons_without_margins(&self) -> Vec<Span> {
        let mut exons = self.exons.clone();
        let last = exons.len() - 1;
        exons[0].start += self.margins.left;
        exons[last].end -= self.margins.right;
        exons
    }

    /// The number of its outermost exon on one side.
    pub fn outer_exon(&self, side: Side) -> usize {
        match side {
            Side::Left => 0,
            Side::Right => self.exons.len() - 1,
        }
    }

    /// The base `offset` bases from its left end, if that lies within its reach.
    pub fn position_of(&self, offset: i32) -> Option<u32> {
        let exon = self
            .offsets
            .partition_point(|&start| start <= offset)
            .checked_sub(1)?;
        Some(self.exons.get(exon)?.start + (offset - self.offsets[exon]) as u32)
    }

    #[inline]
    pub fn three_prime_side(&self) -> Side {
        if self.strand == Strand::Minus {
            Side::Left
        } else {
            Side::Right
        }
    }

    #[inline]
    pub fn side_of(&self, end: End) -> Side {
        if end == End::ThreePrime {
            self.three_prime_side()
        } else {
            self.three_prime_side().other()
        }
    }

    #[inline]
    pub fn end_on(&self, side: Side) -> End {
        if side == self.three_prime_side() {
            End::ThreePrime
        } else {
            End::FivePrime
        }
    }

    /// Whether it is an annotated isoform with an end moved.
    pub fn is_moved(&self) -> bool {
        self.is_mature() && self.edges != Edge::PROFILED
    }

    #[inline]
    pub fn is_mature(&self) -> bool {
        !matches!(self.origin, Origin::PreMrna | Origin::Dna)
    }
}

/// One fragment, as it would lie in one source.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub source: &'a Source,
    /// How far its aligned ends lie inside the source's.
    pub inside: PerSide<i32>,
    /// For a single read, the end of the fragment that it holds.
    pub single_read: Option<Side>,
}

/// The fragments of a source whose end on `side` lies `from..to` bases inside the source's end on
/// that side. Distances outside the source are negative.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    pub source: &'a Source,
    pub side: Side,
    pub from: i32,
    pub to: i32,
}

impl Stretch<'_> {
    #[inline]
    pub fn bases(&self) -> f64 {
        f64::from(self.to - self.from)
    }

    #[inline]
    pub fn middle(&self) -> i32 {
        self.from.midpoint(self.to)
    }

    /// How far the fragments stop short of one end of the source, if they are `mean_length` long.
    #[inline]
    pub fn short_of(&self, end: End, mean_length: f64) -> i32 {
        if self.source.end_on(self.side) == end {
            self.middle()
        } else {
            self.source.length - self.middle() - mean_length as i32
        }
    }
}
