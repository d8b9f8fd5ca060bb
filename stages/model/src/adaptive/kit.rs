//! What every term may know about the library.

use saseq_schemas::facts::Library;

use super::side::PerEnd;

#[derive(Debug, Clone)]
pub struct Kit {
    pub library: Library,
    /// The share of fragments with both mates aligned.
    pub paired_share: f64,
    /// The mean aligned bases of a fragment.
    pub aligned_bases: f64,
    /// The share of the counts that lie at 5′ ends of fragments, and at 3′ ends.
    pub known_ends: PerEnd<f64>,
    /// The mean length of fragments, as `fragment_lengths` last had it.
    pub mean_length: f64,
}

impl Kit {
    /// What a fragment adds to a bin, on average: a pair puts a half at each end.
    pub fn count_weight(&self) -> f64 {
        1.0 - self.paired_share / 2.0
    }
}
