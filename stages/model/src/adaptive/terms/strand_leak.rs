//! `strand-leak`: a stranded library still puts a few fragments on the wrong strand. Allowing for
//! them keeps a strong gene from lighting up its antisense neighbour.

use crate::adaptive::settings::Term;

pub const TERM: Term = Term {
    name: "strand-leak",
};

/// More antisense than this is no leak: the stated strand is wrong.
const MAX_LEAK: f64 = 0.25;

/// Spliced fragments, by strand. Unspliced ones may be from unannotated antisense genes.
#[derive(Default)]
pub struct Tally {
    pub own_strand: f64,
    pub other_strand: f64,
}

impl Tally {
    /// Fragments on the wrong strand for each on the right one, if that is believable.
    pub fn leak(&self) -> Option<f64> {
        (self.other_strand < MAX_LEAK * self.own_strand)
            .then(|| self.other_strand / self.own_strand)
    }
}
