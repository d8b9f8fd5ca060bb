//! Shares each class's fragments among its sources, in proportion to their rates.

use crate::locus::data::{counts::ClassCounts, sparse, sparse::Zone};

pub struct Assignment {
    /// Each source's fragments on its own strand.
    pub fragments: Vec<f64>,
    /// The fragments of all sources on the other.
    pub leaked: f64,
}

impl Assignment {
    pub fn new(classes: &ClassCounts, x: &[f64]) -> Self {
        let mut fragments = vec![0.0; x.len()];
        let mut leaked = 0.0;
        for (entries, &count) in classes.weights.rows().zip(&classes.counts) {
            let scale = count / sparse::rate(entries, x).max(1e-150);
            for entry in entries {
                let share = scale * entry.rate(x);
                if entry.zone == Zone::Leak {
                    leaked += share;
                } else {
                    fragments[entry.source as usize] += share;
                }
            }
        }
        Self { fragments, leaked }
    }
}
