//! Numbers distinct lists, such as sets of isoforms or paths, in the order in which they are seen.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;
use saseq_runtime::hash::mix;

#[derive(Default)]
pub struct Numbering {
    by_hash: FxHashMap<u64, u32>,
    /// List after list.
    words: Vec<u32>,
    ends: Vec<usize>,
}

/// The lists in an order that does not depend on that of the records.
pub struct Sorted<'a> {
    pub lists: Vec<&'a [u32]>,
    /// The place in `lists` of each, by its number.
    pub ranks: Vec<u32>,
}

pub fn hash_of(list: &[u32]) -> u64 {
    list.iter().fold(0, |hash, &word| mix(hash, word.into()))
}

impl Numbering {
    pub fn number_of(&mut self, list: &[u32]) -> u32 {
        *self.by_hash.entry(hash_of(list)).or_insert_with(|| {
            self.words.extend_from_slice(list);
            self.ends.push(self.words.len());
            self.ends.len() as u32 - 1
        })
    }

    pub fn list(&self, number: u32) -> &[u32] {
        let number = number as usize;
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.words[start..self.ends[number]]
    }

    fn numbers(&self) -> impl Iterator<Item = u32> + use<> {
        0..self.ends.len() as u32
    }

    /// Adds the lists of another, and returns the number that each has here.
    pub fn absorb(&mut self, other: &Self) -> Vec<u32> {
        let lists = other.numbers().map(|number| other.list(number));
        lists.map(|list| self.number_of(list)).collect()
    }

    pub fn sorted_by(&self, compare: impl Fn(&[u32], &[u32]) -> Ordering) -> Sorted<'_> {
        let mut order: Vec<(&[u32], u32)> = self.numbers().map(|n| (self.list(n), n)).collect();
        order.sort_unstable_by(|(a, _), (b, _)| compare(a, b));
        let mut ranks = vec![0; order.len()];
        for (rank, &(_, number)) in (0..).zip(&order) {
            ranks[number as usize] = rank;
        }
        let lists = order.into_iter().map(|(list, _)| list).collect();
        Sorted { lists, ranks }
    }
}
