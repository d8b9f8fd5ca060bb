//! The fragments of a gene that fit no annotated source, although each of their junctions is known.
//!
//! They show a new chain directly. No bias can make them, so they are not discounted as the rest
//! of a rough library's likelihood is.

use std::collections::BTreeMap;

use super::{graph::Graph, signs::over_errors_of};
use crate::{locus::evidence::introns_of, short_reads::fit::LocusFit};

pub struct Orphans {
    /// The fragments that each set of candidates could explain.
    by_candidates: BTreeMap<Vec<usize>, f64>,
    /// The fragments of the gene's commonest junction, against which errors are measured.
    commonest: f64,
}

impl Orphans {
    /// `sources` has the numbers of each candidate's sources. They are in order.
    pub fn new(fit: &LocusFit, sources: &[Vec<usize>], graph: &Graph) -> Self {
        let fitted = &fit.fitted;
        let mut candidate_of = vec![None; fitted.sources.len()];
        for (candidate, numbers) in sources.iter().enumerate() {
            for &number in numbers {
                candidate_of[number] = Some(candidate);
            }
        }
        let mut counts = vec![0.0; fitted.classes.counts.len()];
        for (number, (row, class)) in fit
            .fragments
            .rows
            .iter()
            .zip(&fitted.class_of_row)
            .enumerate()
        {
            let mut introns = introns_of(fitted.evidence.path_of(row.footprint)).peekable();
            if let Some(class) = class
                && introns.peek().is_some()
                && introns.all(|intron| graph.is_annotated(intron))
            {
                counts[*class as usize] += fit.fragments.seen(number, row.count);
            }
        }
        let mut by_candidates = BTreeMap::new();
        for (entries, count) in fitted.classes.weights.rows().zip(counts) {
            let candidates = entries
                .iter()
                .map(|entry| candidate_of[entry.source as usize]);
            if count > 0.0
                && let Some(mut candidates) = candidates.collect::<Option<Vec<_>>>()
            {
                candidates.dedup();
                *by_candidates.entry(candidates).or_default() += count;
            }
        }
        Self {
            by_candidates,
            commonest: graph.commonest(),
        }
    }

    /// The log-likelihood by which those that the `members` explain are likelier theirs than errors.
    pub fn gain(&self, members: &[usize]) -> f64 {
        let is_explained = |candidates: &[usize]| {
            members
                .iter()
                .any(|member| candidates.binary_search(member).is_ok())
        };
        let explained = self
            .by_candidates
            .iter()
            .filter(|(candidates, _)| is_explained(candidates));
        let fragments: f64 = explained.map(|(_, count)| count).sum();
        over_errors_of(fragments, self.commonest)
    }
}
