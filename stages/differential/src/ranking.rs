//! What each test's verdict owes to all the others.

use saseq_schemas::study::CALLED;
use saseq_statistics::screening;

pub struct Ranking {
    /// In rising order.
    pub q_values: Vec<f64>,
    called: usize,
    p_of_a_call: f64,
}

impl Ranking {
    /// The p-values must be in rising order.
    pub fn new(p_values: &[f64]) -> Self {
        let q_values = screening::q_values(p_values);
        let called = q_values.partition_point(|&q| q <= CALLED);
        Self {
            q_values,
            called,
            p_of_a_call: CALLED * called as f64 / p_values.len() as f64,
        }
    }

    /// Whether the test of this rank is a call, and would be none with its strict p-value.
    pub fn leans(&self, rank: usize, strict_p: f64) -> bool {
        rank < self.called && strict_p > self.p_of_a_call
    }
}
