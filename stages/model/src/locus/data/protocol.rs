//! What every term may know about the library.

use saseq_genes::side::PerEnd;
use saseq_schemas::facts::Strandedness;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Protocol {
    pub library: Strandedness,
    /// The share of fragments with both mates aligned.
    pub paired_share: f64,
    /// The mean aligned bases of a fragment.
    pub aligned_bases: f64,
    /// The share of the counts that lie at 5′ ends of fragments, and at 3′ ends.
    pub known_ends: PerEnd<f64>,
    /// Whether there are enough pairs to measure the lengths of fragments.
    pub has_pairs: bool,
    /// Whether the index has the genome's GC content.
    pub has_genome: bool,
    /// Whether there are enough expressed loci to hold some out.
    pub has_many_loci: bool,
    /// P, by length in bases.
    pub lengths: Vec<f64>,
    /// The mean of P.
    pub mean_length: f64,
}

impl Protocol {
    pub fn set_lengths(&mut self, lengths: Vec<f64>) {
        self.mean_length = (0..)
            .zip(&lengths)
            .map(|(length, p)| f64::from(length) * p)
            .sum();
        self.lengths = lengths;
    }

    /// What a fragment adds to a bin, on average: a pair puts a half at each end.
    pub fn count_weight(&self) -> f64 {
        1.0 - self.paired_share / 2.0
    }

    /// The mean aligned bases of one read.
    #[inline]
    pub fn read_length(&self) -> i32 {
        (self.aligned_bases / (1.0 + self.paired_share))
            .round()
            .max(1.0) as i32
    }
}
