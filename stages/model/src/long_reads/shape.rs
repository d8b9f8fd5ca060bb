//! A molecule's exons, as a long read is held against them.

use saseq_genes::{
    side::{End, Side},
    span,
    span::{Span, Strand, extent},
};

use crate::locus::data::source::Source;

#[derive(Clone)]
pub struct Shape {
    pub exons: Vec<Span>,
    pub strand: Strand,
    /// The bases before each exon, and then the length.
    offsets: Vec<u32>,
}

impl Shape {
    pub fn new(exons: Vec<Span>, strand: Strand) -> Self {
        let mut offsets = vec![0];
        for exon in &exons {
            offsets.push(offsets[offsets.len() - 1] + exon.len());
        }
        Self {
            exons,
            strand,
            offsets,
        }
    }

    pub fn of(source: &Source) -> Self {
        Self::new(source.exons_without_margins(), source.strand)
    }

    #[inline]
    pub fn length(&self) -> u32 {
        self.offsets[self.exons.len()]
    }

    /// Whether these are some of its introns in a row.
    pub fn has_introns(&self, introns: &[Span]) -> bool {
        let from_first =
            span::between(&self.exons).skip_while(|intron| Some(intron) != introns.first());
        from_first.take(introns.len()).eq(introns.iter().copied())
    }

    #[inline]
    pub fn span(&self) -> Span {
        extent(&self.exons)
    }

    /// The intron after the exon with this number, unless that is the last.
    #[inline]
    pub fn intron(&self, number: usize) -> Option<Span> {
        let next = self.exons.get(number + 1)?;
        Some(Span::new(self.exons[number].end, next.start))
    }

    /// The bases of the exons that lie further out on one side than this one.
    #[inline]
    pub fn bases_beyond(&self, exon: usize, side: Side) -> u32 {
        match side {
            Side::Left => self.offsets[exon],
            Side::Right => self.length() - self.offsets[exon + 1],
        }
    }

    /// The exonic bases before a position, if that is exonic.
    pub fn offset_of(&self, position: u32) -> Option<u32> {
        let number = self.exons.partition_point(|exon| exon.end <= position);
        Some(self.offsets[number] + position.checked_sub(self.exons.get(number)?.start)?)
    }

    /// The exonic bases beyond a position on one side. Outside the molecule, that is negative.
    pub fn lacking(&self, side: Side, position: u32) -> i32 {
        let past = outside(self.span(), side, position);
        if past > 0 {
            return -past;
        }
        let before: u32 = span::clipped(&self.exons, Span::new(0, position))
            .map(Span::len)
            .sum();
        (if side == Side::Left {
            before
        } else {
            self.length() - before
        }) as i32
    }

    /// A molecule of unknown strand is read as on the plus strand.
    #[inline]
    pub fn end_on(&self, side: Side) -> End {
        match (side == Side::Left) == (self.strand == Strand::Minus) {
            true => End::ThreePrime,
            false => End::FivePrime,
        }
    }
}

/// How far `position` lies outside a span's edge on one side. Within it, that is negative.
#[inline]
pub fn outside(span: Span, side: Side, position: u32) -> i32 {
    let bases = match side {
        Side::Left => i64::from(span.start) - i64::from(position),
        Side::Right => i64::from(position) - i64::from(span.end),
    };
    bases.clamp(-1 << 30, 1 << 30) as i32
}

/// How far the two sites of one intron are from those of another, together.
pub fn distance(a: Span, b: Span) -> u32 {
    a.start.abs_diff(b.start) + a.end.abs_diff(b.end)
}
