//! The bins in which fragment ends are counted: one track for each side and, in a stranded
//! library, for each strand.
//!
//! Every cut here is also a cut of the scan's rounding, so a footprint's rounded end is in its
//! true bin.

use saseq_genes::{
    side::{PerSide, Side},
    span,
    span::{Span, Strand},
};
use saseq_schemas::{
    facts::Strandedness,
    grid::{EXON_STEP, INTRON_STEP},
};

use super::{
    scan_rounding::Rounding,
    source::{Edge, Source, Stretch},
};

/// Further cuts around each end, by distance inside it.
const END_CUTS: [i32; 3] = [-150, -50, 40];

#[derive(Clone)]
pub struct Bins {
    /// Each bin runs from one cut to the next.
    cuts: PerSide<Vec<u32>>,
    /// 1, or 2 if each strand has bins of its own. Those of the minus strand are the odd ones.
    strands: usize,
    library: Strandedness,
}

/// The part of one source that lies in one bin of one side.
pub struct Piece<'a> {
    /// The bin on the source's own strand, or on the plus strand if that is unknown.
    pub bin: usize,
    pub span: Span,
    pub stretch: Stretch<'a>,
}

impl Bins {
    /// `rounding` is needed if any source has an edge that the scan did not know.
    pub fn new(sources: &[Source], library: Strandedness, rounding: Option<&Rounding>) -> Self {
        let shared = cuts_of_both_sides(sources, rounding);
        let cuts = PerSide::from_fn(|side| {
            let mut cuts = shared.clone();
            for source in sources
                .iter()
                .filter(|source| source.edges[side] == Edge::Profiled)
            {
                for inside in END_CUTS {
                    let offset = match side {
                        Side::Left => inside,
                        Side::Right => source.length - inside,
                    };
                    let position = source.position_of(offset);
                    cuts.extend(position.filter(|&position| {
                        !source.is_new || rounding.is_some_and(|rounding| rounding.is_cut(position))
                    }));
                }
            }
            cuts.sort_unstable();
            cuts.dedup();
            cuts
        });
        let strands = if library == Strandedness::Unstranded {
            1
        } else {
            2
        };
        Self {
            cuts,
            strands,
            library,
        }
    }

    pub fn len(&self) -> usize {
        (self.cuts.left.len() + self.cuts.right.len()) * self.strands
    }

    pub fn keeps_strands_apart(&self) -> bool {
        self.strands == 2
    }

    /// A bin's twin on the other strand, where strands are kept apart.
    pub fn opposite(bin: usize) -> usize {
        bin ^ 1
    }

    /// The plus-strand bin that starts at a cut.
    #[inline]
    fn bin_at(&self, side: Side, cut: usize) -> usize {
        match side {
            Side::Left => cut * self.strands,
            Side::Right => (self.cuts.left.len() + cut) * self.strands,
        }
    }

    /// The bin of a fragment whose end on `side` is the base at `position`.
    #[inline]
    pub fn of_fragment(&self, side: Side, position: u32, reverse: bool) -> usize {
        let cut = self.cuts[side].partition_point(|&cut| cut <= position) - 1;
        let is_minus = !Strand::Plus.admits(self.library, reverse);
        self.bin_at(side, cut) + usize::from(is_minus)
    }

    pub fn width(&self, bin: usize) -> u32 {
        let slot = bin / self.strands;
        let (cuts, cut) = match slot.checked_sub(self.cuts.left.len()) {
            None => (&self.cuts.left, slot),
            Some(cut) => (&self.cuts.right, cut),
        };
        cuts.get(cut + 1).map_or(1, |next| next - cuts[cut])
    }

    /// The bins of one side and strand that start within `span`, each with its own span.
    pub fn within(
        &self,
        span: Span,
        side: Side,
        strand: Strand,
    ) -> impl Iterator<Item = (usize, Span)> {
        let cuts = &self.cuts[side];
        let is_minus = self.keeps_strands_apart() && strand == Strand::Minus;
        let first = cuts.partition_point(|&cut| cut < span.start);
        let inside = (first..cuts.len() - 1).take_while(move |&cut| cuts[cut] < span.end);
        inside.map(move |cut| {
            (
                self.bin_at(side, cut) + usize::from(is_minus),
                Span::new(cuts[cut], cuts[cut + 1]),
            )
        })
    }

    /// The source's pieces, left to right.
    pub fn pieces<'a>(&'a self, source: &'a Source, side: Side) -> impl Iterator<Item = Piece<'a>> {
        let cuts = &self.cuts[side];
        let is_minus = self.keeps_strands_apart() && source.strand == Strand::Minus;
        let pieces_of_exon = move |(&exon, &exon_offset): (&Span, &i32)| {
            let first = cuts.partition_point(|&cut| cut <= exon.start) - 1;
            let within = (first..cuts.len() - 1).take_while(move |&cut| cuts[cut] < exon.end);
            within.map(move |cut| {
                let span = Span::new(cuts[cut], cuts[cut + 1]).intersection(exon);
                let start = exon_offset + (span.start - exon.start) as i32;
                let end = start + span.len() as i32;
                let (from, to) = match side {
                    Side::Left => (start, end),
                    Side::Right => (source.length - end, source.length - start),
                };
                Piece {
                    bin: self.bin_at(side, cut) + usize::from(is_minus),
                    span,
                    stretch: Stretch {
                        source,
                        side,
                        from,
                        to,
                    },
                }
            })
        };
        source
            .exons
            .iter()
            .zip(&source.offsets)
            .flat_map(pieces_of_exon)
    }
}

/// Every exon edge, and a grid that is fine within mature sources and coarse elsewhere.
fn cuts_of_both_sides(sources: &[Source], rounding: Option<&Rounding>) -> Vec<u32> {
    let mut cuts = vec![0];
    let mut fine = Vec::new();
    let mut coarse = Vec::new();
    for source in sources {
        cuts.extend(Side::BOTH.map(|side| source.end_position(side)));
        if source.is_mature() {
            fine.extend(&source.exons);
        } else {
            coarse.extend(&source.exons);
        }
    }
    for (mut spans, step) in [(fine, EXON_STEP), (coarse, 2 * INTRON_STEP)] {
        spans.sort_unstable_by_key(|span: &Span| u64::from(span.start) << 32 | u64::from(span.end));
        spans.dedup();
        cuts.extend(spans.iter().flat_map(|span| [span.start, span.end]));
        for span in span::union(spans) {
            let multiples = span.start.div_ceil(step)..span.end.div_ceil(step);
            cuts.extend(multiples.map(|multiple| multiple * step));
        }
    }
    cuts.sort_unstable();
    cuts.dedup();
    if let Some(rounding) = rounding {
        // A cut inside one of the scan's cells gives way to the cell's two edges.
        let edges_around = |cut: u32| {
            let cell = rounding.cell(cut);
            [cell.start, if cell.start == cut { cut } else { cell.end }]
        };
        cuts = cuts.into_iter().flat_map(edges_around).collect();
        cuts.sort_unstable();
        cuts.dedup();
    }
    cuts
}
