//! A gene's signal e: depth of the right strand, with the gaps between mates filled.

use saseq_genes::{index::Index, span, span::Span};
use saseq_schemas::{
    facts::Strandedness,
    grid::{to_units, to_weight},
    tables::{Coverage, Gap, Signal, Verdict},
};

/// The window, in exonic bases, in which a 3′-tag library's reads pile up.
pub const TAG_WINDOW: u32 = 500;

/// Weight units that are added to the depth from one position on.
pub struct Change {
    position: u32,
    units: i128,
}

pub struct Gene<'a> {
    index: &'a Index,
    number: usize,
    runs: &'a [Coverage],
    /// Whether the library admits fragments of each orientation.
    admits_forward: bool,
    admits_reverse: bool,
    segments: Vec<Span>,
    aligned_bases: f64,
}

impl<'a> Gene<'a> {
    pub fn new(
        index: &'a Index,
        number: usize,
        runs: &'a [Coverage],
        library: Strandedness,
    ) -> Self {
        let model = &index.genes[number];
        let segments = if runs.is_empty() {
            Vec::new()
        } else {
            index.segments(model)
        };
        let mut gene = Self {
            index,
            number,
            runs,
            admits_forward: model.strand.admits(library, false),
            admits_reverse: model.strand.admits(library, true),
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
        self.admitted(
            f64::from(run.forward) + run.forward_shared,
            f64::from(run.reverse) + run.reverse_shared,
        )
    }

    /// The sum of the depths of the orientations that count.
    fn admitted(&self, forward: f64, reverse: f64) -> f64 {
        f64::from(self.admits_forward) * forward + f64::from(self.admits_reverse) * reverse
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

    /// Fills the gaps on which the surviving isoforms agree. Returns sorted changes in depth.
    pub fn settle(&self, gaps: &[Gap], verdicts: &[Verdict]) -> Vec<Change> {
        let first = self.index.genes[self.number].isoforms.start;
        let mut changes = Vec::new();
        for gap in gaps.iter().filter(|gap| {
            if gap.reverse {
                self.admits_reverse
            } else {
                self.admits_forward
            }
        }) {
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
                for part in span::clipped(&isoform.exons, span) {
                    changes.push(Change {
                        position: part.start,
                        units,
                    });
                    changes.push(Change {
                        position: part.end,
                        units: -units,
                    });
                }
            }
        }
        changes.sort_unstable_by_key(|change| change.position);
        changes
    }

    pub fn write_signal(&self, changes: &[Change], augment: bool, rows: &mut Vec<Signal>) {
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
                while let Some(Change { units, .. }) =
                    changes.next_if(|change| change.position <= position)
                {
                    filled_units += units;
                    filled = to_weight(filled_units as u128);
                }
                while runs.next_if(|run| run.end <= position).is_some() {}
                let (depth, run_end) = match runs.peek() {
                    Some(run) if run.start <= position => {
                        let agreed = self.admitted(run.forward_gap.into(), run.reverse_gap.into());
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
                    .min(changes.peek().map_or(u32::MAX, |change| change.position));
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

    /// For a well covered gene whose isoforms are all long: the largest share of its depth that
    /// lies within one window.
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
