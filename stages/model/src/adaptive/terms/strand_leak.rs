//! `strand-leak`: a stranded library still puts a few fragments on the wrong strand. Allowing for
//! them keeps a strong gene from lighting up its antisense neighbour.

use crate::adaptive::{fragments::Match, settings::Term};

pub const TERM: Term = Term {
    name: "strand-leak",
};

/// More antisense than this is no leak: the stated strand is wrong.
const MAX_LEAK: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Leak {
    /// Fragments on the wrong strand for each on the right one.
    pub ratio: f64,
    pub log: f32,
}

impl Leak {
    pub fn new(ratio: f64) -> Self {
        Self {
            ratio,
            log: ratio.ln() as f32,
        }
    }
}

/// Spliced fragments, by strand. Unspliced ones may be from unannotated antisense genes.
#[derive(Default)]
pub struct Tally {
    own_strand: f64,
    other_strand: f64,
}

impl Tally {
    /// Counts spliced fragments that have these sources.
    pub fn add(&mut self, count: f64, matches: &[Match]) {
        if matches.iter().any(|found| !found.leaked) {
            self.own_strand += count;
        } else if !matches.is_empty() {
            self.other_strand += count;
        }
    }

    pub fn append(&mut self, other: Self) {
        self.own_strand += other.own_strand;
        self.other_strand += other.other_strand;
    }

    /// The ratio of the two, if it is believable.
    pub fn leak(&self) -> Option<f64> {
        (self.other_strand < MAX_LEAK * self.own_strand)
            .then(|| self.other_strand / self.own_strand)
    }
}
