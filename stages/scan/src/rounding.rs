//! Rounds a placement to its footprint. `saseq_schemas::grid` says how finely.

use saseq_schemas::{
    grid::{
        EXON_STEP, FLANK, INSIDE_END, INTRON_STEP, LENGTH_STEP, MAX_FRAGMENT_LENGTH, OUTSIDE_END,
        SPLICE_SLACK,
    },
    index::Index,
    span::{self, Span},
};

use crate::{
    fragment::{Ends, Placement, span_of},
    ranks::Ranks,
};

/// A footprint, apart from its path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Rounded {
    pub reverse: bool,
    pub single: u8,
    pub length: u16,
    pub start: u32,
    pub end: u32,
}

/// The bins of one end of fragments.
#[derive(Clone)]
struct Bins {
    /// Sorted, from the locus's start to its end.
    cuts: Ranks,
    /// Whether the stretch after each cut is exon or flank.
    fine: Vec<bool>,
}

impl Bins {
    fn new(mut cuts: Vec<u32>, fine: &[Span], locus: Span) -> Self {
        cuts.retain(|&cut| locus.start < cut && cut < locus.end);
        cuts.extend([locus.start, locus.end]);
        cuts.sort_unstable();
        cuts.dedup();
        cuts.shrink_to_fit();
        Self {
            fine: cuts
                .iter()
                .map(|&cut| {
                    span::clipped(fine, Span::new(cut, cut.saturating_add(1)))
                        .next()
                        .is_some()
                })
                .collect(),
            cuts: Ranks::new(cuts),
        }
    }

    /// The middle base of the bin that holds `base`.
    #[inline]
    fn middle(&self, base: u32) -> u32 {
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

#[derive(Clone)]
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
        let edges = || fine.iter().flat_map(|span: &Span| [span.start, span.end]);
        starts.extend(edges());
        ends.extend(edges());
        let fine = span::union(fine);
        introns.sort_unstable();
        introns.dedup();
        introns.shrink_to_fit();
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

    /// Rounds a placement that lies within the locus. Its path is left in `path`: the gap's
    /// start and end, then those of each intron.
    #[inline]
    pub fn round(&self, place: &Placement, keep_length: bool, path: &mut Vec<u32>) -> Rounded {
        let left = self.trimmed(place.left);
        let right = if place.right.is_empty() {
            left
        } else {
            self.trimmed(place.right)
        };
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

        let length = place.span().len().saturating_sub(spliced_out);
        let tells = place.ends == Ends::Both
            && (keep_length || !gap.is_empty() || length > MAX_FRAGMENT_LENGTH);
        let outer = left.hull(right);
        let (mut start, mut end) = (
            self.starts.middle(outer.start),
            self.ends.middle(outer.end - 1) + 1,
        );
        if let [_, _, first_intron_start, ..] = path[..] {
            // An unannotated splice site is no cut, and rounding must not cross it.
            (start, end) = (start.min(first_intron_start - 1), end.max(reach + 1));
        }
        Rounded {
            reverse: place.reverse,
            single: place.ends as u8,
            length: if tells {
                (length.min(MAX_FRAGMENT_LENGTH) / LENGTH_STEP * LENGTH_STEP + LENGTH_STEP / 2)
                    as u16
            } else {
                0
            },
            start,
            end,
        }
    }

    /// A read's span, less the few bases by which an aligner ran on into an intron.
    #[inline]
    fn trimmed(&self, blocks: &[Span]) -> Span {
        let Span { mut start, mut end } = span_of(blocks);
        let donor = self
            .intron_starts
            .at(self.intron_starts.below(end.saturating_sub(SPLICE_SLACK)));
        if donor < end && donor > blocks[blocks.len() - 1].start {
            end = donor;
        }
        let acceptor = self
            .intron_ends
            .below(start.saturating_add(SPLICE_SLACK + 1))
            .checked_sub(1)
            .map_or(0, |rank| self.intron_ends.at(rank));
        if acceptor > start && acceptor < blocks[0].end.min(end) {
            start = acceptor;
        }
        Span::new(start, end)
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
