//! `strand-leak`: a stranded library still puts a few fragments on the wrong strand. Allowing for
//! them keeps a strong gene from lighting up its antisense neighbour.

use crate::locus::data::fragments::Match;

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
pub struct LeakCounts {
    own_strand: f64,
    other_strand: f64,
}

impl LeakCounts {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_share_of_antisense_is_a_leak_and_a_large_one_is_not() {
        let found = |leaked| Match {
            source: 0,
            log_rate: 0.0,
            distance: 0.0,
            inside: Default::default(),
            leaked,
        };
        let mut tally = LeakCounts::default();
        tally.add(200.0, &[found(true), found(false)]);
        tally.add(4.0, &[found(true)]);
        tally.add(50.0, &[]);
        assert_eq!(tally.leak(), Some(0.02));
        tally.add(100.0, &[found(true)]);
        assert_eq!(tally.leak(), None);
    }
}
