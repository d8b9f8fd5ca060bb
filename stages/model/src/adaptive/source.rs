//! The molecules that fragments may come from.

use saseq_schemas::{
    grid::FLANK,
    span::{Span, Strand},
};

use super::side::{End, PerSide, Side};
use crate::evidence::Evidence;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// An annotated isoform, by its number in the index, perhaps with an end moved.
    Isoform(usize),
    PreMrna,
    /// An annotated isoform with an unannotated junction.
    Unannotated,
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
    /// The log-likelihood that each unit of its abundance costs.
    pub penalty: f64,
}

impl Source {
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
        Self {
            origin,
            gene,
            strand,
            exons,
            offsets,
            length,
            margins,
            edges,
            penalty: 0.0,
        }
    }

    /// `number` is the isoform's number in the index.
    pub fn isoform(evidence: Evidence, number: usize) -> Self {
        let isoform = &evidence.index.isoforms[number];
        Self::new(
            Origin::Isoform(number),
            isoform.gene - evidence.locus.genes.start,
            evidence.index.strand_of(number),
            isoform.exons.clone(),
            Edge::PROFILED,
        )
    }

    /// The bases within which its fragments lie.
    pub fn reach(&self) -> Span {
        self.exons[0].hull(self.exons[self.exons.len() - 1])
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
        if end == End::ThreePrime { self.three_prime_side() } else { self.three_prime_side().other() }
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
        self.origin != Origin::PreMrna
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
