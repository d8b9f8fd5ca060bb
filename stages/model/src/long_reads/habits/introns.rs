//! How each intron of a locus is habitually aligned.
//!
//! An aligner that strays at an intron strays to the same place in read after read, sometimes in all
//! of them. So the chance of each gap in place of each intron is learned from the locus's own reads,
//! and drawn towards the library's. Isoforms that differ elsewhere thereby tell how to split two that
//! differ only by a few bases at that intron.

use rustc_hash::FxHashMap;
use saseq_schemas::span::Span;

use crate::{
    adaptive::data::source::Source,
    evidence::{Evidence, introns_of},
    long_reads::{
        flaws::{Flaw, Flaws, Observer, Tally, Weighted},
        matching::{self, Matches},
        shape::Shape,
        threading::{note_strays, way_of},
    },
};

/// The library's rates count for this many of an intron's reads.
const LIBRARY_READS: f64 = 8.0;
/// A stray that is seen more than once in so many of an intron's reads is a habit.
const READS_OF_A_HABIT: f64 = 30.0;
/// A source with less of a path's reads than this says nothing of it.
const LEAST_SHARE: f64 = 0.01;

#[derive(Default)]
struct Counts {
    /// The reads across each intron.
    across: FxHashMap<Span, f64>,
    /// Those of them that are aligned otherwise, by intron and gap.
    strayed: FxHashMap<(Span, Span), f64>,
    /// The sum of those for each intron.
    all_strayed: FxHashMap<Span, f64>,
}

pub struct IntronHabits<'a> {
    evidence: Evidence<'a>,
    flaws: &'a Flaws,
    /// For each source; `None` for pre-mRNA.
    shapes: Vec<Option<Shape>>,
}

impl<'a> IntronHabits<'a> {
    pub fn new(evidence: Evidence<'a>, sources: &[Source], flaws: &'a Flaws) -> Self {
        let shape = |source: &Source| source.is_mature().then(|| Shape::of(source));
        Self {
            evidence,
            flaws,
            shapes: sources.iter().map(shape).collect(),
        }
    }

    /// Learns them at the abundances `x`, and corrects the `matches` for them. `reads` has the count of
    /// each footprint.
    pub fn learn(&self, matches: &mut Matches, reads: &[f64], x: &[f64]) {
        let counts = self.count(matches, reads, x);
        let mut gaps = Vec::new();
        let mut ratios: Vec<(u32, f32)> = Vec::new();
        let mut last_path = None;
        for (footprint, row) in self.evidence.footprints.iter().zip(matches.rows_mut()) {
            if !matching::is_contested(row) {
                continue;
            }
            if last_path.replace(footprint.path) != Some(footprint.path) {
                gaps.clear();
                gaps.extend(introns_of(self.evidence.path_of(footprint)));
                ratios.clear();
            }
            for found in row {
                let known = ratios.iter().find(|&&(source, _)| source == found.source);
                let ratio = known.map(|&(_, ratio)| ratio).unwrap_or_else(|| {
                    let ratio = self.ratio(&gaps, found.source, &counts);
                    ratios.push((found.source, ratio));
                    ratio
                });
                found.rate *= ratio / std::mem::replace(&mut found.by_habit, ratio);
            }
        }
    }

    /// Tells `tally` of the strays that are not habits, which are those that the library's rates are of.
    /// Were the habits in them too, the unannotated sites of an accurate library would make it seem
    /// noisy, and so pass for errors.
    pub fn tally_strays(&self, matches: &Matches, reads: &[f64], x: &[f64], tally: &mut Tally) {
        let counts = self.count(matches, reads, x);
        let weight_of = |intron: &Span| (READS_OF_A_HABIT / counts.across[intron]).min(1.0);
        let mut crossings = Vec::from_iter(counts.across.iter().map(|(&intron, &across)| {
            let strayed = counts.all_strayed.get(&intron).copied().unwrap_or(0.0);
            (
                (intron, intron),
                (across - strayed).max(0.0) * weight_of(&intron),
            )
        }));
        let strays = counts.strayed.iter();
        crossings.extend(strays.map(|(&key, reads)| (key, (reads * weight_of(&key.0)).min(1.0))));
        crossings.sort_unstable_by_key(|&(key, _)| key);
        for ((intron, gap), reads) in crossings {
            note_strays(
                gap,
                intron,
                &mut Weighted {
                    tally,
                    weight: reads,
                },
            );
        }
    }

