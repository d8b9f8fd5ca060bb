//! Counts the strayed splice sites that the library's rates are learned from.
//!
//! A stray that recurs at one intron counts as one. Were it counted read by read, the unannotated sites
//! of an accurate library would make that seem noisy, and so pass for errors.

use rustc_hash::FxHashMap;
use saseq_genes::span::Span;

use super::{
    fit::LocusFit,
    flaws::{Flaw, FlawCounts, Observer, Weighted},
    matching,
    shape::Shape,
    threading::{note_strays, way_of},
};
use crate::locus::evidence::introns_of;

/// An intron counts for at most this many reads, and each of its strays for at most one of them.
const READS_OF_AN_INTRON: f64 = 30.0;

#[derive(Default)]
struct Crossings {
    /// The reads across each intron.
    of_introns: FxHashMap<Span, f64>,
    /// The reads across each intron, by the gap that it is aligned as.
    of_gaps: FxHashMap<(Span, Span), f64>,
}

/// `shapes` are those of the fit's sources.
pub fn tally(fit: &LocusFit, shapes: &[Shape], tally: &mut FlawCounts) {
    let Crossings {
        of_introns,
        of_gaps,
    } = count(fit, shapes);
    let mut in_order = Vec::from_iter(of_gaps);
    in_order.sort_unstable_by_key(|&(key, _)| key);
    for ((intron, gap), reads) in in_order {
        let scaled = reads * (READS_OF_AN_INTRON / of_introns[&intron]).min(1.0);
        let weight = if gap == intron {
            scaled
        } else {
            scaled.min(1.0)
        };
        note_strays(gap, intron, &mut Weighted { tally, weight });
    }
}

fn count(fit: &LocusFit, shapes: &[Shape]) -> Crossings {
    let (fitted, mut crossings) = (&fit.fitted, Crossings::default());
    let (mut gaps, mut of_sources) = (Vec::new(), Vec::<(usize, f64)>::new());
    let mut rows = fit.matches.rows().zip(&fit.reads);
    for of_path in fitted.evidence.footprints.chunk_by(|a, b| a.path == b.path) {
        of_sources.clear();
        for (row, reads) in rows.by_ref().take(of_path.len()) {
            let shares = matching::shares(row, &fitted.x);
            for (found, share) in shares.filter(|&(_, share)| share > 0.0) {
                let source = found.source as usize;
                match of_sources.iter_mut().find(|(listed, _)| *listed == source) {
                    Some((_, sum)) => *sum += share * reads,
                    None => of_sources.push((source, share * reads)),
                }
            }
        }
        gaps.clear();
        gaps.extend(introns_of(fitted.evidence.path_of(&of_path[0])));
        for &(source, reads) in &of_sources {
            if fitted.sources[source].is_mature() {
                let crossings = &mut crossings;
                way_of(&gaps, &shapes[source], &mut Counting { crossings, reads });
            }
        }
    }
    crossings
}

struct Counting<'a> {
    crossings: &'a mut Crossings,
    reads: f64,
}

impl Observer for Counting<'_> {
    fn flaw(&mut self, _: Flaw, _: u32) {}

    fn kept(&mut self, _: Flaw, _: u32) {}

    #[inline]
    fn crossed(&mut self, intron: Span, gap: Span) {
        *self.crossings.of_introns.entry(intron).or_default() += self.reads;
        *self.crossings.of_gaps.entry((intron, gap)).or_default() += self.reads;
    }
}
