//! Counts reads with like rates together.

use rustc_hash::FxHashMap;
use saseq_runtime::hash::mix_pair;

use crate::locus::data::{counts::ClassCounts, source::Prior, sparse::Entry};

/// Every molecule gives one read, whatever its length.
pub const ONE_READ: Prior = Prior {
    count: 0.0,
    cost: 1.0,
};

/// Rates that differ only in this many of their lowest bits are alike, which leaves steps of 19%.
const UNUSED_BITS: u32 = 21;

#[derive(Default)]
pub struct Classes {
    /// The highest rate of each class is 1.
    pub counts: ClassCounts,
    numbers: FxHashMap<u64, usize>,
    entries: Vec<Entry>,
}

impl Classes {
    /// `rates` has sources in order, each with the rate of these reads.
    #[inline]
    pub fn add(&mut self, rates: impl Iterator<Item = (u32, f32)> + Clone, reads: f64) {
        let best = rates.clone().map(|(_, rate)| rate).fold(0.0, f32::max);
        if best == 0.0 || reads == 0.0 {
            return;
        }
        let relative = rates.map(|(source, rate)| (source, rate / best));
        let mark = |key: u64, (source, rate): (u32, f32)| {
            mix_pair(key, source, rate.to_bits() >> UNUSED_BITS)
        };
        let number = *self
            .numbers
            .entry(relative.clone().fold(0, mark))
            .or_insert_with(|| {
                self.entries.clear();
                self.entries.extend(relative.map(|(source, weight)| Entry {
                    source,
                    weight,
                    ..Entry::default()
                }));
                self.counts.weights.push(&self.entries);
                self.counts.counts.push(0.0);
                self.counts.counts.len() - 1
            });
        self.counts.counts[number] += reads;
    }
}
