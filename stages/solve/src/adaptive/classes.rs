//! Footprints whose sources have like rates are counted as one class.

use rustc_hash::FxHashMap;
use saseq_schemas::{span::Span, tables::Footprint};

use super::{
    bins::Bins,
    likelihood::{Entry, Sparse, Zone},
    matching::{self, Fragments, Match},
    model::Model,
    source::Source,
};

/// Rates are alike if their logarithms agree to about this, and they lie in the same kilobase from each 3′ end.
const LOG_STEP: f32 = 0.5;
/// A source this far below a footprint's best, as a logarithm, is left out.
const NEGLIGIBLE: f32 = -16.0;

/// Fragments that no source explains.
pub struct Stray {
    pub span: Span,
    pub reverse: bool,
    pub count: f64,
}

pub struct Classes {
    pub weights: Sparse,
    pub counts: Vec<f64>,
    /// The classes' fragments again, by bin.
    pub observed: Vec<f64>,
    pub strays: Vec<Stray>,
    pub wrong_strand: f64,
}

/// The weight of each side of a footprint in the bins.
#[inline]
pub fn side_weights(footprint: &Footprint) -> [f64; 2] {
    match footprint.single {
        0 => [0.5, 0.5],
        1 => [1.0, 0.0],
        _ => [0.0, 1.0],
    }
}

/// `bias` is λ for each gene.
pub fn gather(
    model: &Model,
    fragments: &Fragments,
    sources: &[Source],
    bins: &Bins,
    bias: &[f64],
) -> Classes {
    let bias: Vec<f32> = sources
        .iter()
        .map(|source| bias[source.gene] as f32)
        .collect();
    let mut classes = Classes {
        weights: Sparse::default(),
        counts: Vec::new(),
        observed: vec![0.0; bins.len()],
        strays: Vec::new(),
        wrong_strand: 0.0,
    };
    let mut numbers: FxHashMap<u64, usize> = FxHashMap::default();
    let mut entries = Vec::new();
    matching::walk(
        model,
        fragments.evidence.paths,
        &fragments.rows,
        sources,
        |row, matches| {
            let (footprint, log_rate) = (row.footprint, |found: &Match| {
                found.log_rate - bias[found.source as usize] * found.distance
            });
            let best = matches
                .iter()
                .filter(|found| !found.leaked)
                .map(log_rate)
                .fold(f32::NEG_INFINITY, f32::max);
            if matches.is_empty() {
                return classes.strays.push(Stray {
                    span: Span::new(footprint.start, footprint.end),
                    reverse: footprint.reverse,
                    count: row.count,
                });
            } else if best == f32::NEG_INFINITY {
                return classes.wrong_strand += row.count;
            }
            for (side, (position, weight)) in [footprint.start, footprint.end - 1]
                .into_iter()
                .zip(side_weights(footprint))
                .enumerate()
            {
                classes.observed[bins.of_fragment(side, position, footprint.reverse)] +=
                    weight * row.count;
            }

            // Until the end, weights are logarithms, relative to the best source.
            entries.clear();
            let mut key = 0u64;
            for found in matches {
                let weight = log_rate(found) - best;
                if weight > NEGLIGIBLE {
                    let step = (0.5 - weight / LOG_STEP) as i32 as u64 & 0xff;
                    let word = u64::from(found.source) << 32
                        | (found.distance as u64) << 9
                        | step << 1
                        | u64::from(found.leaked);
                    key = (key.rotate_left(29) ^ word ^ 0x2d35_8dcc_aa6c_78a5)
                        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
                    entries.push(Entry {
                        source: found.source,
                        weight,
                        distance: found.distance,
                        zone: if found.leaked {
                            Zone::Leak
                        } else {
                            Zone::Inner
                        },
                    });
                }
            }
            let class = *numbers.entry(key).or_insert(classes.counts.len());
            if class == classes.counts.len() || classes.weights.row(class).len() != entries.len() {
                classes.counts.push(row.count);
                return classes.weights.push(&entries);
            }
            classes.counts[class] += row.count;
            let share = (row.count / classes.counts[class]) as f32;
            for (mean, entry) in classes.weights.row_mut(class).iter_mut().zip(&entries) {
                mean.weight += share * (entry.weight - mean.weight);
                mean.distance += share * (entry.distance - mean.distance);
            }
        },
    );
    classes
        .weights
        .entries
        .iter_mut()
        .for_each(|entry| entry.weight = entry.weight.exp());
    classes
}
