//! Intervals and strands.

use saseq_schemas::{facts::Strandedness, tables::Coverage};

/// Genomic bases `start..end`, zero-based. Readers convert on entry.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    #[inline]
    pub const fn new(start: u32, end: u32) -> Self {
        Self { start, end }
    }

    #[inline]
    pub fn len(self) -> u32 {
        self.end.saturating_sub(self.start)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    #[inline]
    pub fn overlaps(self, other: Span) -> bool {
        self.start < other.end && other.start < self.end
    }

    #[inline]
    pub fn contains(self, other: Span) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// The shared bases; empty when there are none.
    #[inline]
    pub fn intersection(self, other: Span) -> Span {
        Span::new(self.start.max(other.start), self.end.min(other.end))
    }

    /// The smallest span that holds both.
    #[inline]
    pub fn hull(self, other: Span) -> Span {
        Span::new(self.start.min(other.start), self.end.max(other.end))
    }

    #[inline]
    pub fn widened(self, bases: u32) -> Span {
        Span::new(
            self.start.saturating_sub(bases),
            self.end.saturating_add(bases),
        )
    }
}

/// Sorts spans and joins those that touch or overlap.
pub fn union(mut spans: Vec<Span>) -> Vec<Span> {
    spans.sort_unstable();
    spans.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
    spans
}

/// The spans whose starts and ends stand in turn in `edges`, as tables hold them.
#[inline]
pub fn from_edges(edges: &[u32]) -> impl DoubleEndedIterator<Item = Span> + Clone + '_ {
    let (pairs, _) = edges.as_chunks();
    pairs.iter().map(|&[start, end]| Span::new(start, end))
}

/// The starts and ends of the spans, in turn.
pub fn to_edges(exons: &[Span]) -> Vec<u32> {
    exons
        .iter()
        .flat_map(|exon| [exon.start, exon.end])
        .collect()
}

/// From the start of the first of some sorted spans to the end of the last: the span of a chain of
/// exons. There must be one.
#[inline]
pub fn extent(spans: &[Span]) -> Span {
    spans[0].hull(spans[spans.len() - 1])
}

/// The stretches between consecutive sorted, disjoint spans: the introns of a chain of exons.
#[inline]
pub fn between(spans: &[Span]) -> impl Iterator<Item = Span> + Clone + '_ {
    spans
        .windows(2)
        .map(|pair| Span::new(pair[0].end, pair[1].start))
}

/// The parts of sorted, disjoint `spans` that lie in `window`.
#[inline]
pub fn clipped(spans: &[Span], window: Span) -> impl Iterator<Item = Span> + '_ {
    let first = spans.partition_point(|span| span.end <= window.start);
    spans[first..]
        .iter()
        .map(move |span| span.intersection(window))
        .take_while(|part| !part.is_empty())
}

/// The bases of `own` that are not in `other`. Both are sorted and disjoint.
pub fn without(own: &[Span], other: &[Span]) -> Vec<Span> {
    let mut parts = Vec::new();
    for &exon in own {
        let mut start = exon.start;
        for shared in clipped(other, exon) {
            parts.push(Span::new(start, shared.start));
            start = shared.end;
        }
        parts.push(Span::new(start, exon.end));
    }
    parts.retain(|part| !part.is_empty());
    parts
}

/// The strand of a gene. Assemblers leave it unknown for unspliced transcripts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Strand {
    Plus,
    Minus,
    #[default]
    Unknown,
}

impl Strand {
    /// Whether a gene on this strand can give a fragment of this orientation.
    #[inline]
    pub fn admits(self, strandedness: Strandedness, reverse: bool) -> bool {
        let is_sense = reverse == (self == Self::Minus);
        self == Self::Unknown
            || strandedness == Strandedness::Unstranded
            || is_sense == (strandedness == Strandedness::Forward)
    }

    /// The depth of a `run` of coverage, from the fragments that a gene on this strand can give.
    pub fn depth(self, run: &Coverage, strandedness: Strandedness, with_gaps: bool) -> f64 {
        let gap = |depth: u32| if with_gaps { f64::from(depth) } else { 0.0 };
        self.admitted(
            strandedness,
            f64::from(run.forward) + run.forward_shared + gap(run.forward_gap),
            f64::from(run.reverse) + run.reverse_shared + gap(run.reverse_gap),
        )
    }

    /// The sum of two amounts, by orientation, as far as a gene on this strand can give them.
    pub fn admitted(self, strandedness: Strandedness, forward: f64, reverse: f64) -> f64 {
        f64::from(self.admits(strandedness, false)) * forward
            + f64::from(self.admits(strandedness, true)) * reverse
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Plus => "+",
            Self::Minus => "-",
            Self::Unknown => ".",
        }
    }

    pub fn parse(symbol: &[u8]) -> Option<Self> {
        match symbol {
            b"+" => Some(Self::Plus),
            b"-" => Some(Self::Minus),
            b"." | b"?" => Some(Self::Unknown),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn union_joins_touching_and_nested_spans() {
        let spans = [(30, 40), (0, 10), (10, 20), (32, 35)].map(|(a, b)| Span::new(a, b));
        assert_eq!(union(spans.to_vec()), [Span::new(0, 20), Span::new(30, 40)]);
    }

    #[test]
    fn clipping_keeps_only_the_window() {
        let exons = [Span::new(0, 10), Span::new(20, 30), Span::new(40, 50)];
        let parts: Vec<_> = clipped(&exons, Span::new(10, 45)).collect();
        assert_eq!(parts, [Span::new(20, 30), Span::new(40, 45)]);
    }

    #[test]
    fn a_skipped_exon_and_a_moved_site_are_the_bases_that_one_isoform_lacks() {
        let long = [Span::new(0, 100), Span::new(200, 250), Span::new(400, 500)];
        let short = [Span::new(0, 100), Span::new(430, 500)];
        assert_eq!(
            without(&long, &short),
            [Span::new(200, 250), Span::new(400, 430)]
        );
        assert_eq!(without(&short, &long), []);
    }
}
