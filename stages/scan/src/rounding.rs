//! Rounds a placement to its footprint. `saseq_schemas::grid` says how finely.

use saseq_genes::{
    index::Index,
    span,
    span::{Span, extent},
};
use saseq_schemas::{
    grid::{
        EXON_STEP, FLANK, INSIDE_END, INTRON_STEP, LENGTH_STEP, MAX_FRAGMENT_LENGTH, OUTSIDE_END,
        SPLICE_SLACK,
    },
    tables::Footprint,
};

use crate::{
    fragment::{Ends, Placement, pack_motifs, unpack_motifs},
    ranks::Ranks,
};

/// A footprint, apart from its path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rounded {
    pub reverse: bool,
    pub single: u8,
    pub length: u16,
    pub start: u32,
    pub end: u32,
    pub spliced_on_minus: Option<bool>,
}

impl Rounded {
    /// A long read keeps its ends as they are: a few bases can tell two isoforms apart.
    #[inline]
    pub fn of_long_read(place: &Placement) -> Self {
        let Span { start, end } = place.span();
        Self {
            reverse: place.reverse,
            single: Ends::Molecule as u8,
            length: 0,
            start,
            end,
            spliced_on_minus: place.spliced_on_minus,
        }
    }

    /// As a row of uniquely placed fragments.
    #[inline]
    pub fn row(self, locus: u32, path: u32, fragments: u32) -> Footprint {
        Footprint {
            locus,
            link: 0,
            path,
            reverse: self.reverse,
            single: self.single.into(),
            start: self.start,
            end: self.end,
            length: self.length.into(),
            score_gap: 0,
            fragments,
            spliced_on_minus: self.spliced_on_minus,
        }
    }

    /// All but the two ends, as one number of at most 16 bits.
    #[inline]
    pub fn marks(self) -> u32 {
        pack_motifs(self.spliced_on_minus) << 14
            | u32::from(self.length) << 3
            | u32::from(self.single) << 1
            | u32::from(self.reverse)
    }

    #[inline]
    pub fn from_marks(start: u32, end: u32, marks: u32) -> Self {
        Self {
            reverse: marks & 1 == 1,
            single: (marks >> 1 & 3) as u8,
            length: (marks >> 3 & 0x7ff) as u16,
            start,
            end,
            spliced_on_minus: unpack_motifs(marks >> 14),
        }
    }
}

/// The part of rounding that is the same for all placements of one `Kind`.
#[derive(Clone, Copy)]
pub struct Route {
    /// Where the left read is cut off, if it ran on into an intron; and the same for the right.
    left_bounds: Span,
    right_bounds: Span,
    /// The path's introns and a base on each side. Rounding must not cross an unannotated splice
    /// site, which is no cut. With no introns this ends before it starts.
    spliced: Span,
    /// The bases of the path's introns and of its gap.
    spliced_out: u32,
    has_gap: bool,
}

/// The bins of one end of fragments.
struct Bins {
    /// Sorted, from the locus's start to its end.
    cuts: Ranks,
    /// Whether the stretch after each cut is exon or flank.
    fine: Vec<bool>,
    locus: Span,
}

impl Bins {
    fn new(mut cuts: Vec<u32>, fine: &[Span], locus: Span) -> Self {
        cuts.retain(|&cut| locus.start < cut && cut < locus.end);
        cuts.extend([locus.start, locus.end]);
        cuts.sort_unstable();
        cuts.dedup();
        let mut later = fine.iter().peekable();
        let is_fine = |&cut: &u32| {
            while later.next_if(|span| span.end <= cut).is_some() {}
            later.peek().is_some_and(|span| span.start <= cut)
        };
        Self {
            fine: cuts.iter().map(is_fine).collect(),
            cuts: Ranks::new(cuts),
            locus,
        }
    }

    /// Beyond the locus, bins are as wide as in introns.
    #[cold]
    fn middle_outside(&self, base: u32) -> u32 {
        let (first, last) = (base & !(INTRON_STEP - 1), base | (INTRON_STEP - 1));
        match base < self.locus.start {
            true => first.midpoint(last.min(self.locus.start - 1)),
            false => first.max(self.locus.end).midpoint(last),
        }
    }

    /// The middle base of the bin that holds `base`.
    #[inline(always)]
    fn middle(&self, base: u32) -> u32 {
        if base < self.locus.start || base >= self.locus.end {
            return self.middle_outside(base);
        }
        let next = self.cuts.below(base + 1);
        let mask = if self.fine[next - 1] {
            EXON_STEP
        } else {
            INTRON_STEP
        } - 1;
        (base & !mask)
            .max(self.cuts.at(next - 1))
            .midpoint((base | mask).min(self.cuts.at(next) - 1))
    }
}

pub struct Rounding {
    starts: Bins,
    ends: Bins,
    /// The locus's distinct introns, sorted.
    introns: Vec<Span>,
    intron_starts: Ranks,
    intron_ends: Ranks,
}

