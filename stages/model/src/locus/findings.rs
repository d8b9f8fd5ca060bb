//! What discovery finds in a locus, from either kind of reads.

use std::ops::AddAssign;

use saseq_genes::{change::Change, span::Span};

/// Before any gene is seen, one gene in this many is taken to lack a chain.
const PRIOR_GENES: f64 = 10.0;
/// What a new chain costs if every gene lacks one.
const LEAST_COST: f64 = 1.5;
/// Bias makes gains larger than they should be, so the prior odds count this many times.
const CAUTION: f64 = 2.5;

/// An isoform that the annotation lacks.
pub struct Finding {
    /// The annotated isoform that it is made from, by its number in the index.
    pub nearest: usize,
    pub exons: Vec<Span>,
    pub change: Change,
    pub carrier_probability: f64,
    pub other_carriers: Vec<usize>,
    /// The stretches within which fragments link the ways that it takes.
    pub linked_parts: Vec<Span>,
    /// The fragments that show the change.
    pub fragments: f64,
    pub share: f64,
    pub gain: f64,
}

#[derive(Default)]
pub struct Discoveries {
    pub findings: Vec<Finding>,
    /// The changes that were left out because a new junction is not sound.
    pub rejected: usize,
    pub completeness: Completeness,
}

impl Discoveries {
    pub fn append(&mut self, mut later: Self) {
        self.findings.append(&mut later.findings);
        self.rejected += later.rejected;
        self.completeness += later.completeness;
    }
}

/// Of the genes that are deep enough to tell, those that needed a new chain of known junctions.
#[derive(Clone, Copy, Default)]
pub struct Completeness {
    pub genes: usize,
    pub with_combination: usize,
}

impl Completeness {
    /// The log-likelihood that such a chain must add: more, the rarer they have been.
    pub fn combination_cost(self) -> f64 {
        let share = (self.with_combination as f64 + 1.0) / (self.genes as f64 + PRIOR_GENES);
        LEAST_COST - CAUTION * share.ln()
    }
}

impl AddAssign for Completeness {
    fn add_assign(&mut self, other: Self) {
        self.genes += other.genes;
        self.with_combination += other.with_combination;
    }
}
