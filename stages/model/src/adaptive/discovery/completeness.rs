//! How complete the annotation's chains are, and so how much evidence a new one needs.

use std::ops::AddAssign;

/// Before any gene is seen, one gene in this many is taken to lack a chain.
const PRIOR_GENES: f64 = 10.0;
/// What a new chain costs if every gene lacks one.
const LEAST_COST: f64 = 1.5;
/// Bias makes gains larger than they should be, so the prior odds count this many times.
const CAUTION: f64 = 2.5;

/// Of the genes that are deep enough to tell, those that needed a new chain of known junctions.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub genes: usize,
    pub with_combination: usize,
}

impl Tally {
    /// The log-likelihood that such a chain must add: more, the rarer they have been.
    pub fn combination_cost(self) -> f64 {
        let share = (self.with_combination as f64 + 1.0) / (self.genes as f64 + PRIOR_GENES);
        LEAST_COST - CAUTION * share.ln()
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.genes += other.genes;
        self.with_combination += other.with_combination;
    }
}
