//! Footprints whose sources have like rates are counted as one class.

use rustc_hash::FxHashMap;
use saseq_genes::{
    side::{PerSide, Side},
    span::Span,
};

use super::{matching, model::Model};
use crate::{
    locus::data::{
        bins::Bins,
        counts::ClassCounts,
        fitted_locus::Stray,
        fragments::{Fragments, Match, Row},
        scan_rounding::Rounding,
        source::Source,
        sparse::{Entry, Zone},
    },
    numeric::fast_exp_log::exp,
};

/// Rates are alike if their logarithms agree to about this, and they lie in the same kilobase
/// from each 3′ end.
const LOG_STEP: f32 = 0.5;
/// A source this far below a footprint's best, as a logarithm, is left out.
const NEGLIGIBLE: f32 = -16.0;

/// Every fragment of a locus is in `classes`, `strays` or `wrong_strand`.
#[derive(Default)]
pub struct Gathered {
    pub classes: ClassCounts,
    /// For each row of the `Fragments`, its class, if it is in one.
    pub class_of_row: Vec<Option<u32>>,
    /// The ends of the classes' fragments, for each of the `Bins`.
    pub observed: Vec<f64>,
    pub strays: Vec<Stray>,
    pub wrong_strand: f64,
}

/// `bias` is λ for each gene. Without `bins`, no ends are counted. `visit` is shown each row with
/// its matches.
pub fn gather<'a>(
    model: &Model,
    fragments: &Fragments<'a>,
    sources: &[Source],
    rounding: Option<&Rounding>,
    bins: Option<&Bins>,
    bias: &[f64],
    mut visit: impl FnMut(&Row<'a>, &[Match]),
) -> Gathered {
    let bias: Vec<f32> = sources
        .iter()
        .map(|source| bias[source.gene] as f32)
        .collect();
    let log_rate = |found: &Match| found.log_rate - bias[found.source as usize] * found.distance;
    let mut gathered = Gathered {
        observed: vec![0.0; bins.map_or(0, Bins::len)],
        class_of_row: Vec::with_capacity(fragments.rows.len()),
        ..Gathered::default()
    };
    let mut builder = Builder::default();
    let mut entries = Vec::new();
    matching::walk(
        model,
        fragments.evidence.paths,
        &fragments.rows,
        sources,
        rounding,
        |row, matches| {
            visit(row, matches);
            let footprint = row.footprint;
            entries.clear();
            entries.extend(matches.iter().map(|found| Entry {
                source: found.source,
                weight: log_rate(found),
                distance: found.distance,
                zone: if found.leaked {
                    Zone::Leak
                } else {
                    Zone::Inner
                },
            }));
            let best = best_on_own_strand(&entries);
            let mut class = None;
            if matches.is_empty() {
                let span = Span::new(footprint.start, footprint.end);
                gathered.strays.push(Stray {
                    span,
                    reverse: footprint.reverse,
                    count: row.count,
                });
            } else if best == f32::NEG_INFINITY {
                gathered.wrong_strand += row.count;
            } else {
                if let Some(bins) = bins {
                    count_ends(row, bins, &mut gathered.observed);
                }
                entries.iter_mut().for_each(|entry| entry.weight -= best);
                entries.retain(|entry| entry.weight > NEGLIGIBLE);
                class = Some(builder.add(&entries, row.count) as u32);
            }
            gathered.class_of_row.push(class);
        },
    );
    gathered.classes = builder.finish();
    gathered
}

/// The greatest weight. Inlined, its running maximum would be kept in memory.
#[inline(never)]
fn best_on_own_strand(entries: &[Entry]) -> f32 {
    let weight = |entry: &Entry| {
        if entry.zone == Zone::Leak {
            f32::NEG_INFINITY
        } else {
            entry.weight
        }
    };
    entries.iter().map(weight).fold(
        f32::NEG_INFINITY,
        |best, weight| if weight > best { weight } else { best },
    )
}

/// Adds the ends of a row's fragments to the count of each of the `bins`.
#[inline]
pub fn count_ends(row: &Row, bins: &Bins, observed: &mut [f64]) {
    let footprint = row.footprint;
    let positions = PerSide {
        left: footprint.start,
        right: footprint.end - 1,
    };
    let weights = PerSide::weights_of(footprint);
    for side in Side::BOTH {
        observed[bins.of_fragment(side, positions[side], footprint.reverse)] +=
            weights[side] * row.count;
    }
}

/// Classes under construction. Their weights are still logarithms, relative to the best source.
#[derive(Default)]
pub struct Builder {
    classes: ClassCounts,
    by_key: FxHashMap<u64, usize>,
}

impl Builder {
    /// Adds fragments to the class of like rates, whose entries become the mean of its members'.
    /// Returns its number.
    #[inline]
    pub fn add(&mut self, entries: &[Entry], count: f64) -> usize {
        let ClassCounts { weights, counts } = &mut self.classes;
        let class = *self.by_key.entry(key_of(entries)).or_insert(counts.len());
        let is_new = class == counts.len() || weights.row(class).len() != entries.len();
        if is_new {
            counts.push(count);
            weights.push(entries);
            return counts.len() - 1;
        }
        counts[class] += count;
        let share = (count / counts[class]) as f32;
        for (mean, entry) in weights.row_mut(class).iter_mut().zip(entries) {
            mean.weight += share * (entry.weight - mean.weight);
            mean.distance += share * (entry.distance - mean.distance);
        }
        class
    }

    pub fn finish(mut self) -> ClassCounts {
        for entry in self.classes.weights.entries_mut() {
            entry.weight = exp(entry.weight);
        }
        self.classes
    }
}

/// A hash of each entry's source, kilobase, rounded weight and strand.
#[inline]
fn key_of(entries: &[Entry]) -> u64 {
    let mut key = 0u64;
    for entry in entries {
        let step = (0.5 - entry.weight / LOG_STEP) as i32 as u64 & 0xff;
        let is_leaked = u64::from(entry.zone == Zone::Leak);
        let kilobase = entry.distance as i32 as u64;
        let word = u64::from(entry.source) << 32 | kilobase << 9 | step << 1 | is_leaked;
        key = (key.rotate_left(29) ^ word ^ 0x2d35_8dcc_aa6c_78a5)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    key
}
