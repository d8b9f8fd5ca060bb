//! Which sources each footprint can come from.

mod blurred;

use saseq_genes::{side::PerSide, span::Span};
use saseq_schemas::tables::Path;

use super::model::Model;
use crate::locus::{
    data::{
        fragments::{Match, Row},
        scan_rounding::Rounding,
        source::Source,
    },
    evidence::introns_of,
};

/// Where a source can hold the ends of fragments that follow one path.
#[derive(Clone, Copy)]
struct Window {
    span: Span,
    source: u32,
    /// How far the span's ends lie inside the source's.
    inside: PerSide<i32>,
    /// The source's exonic bases in the path's gap.
    gap_bases: u32,
}

impl Window {
    /// The window from the source's exon `first` to its exon `last`.
    fn new(number: usize, source: &Source, first: usize, last: usize, gap_bases: u32) -> Self {
        Self {
            span: source.exons[first].hull(source.exons[last]),
            source: number as u32,
            inside: PerSide {
                left: source.offsets[first],
                right: source.length - source.offsets[last + 1],
            },
            gap_bases,
        }
    }
}

/// Fills `windows` with those of every source, in order of start.
fn find_windows(path: &Path, sources: &[Source], windows: &mut Vec<Window>) {
    windows.clear();
    let gap = Span::new(path.gap_start, path.gap_end);
    // The stretch that the path's fragments cross whole: its introns and its gap.
    let core = introns_of(path)
        .chain((!gap.is_empty()).then_some(gap))
        .reduce(Span::hull);
    for (number, source) in sources.iter().enumerate() {
        match core {
            _ if source.is_blurred => {}
            None => {
                for exon in 0..source.exons.len() {
                    windows.push(Window::new(number, source, exon, exon, 0));
                }
            }
            Some(core) if source.reach().contains(core.widened(1)) => {
                windows.extend(follow(path, gap, core, number, source));
            }
            Some(_) => {}
        }
    }
    windows.sort_unstable_by_key(|window| window.span.start);
}

/// The source's window, if it has each of the path's introns and no others outside the gap.
#[inline]
fn follow(path: &Path, gap: Span, core: Span, number: usize, source: &Source) -> Option<Window> {
    let first = source.exons.partition_point(|exon| exon.end < core.start);
    if source.exons[first].start >= core.start {
        return None;
    }
    let mut last = first;
    let mut gap_bases = gap.len();
    let mut wanted = introns_of(path).peekable();
    while source.exons[last].end <= core.end {
        let intron = Span::new(source.exons[last].end, source.exons.get(last + 1)?.start);
        if wanted.next_if_eq(&intron).is_none() {
            if !gap.contains(intron) {
                return None;
            }
            gap_bases -= intron.len();
        }
        last += 1;
    }
    let has_all = wanted.peek().is_none();
    has_all.then(|| Window::new(number, source, first, last, gap_bases))
}

/// Shows `visit` each row with its matches, in order of source.
/// The rows must be in the order of `Fragments`. `rounding` is needed if any source is blurred.
pub fn walk<'a>(
    model: &Model,
    paths: &[Path],
    rows: &[Row<'a>],
    sources: &[Source],
    rounding: Option<&Rounding>,
    mut visit: impl FnMut(&Row<'a>, &[Match]),
) {
    let mut windows = Vec::new();
    // The windows that hold the current start.
    let mut open: Vec<Window> = Vec::new();
    let mut matches = Vec::new();
    let blurred = Vec::from_iter((0..sources.len()).filter(|&number| sources[number].is_blurred));
    for rows in rows.chunk_by(|a, b| a.footprint.path == b.footprint.path) {
        let path = &paths[rows[0].footprint.path as usize];
        find_windows(path, sources, &mut windows);
        let matcher =
            |&number: &usize| blurred::Matcher::new(number, &sources[number], rounding?, path);
        let matchers: Vec<blurred::Matcher> = blurred.iter().filter_map(matcher).collect();
        let mut later = windows.as_slice();
        // The next start at which a window opens or closes.
        let mut next_change = 0;
        open.clear();
        for rows in rows.chunk_by(|a, b| a.footprint.start == b.footprint.start) {
            let start = rows[0].footprint.start;
            if start >= next_change {
                let started;
                (started, later) =
                    later.split_at(later.partition_point(|window| window.span.start <= start));
                open.retain(|window| window.span.end > start);
                open.extend(started.iter().filter(|window| window.span.end > start));
                open.sort_by_key(|window| window.source);
                let ends = open.iter().map(|window| window.span.end);
                let next_start = later.first().map_or(u32::MAX, |window| window.span.start);
                next_change = ends.fold(next_start, u32::min);
            }
            for row in rows {
                matches.clear();
                let footprint = row.footprint;
                for window in open
                    .iter()
                    .filter(|window| window.span.end >= footprint.end)
                {
                    let inside = PerSide {
                        left: window.inside.left + (footprint.start - window.span.start) as i32,
                        right: window.inside.right + (window.span.end - footprint.end) as i32,
                    };
                    let source = &sources[window.source as usize];
                    let length = (footprint.length > 0)
                        .then(|| footprint.length.saturating_add(window.gap_bases));
                    matches.extend(model.matched(footprint, window.source, source, inside, length));
                }
                if !matchers.is_empty() {
                    matches.extend(
                        matchers
                            .iter()
                            .filter_map(|matcher| matcher.matched(model, footprint)),
                    );
                    matches.sort_unstable_by_key(|found| found.source);
                }
                visit(row, &matches);
            }
        }
    }
}
