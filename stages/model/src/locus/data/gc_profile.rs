//! The GC content along one source.

use saseq_genes::span::Span;
use saseq_schemas::tables::GcContent;

/// The profile has a value every this many bases.
const STEP: i32 = 32;

/// Running counts of G and C bases. Empty if the index has no genome.
#[derive(Debug, Clone, Default)]
pub struct GcProfile {
    /// The distance from the source's left end at which counting starts.
    first: i32,
    counts: Vec<f32>,
}

impl GcProfile {
    /// The profile of `exons`, whose first base lies `first` bases from the source's left end.
    pub fn new(runs: &[GcContent], exons: &[Span], first: i32) -> Self {
        if runs.is_empty() {
            return Self::default();
        }
        let mut counts = vec![0.0];
        let mut total = 0.0;
        let mut left_in_step = STEP as u32;
        let mut share = 0.0;
        for window in exons.iter().flat_map(|&exon| windows_in(runs, exon)) {
            share = window.gc_share;
            let mut bases = window.bases;
            while bases >= left_in_step {
                total += share * f64::from(left_in_step);
                counts.push(total as f32);
                bases -= left_in_step;
                left_in_step = STEP as u32;
            }
            total += share * f64::from(bases);
            left_in_step -= bases;
        }
        counts.push((total + share * f64::from(left_in_step)) as f32);
        Self { first, counts }
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// The share of G and C in the bases `from..to` from the source's left end. A stretch that
    /// leaves the source is moved back into it.
    #[inline]
    pub fn share(&self, from: i32, to: i32) -> f32 {
        let size = (self.counts.len() as i32 - 1) * STEP;
        let bases = (to - from).max(STEP).min(size);
        let from = (from - self.first).clamp(0, size - bases);
        (self.count_before(from + bases) - self.count_before(from)) / bases as f32
    }

    #[inline]
    fn count_before(&self, offset: i32) -> f32 {
        let step = ((offset / STEP) as usize).min(self.counts.len() - 2);
        let along = (offset - step as i32 * STEP) as f32 / STEP as f32;
        self.counts[step] + along * (self.counts[step + 1] - self.counts[step])
    }
}

/// The part of one window that lies in an exon.
struct Window {
    bases: u32,
    gc_share: f64,
}

fn windows_in(runs: &[GcContent], exon: Span) -> impl Iterator<Item = Window> {
    let first = runs.partition_point(|run| run.end <= exon.start);
    let overlapping = runs[first..]
        .iter()
        .take_while(move |run| run.start < exon.end);
    overlapping.flat_map(move |run| {
        let skipped = exon.start.saturating_sub(run.start) / run.window;
        let numbered = (0..).zip(&run.gc_bases).skip(skipped as usize);
        numbered.map_while(move |(number, &gc_bases): (u32, _)| {
            let start = run.start + number * run.window;
            let span = Span::new(start, run.end.min(start.saturating_add(run.window)));
            let gc_share = f64::from(gc_bases) / f64::from(span.len());
            span.overlaps(exon).then(|| Window {
                bases: span.intersection(exon).len(),
                gc_share,
            })
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_across_a_junction_has_the_content_of_its_exons() {
        let run = |start, end, window, gc_bases: &[u32]| GcContent {
            locus: 0,
            start,
            end,
            window,
            gc_bases: gc_bases.to_vec(),
        };
        let runs = [
            run(0, 64, 32, &[32, 32]),
            run(64, 2112, 2048, &[1000]),
            run(2112, 2176, 32, &[0, 16]),
        ];
        let profile = GcProfile::new(&runs, &[Span::new(0, 64), Span::new(2112, 2176)], 0);
        assert_eq!(profile.share(0, 64), 1.0);
        assert_eq!(profile.share(32, 96), 0.5);
        assert_eq!(profile.share(64, 128), 0.25);
        assert_eq!(profile.share(-32, 32), 1.0);
    }
}
