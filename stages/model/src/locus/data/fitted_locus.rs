//! A locus as the fit leaves it: plain data, from which the terms learn and propose sources.

use std::ops::Range;

use saseq_genes::span::Span;
use saseq_runtime::sorted::range_of;

use super::{
    bins::Bins,
    counts::{BinCounts, ClassCounts, SiteCounts},
    fragments::Match,
    source::Source,
    sparse::{self, Entry, Zone},
};
use crate::locus::evidence::Evidence;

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
    /// For each row of the locus's `Fragments`, its class, if it is in one.
    pub class_of_row: Vec<Option<u32>>,
    pub ends: BinCounts,
    pub sites: SiteCounts,
    pub strays: Vec<Stray>,
    /// Fragments that fit sources of the other strand only.
    pub wrong_strand: f64,
    /// The abundance of each source.
    pub x: Vec<f64>,
    /// λ for each gene.
    pub bias: Vec<f64>,
}

impl Fitted<'_> {
    /// A copy without the rows that the counts were made from. `bare` has no rows either.
    pub fn without_rows(self, bare: Evidence<'_>) -> Fitted<'_> {
        Fitted {
            evidence: bare,
            sources: self.sources,
            bins: self.bins,
            classes: self.classes,
            class_of_row: Vec::new(),
            ends: self.ends,
            sites: self.sites,
            strays: Vec::new(),
            wrong_strand: self.wrong_strand,
            x: self.x,
            bias: self.bias,
        }
    }

    /// The fitted rate of a footprint from one of its sources, with no local factor.
    #[inline]
    pub fn rate(&self, found: &Match) -> f64 {
        let source = found.source as usize;
        found.rate(self.x[source], self.bias[self.sources[source].gene])
    }

    /// The numbers of one gene's sources.
    pub fn sources_of(&self, gene: usize) -> Range<usize> {
        range_of(&self.sources, gene..gene + 1, |source| source.gene)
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
        let columns = self.ends.exposures.columns();
        let sum_of = |source: usize| {
            let own = columns.entries_of(source);
            own.filter(|&(_, _, zone)| zone != Zone::Leak)
                .fold(1e-12, |sum, (row, weight, _)| {
                    sum + factor(row) * f64::from(weight)
                })
        };
        (0..self.sources.len()).map(sum_of).collect()
    }
}