impl Rounding {
    pub fn new(index: &Index, locus: usize) -> Self {
        let locus = &index.loci[locus];
        let (mut starts, mut ends, mut fine, mut introns) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for isoform in &index.isoforms[locus.isoforms.clone()] {
            let (span, length) = (isoform.span(), isoform.length());
            let inside = INSIDE_END.into_iter().filter(|&distance| distance < length);
            starts.extend(inside.clone().map(|distance| isoform.position_of(distance)));
            ends.extend(inside.map(|distance| isoform.position_of(length - distance)));
            starts.extend(OUTSIDE_END.map(|distance| span.widened(distance).start));
            ends.extend(OUTSIDE_END.map(|distance| span.widened(distance).end));
            fine.extend(&isoform.exons);
            fine.extend([
                Span::new(span.widened(FLANK).start, span.start),
                Span::new(span.end, span.widened(FLANK).end),
            ]);
            introns.extend(isoform.introns());
        }
        fine.sort_unstable();
        fine.dedup();
        let edges = || fine.iter().flat_map(|span: &Span| [span.start, span.end]);
        starts.extend(edges());
        ends.extend(edges());
        let fine = span::union(fine);
        introns.sort_unstable();
        introns.dedup();
        let mut intron_ends: Vec<u32> = introns.iter().map(|intron| intron.end).collect();
        intron_ends.sort_unstable();
        Self {
            starts: Bins::new(starts, &fine, locus.span),
            ends: Bins::new(ends, &fine, locus.span),
            intron_starts: Ranks::new(introns.iter().map(|intron| intron.start).collect()),
            introns,
            intron_ends: Ranks::new(intron_ends),
        }
    }

    /// The route of a placement. Its path is left in `path`: the gap's
    /// start and end, then those of each intron.
    pub fn route(&self, place: &Placement, path: &mut Vec<u32>) -> Route {
        let right_read = place.last_read();
        let (left_bounds, right_bounds) = (self.bounds(place.left), self.bounds(right_read));
        let left = extent(place.left).intersection(left_bounds);
        let right = extent(right_read).intersection(right_bounds);
        let gap = self.introns_within(Span::new(left.end, right.start));

        path.clear();
        path.extend([gap.start, gap.end]);
        let mut spliced_out = gap.len();
        let mut reach = 0;
        for intron in span::between(place.left).chain(span::between(place.right)) {
            // Overlapping mates repeat each other's introns.
            if intron.start >= reach || !span::between(place.left).any(|known| known == intron) {
                path.extend([intron.start, intron.end]);
                spliced_out = spliced_out.saturating_add(intron.len());
                reach = reach.max(intron.end);
            }
        }
        Route {
            left_bounds,
            right_bounds,
            spliced: match path[..] {
                [_, _, first_start, ..] => Span::new(first_start, reach).widened(1),
                _ => Span::new(u32::MAX, 0),
            },
            spliced_out,
            has_gap: !gap.is_empty(),
        }
    }

    #[inline(always)]
    pub fn round(&self, place: &Placement, route: &Route, keep_length: bool) -> Rounded {
        let left = extent(place.left).intersection(route.left_bounds);
        let right = extent(place.last_read()).intersection(route.right_bounds);
        let outer = left.hull(right);
        let length = place.span().len().saturating_sub(route.spliced_out);
        let tells = place.ends == Ends::Both
            && (keep_length | route.has_gap | (length > MAX_FRAGMENT_LENGTH));
        let step = length.min(MAX_FRAGMENT_LENGTH) / LENGTH_STEP;
        Rounded {
            reverse: place.reverse,
            single: place.ends as u8,
            length: u16::from(tells) * (step * LENGTH_STEP + LENGTH_STEP / 2) as u16,
            start: self.starts.middle(outer.start).min(route.spliced.start),
            end: (self.ends.middle(outer.end - 1) + 1).max(route.spliced.end),
            spliced_on_minus: None,
        }
    }

    /// What takes off a read the few bases by which an aligner ran on into an intron.
    fn bounds(&self, blocks: &[Span]) -> Span {
        let Span { start, end } = extent(blocks);
        let mut bounds = Span::new(0, u32::MAX);
        let donor = self
            .intron_starts
            .at(self.intron_starts.below(end.saturating_sub(SPLICE_SLACK)));
        if donor < end && donor > blocks[blocks.len() - 1].start {
            bounds.end = donor;
        }
        let acceptor = self
            .intron_ends
            .below(start.saturating_add(SPLICE_SLACK + 1))
            .checked_sub(1)
            .map_or(0, |rank| self.intron_ends.at(rank));
        if acceptor > start && acceptor < blocks[0].end.min(bounds.end) {
            bounds.start = acceptor;
        }
        bounds
    }

    /// The hull of the annotated introns that fit in `gap`, or 0..0.
    #[inline]
    fn introns_within(&self, gap: Span) -> Span {
        if gap.is_empty() {
            return Span::default();
        }
        let later = &self.introns[self.intron_starts.below(gap.start)..];
        let fitting = later
            .iter()
            .take_while(|intron| intron.start < gap.end)
            .filter(|intron| intron.end <= gap.end);
        fitting.copied().reduce(Span::hull).unwrap_or_default()
    }
}
