//! A locus as the fit leaves it: plain data, from which the terms learn and propose sources.

use std::ops::Range;

use saseq_schemas::span::Span;

use super::{
    bins::Bins,
    fragments::Match,
    source::{Prior, Source},
    sparse::{self, Entry, Sparse, Zone},
};
use crate::evidence::Evidence;

/// Fragments, counted by their rates under each source.
#[derive(Debug, Clone, Default)]
pub struct ClassCounts {
    /// w
    pub weights: Sparse,
    /// n
    pub counts: Vec<f64>,
}

impl ClassCounts {
    /// n ÷ (w·x) for each class, given its rate.
    pub fn per_rate(&self, rates: &[f64]) -> Vec<f64> {
        let classes = self.counts.iter().zip(rates);
        classes
            .map(|(count, rate)| count / rate.max(1e-150))
            .collect()
    }

    /// The fragments that each source has at the abundances `x`.
    pub fn shared_out(&self, x: &[f64]) -> Vec<f64> {
        let columns = self.weights.columns();
        let per_rate = self.per_rate(&columns.rates(x));
        let fragments = |(source, x): (usize, &f64)| x * columns.weighted_sum(source, &per_rate);
        x.iter().enumerate().map(fragments).collect()
    }

    /// Sweeps of EM with no local factors. `lengths` are the sources' Z.
    pub fn sweep(&self, x: &mut [f64], lengths: &[f64], priors: &[Prior], sweeps: usize) {
        for _ in 0..sweeps {
            for (source, fragments) in self.shared_out(x).into_iter().enumerate() {
                let Prior { count, cost } = priors[source];
                x[source] = (fragments + count) / (lengths[source] + cost + 1e-12);
            }
        }
    }
}

/// Fragment ends, counted in the bins that some source reaches. Each such bin is a row.
#[derive(Debug, Clone, Default)]
pub struct BinCounts {
    /// g
    pub exposures: Sparse,
    /// O
    pub observed: Vec<f64>,
    /// k
    pub stiffness: Vec<f64>,
    pub widths: Vec<u32>,
    /// For each of the locus's `Bins`, its row, if it has one.
    pub row_of_bin: Vec<Option<u32>>,
}

impl BinCounts {
    /// g·x
    #[inline]
    pub fn expected(&self, row: usize, x: &[f64]) -> f64 {
        sparse::rate(self.exposures.row(row), x)
    }

    /// The local factor b of a row that expects this much: the mean of its posterior.
    #[inline]
    pub fn local_factor(&self, row: usize, expected: f64) -> f64 {
        (self.stiffness[row] + self.observed[row]) / (self.stiffness[row] + expected)
    }

    /// The same for every row.
    pub fn local_factors(&self, expected: &[f64]) -> Vec<f64> {
        let rows = self.stiffness.iter().zip(&self.observed).zip(expected);
        rows.map(|((stiffness, observed), expected)| {
            (stiffness + observed) / (stiffness + expected)
        })
        .collect()
    }
}

/// Fragments that no source explains.
pub struct Stray {
    pub span: Span,
    pub reverse: bool,
    pub count: f64,
}

pub struct Fitted<'a> {
    pub evidence: Evidence<'a>,
    /// Gene by gene.
    pub sources: Vec<Source>,
    pub bins: Bins,
    pub classes: ClassCounts,
    pub ends: BinCounts,
    pub strays: Vec<Stray>,
    /// Fragments that fit sources of the other strand only.
    pub wrong_strand: f64,
    /// The abundance of each source.
    pub x: Vec<f64>,
    /// λ for each gene.
    pub bias: Vec<f64>,
}

impl Fitted<'_> {
    /// The fitted rate of a footprint from one of its sources, with no local factor.
    #[inline]
    pub fn rate(&self, found: &Match) -> f64 {
        let source = found.source as usize;
        found.rate(self.x[source], self.bias[self.sources[source].gene])
    }

    /// The numbers of one gene's sources.
    pub fn sources_of(&self, gene: usize) -> Range<usize> {
        let first_from = |gene: usize| self.sources.partition_point(|source| source.gene < gene);
        first_from(gene)..first_from(gene + 1)
    }

    /// The share of a row's expected count that one source has.
    pub fn share_of_row(&self, row: usize, source: usize) -> f64 {
        let entries = self.ends.exposures.row(row);
        match entries.iter().find(|entry| entry.source as usize == source) {
            Some(own) if self.x[source] > 0.0 => own.rate(&self.x) / sparse::rate(entries, &self.x),
            _ => 0.0,
        }
    }

    /// A row's entries, in runs of one gene, each with the number of that gene.
    pub fn by_gene<'r>(&self, row: &'r [Entry]) -> impl Iterator<Item = (usize, &'r [Entry])> {
        let gene_of = |entry: &Entry| self.sources[entry.source as usize].gene;
        let runs = row.chunk_by(move |a, b| gene_of(a) == gene_of(b));
        runs.map(move |entries| (gene_of(&entries[0]), entries))
    }

    /// Each source's Z with no local factors.
    pub fn plain_lengths(&self) -> Vec<f64> {
        self.summed_exposures(|_| 1.0)
    }

    /// What each source would add to the bins of its own strand at an abundance of 1, if each
    /// row were multiplied by its `factor`.
    pub fn summed_exposures(&self, factor: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![1e-12; self.sources.len()];
        for (row, entries) in self.ends.exposures.rows().enumerate() {
            let factor = factor(row);
            for entry in entries.iter().filter(|entry| entry.zone != Zone::Leak) {
                sums[entry.source as usize] += factor * f64::from(entry.weight);
            }
        }
        sums
    }
}
