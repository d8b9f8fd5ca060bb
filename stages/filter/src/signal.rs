//! A gene's signal e: depth of the right strand, with the gaps between mates filled.

use saseq_schemas::{
    facts::Library,
    grid::{to_units, to_weight},
    index::Index,
    span::{self, Span},
    tables::{Coverage, Gap, Signal, Verdict},
};

/// The window, in exonic bases, in which a 3′-tag library's reads pile up.
pub const TAG_WINDOW: u32 = 500;

pub struct Gene<'a> {
    index: &'a Index,
    number: usize,
    runs: &'a [Coverage],
    /// 1 for each orientation that the library admits, else 0.
    admitted: [f64; 2],
    segments: Vec<Span>,
    aligned_bases: f64,
}

impl<'a> Gene<'a> {
    pub fn new(index: &'a Index, number: usize, runs: &'a [Coverage], library: Library) -> Self {
        let model = &index.genes[number];
        let admitted =
            [false, true].map(|reverse| f64::from(library.admits(model.strand, reverse)));
        let segments = if runs.is_empty() {
            Vec::new()
        } else {
            index.segments(model)
        };
        let mut gene = Self {
            index,
            number,
            runs,
            admitted,
            segments,
            aligned_bases: 0.0,
        };
        gene.aligned_bases = runs
            .iter()
            .map(|run| gene.aligned(run) * f64::from(run.end - run.start))
            .sum();
        gene
    }

    fn aligned(&self, run: &Coverage) -> f64 {
        self.admitted[0] * (f64::from(run.forward) + run.forward_shared)
            + self.admitted[1] * (f64::from(run.reverse) + run.reverse_shared)
    }

    fn exonic_bases(&self) -> f64 {
        self.segments
            .iter()
            .map(|segment| f64::from(segment.len()))
            .sum()
    }

    /// Unaugmented, over all annotated exons.
    pub fn mean_aligned_depth(&self) -> f64 {
        self.aligned_bases / self.exonic_bases().max(1.0)
    }

    /// Fills the gaps on which the surviving isoforms agree. Returns the changes in depth, by position.
    pub fn settle(&self, gaps: &[Gap], verdicts: &[Verdict]) -> Vec<(u32, i128)> {
        let first = self.index.genes[self.number].isoforms.start;
        let mut changes = Vec::new();
        for gap in gaps
            .iter()
            .filter(|gap| self.admitted[usize::from(gap.reverse)] > 0.0)
        {
            let span = Span::new(gap.start, gap.end);
            let survivors = gap
                .isoforms
                .iter()
                .map(|&isoform| isoform as usize)
                .filter(|&isoform| verdicts[isoform - first].kept);
            let mut survivors = survivors.map(|isoform| &self.index.isoforms[isoform]);
            if let Some(isoform) = survivors
                .next()
                .filter(|isoform| survivors.all(|other| isoform.agrees_with(other, span)))
            {
                let units = to_units(gap.fragments) as i128;
                changes.extend(
                    span::clipped(&isoform.exons, span)
                        .flat_map(|part| [(part.start, units), (part.end, -units)]),
                );
            }
        }
        changes.sort_unstable_by_key(|change| change.0);
        changes
    }

    pub fn write_signal(&self, changes: &[(u32, i128)], augment: bool, rows: &mut Vec<Signal>) {
        let (mut runs, mut changes) = (self.runs.iter().peekable(), changes.iter().peekable());
        let (mut filled_units, mut filled) = (0, 0.0);
        for segment in &self.segments {
            let mut row = Signal {
                gene: self.number as u32,
                start: segment.start,
                end: segment.end,
                ..Signal::default()
            };
            let mut position = segment.start;
            while position < segment.end {
                while let Some((_, units)) = changes.next_if(|change| change.0 <= position) {
                    filled_units += units;
                    filled = to_weight(filled_units as u128);
                }
                while runs.next_if(|run| run.end <= position).is_some() {}
                let (depth, run_end) = match runs.peek() {
                    Some(run) if run.start <= position => {
                        let agreed = self.admitted[0] * f64::from(run.forward_gap)
                            + self.admitted[1] * f64::from(run.reverse_gap);
                        (
                            self.aligned(run) + if augment { agreed } else { 0.0 },
                            run.end,
                        )
                    }
                    Some(run) => (0.0, run.start),
                    None => (0.0, u32::MAX),
                };
                let end = segment
                    .end
                    .min(run_end)
                    .min(changes.peek().map_or(u32::MAX, |change| change.0));
                let (e, bases) = (depth + filled, end - position);
                row.sum += e * f64::from(bases);
                row.sum_of_squares += e * e * f64::from(bases);
                row.bare_bases += if e > 0.0 { 0 } else { bases };
                position = end;
            }
            if row.sum > 0.0 {
                rows.push(row);
            }
        }
    }

    /// For a well covered gene whose isoforms are all long: the largest share of its depth within one window.
    pub fn concentration(&self) -> Option<f64> {
        let isoforms = self.index.isoforms_of(&self.index.genes[self.number]);
        if self.aligned_bases < 5000.0
            || isoforms
                .iter()
                .any(|isoform| isoform.length() < 3 * TAG_WINDOW)
        {
            return None;
        }
        const STEP: u32 = 50;
        let mut bins = vec![0.0; self.exonic_bases() as usize / STEP as usize + 1];
        let (mut segment, mut offset) = (0, 0);
        for run in self.runs {
            while self.segments.get(segment)?.end <= run.start {
                (segment, offset) = (segment + 1, offset + self.segments[segment].len());
            }
            bins[((offset + run.start.saturating_sub(self.segments[segment].start)) / STEP)
                as usize] += self.aligned(run) * f64::from(run.end - run.start);
        }
        let densest = bins
            .windows((TAG_WINDOW / STEP) as usize)
            .map(|window| window.iter().sum::<f64>())
            .fold(0.0, f64::max);
        Some(densest / self.aligned_bases)
    }
}