    fn count(&self, matches: &Matches, reads: &[f64], x: &[f64]) -> Counts {
        let mut counts = Counts::default();
        let (mut gaps, mut of_sources) = (Vec::new(), Vec::<(u32, f64)>::new());
        let mut rows = matches.rows().zip(reads);
        for of_path in self.evidence.footprints.chunk_by(|a, b| a.path == b.path) {
            of_sources.clear();
            for (row, reads) in rows.by_ref().take(of_path.len()) {
                for (found, share) in
                    matching::shares(row, x).filter(|&(_, share)| share >= LEAST_SHARE)
                {
                    match of_sources
                        .iter_mut()
                        .find(|(source, _)| *source == found.source)
                    {
                        Some((_, sum)) => *sum += share * reads,
                        None => of_sources.push((found.source, share * reads)),
                    }
                }
            }
            gaps.clear();
            gaps.extend(introns_of(self.evidence.path_of(&of_path[0])));
            for &(source, reads) in &of_sources {
                if let Some(shape) = &self.shapes[source as usize] {
                    let counts = &mut counts;
                    way_of(&gaps, shape, &mut Counting { counts, reads });
                }
            }
        }
        counts
    }

    /// How many times likelier these gaps are for one source by the habits than by the library's rates.
    fn ratio(&self, gaps: &[Span], source: u32, counts: &Counts) -> f32 {
        let mut weighing = Weighing {
            flaws: self.flaws,
            counts,
            by_library: 1.0,
            ratio: 1.0,
        };
        let shape = self.shapes[source as usize].as_ref();
        let way = shape.and_then(|shape| way_of(gaps, shape, &mut weighing));
        way.map_or(1.0, |_| weighing.ratio.clamp(1e-12, 1e12) as f32)
    }
}

struct Counting<'a> {
    counts: &'a mut Counts,
    reads: f64,
}

impl Observer for Counting<'_> {
    fn flaw(&mut self, _: Flaw, _: u32) {}

    fn kept(&mut self, _: Flaw, _: u32) {}

    #[inline]
    fn crossed(&mut self, intron: Span, gap: Span) {
        *self.counts.across.entry(intron).or_default() += self.reads;
        if gap != intron {
            *self.counts.strayed.entry((intron, gap)).or_default() += self.reads;
            *self.counts.all_strayed.entry(intron).or_default() += self.reads;
        }
    }
}

struct Weighing<'a> {
    flaws: &'a Flaws,
    counts: &'a Counts,
    /// The library's chance of the gap that is being crossed.
    by_library: f64,
    ratio: f64,
}

impl Observer for Weighing<'_> {
    #[inline]
    fn flaw(&mut self, flaw: Flaw, size: u32) {
        if flaw != Flaw::Deletion {
            self.by_library *= f64::from(self.flaws.factor(flaw, size));
        }
    }

    fn kept(&mut self, _: Flaw, _: u32) {}

    #[inline]
    fn crossed(&mut self, intron: Span, gap: Span) {
        let of_intron = |counts: &FxHashMap<Span, f64>| counts.get(&intron).copied().unwrap_or(0.0);
        let across = of_intron(&self.counts.across);
        let alike = match gap == intron {
            true => across - of_intron(&self.counts.all_strayed),
            // A read is no evidence for its own flaw.
            false => self
                .counts
                .strayed
                .get(&(intron, gap))
                .map_or(0.0, |reads| reads - 1.0),
        };
        let by_library = std::mem::replace(&mut self.by_library, 1.0);
        self.ratio *= (alike.max(0.0) / by_library + crate::long_reads::knob("LR", LIBRARY_READS))
            / (across + crate::long_reads::knob("LR", LIBRARY_READS));
    }
}
