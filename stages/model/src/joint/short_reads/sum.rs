//! The counts of all samples, added up as those of one deep sample.
//!
//! A sample's rates are multiplied by its own levels before they are added, so that only the shares
//! within each group are left to fit.

use std::collections::BTreeMap;

use saseq_genes::span::Span;

use super::{libraries::ShortLibraries, sample_fit::ShortFit};
use crate::{
    joint::{
        shared_fit::{Factor, SharedFit},
        source_set::SourceSet,
    },
    locus::data::{
        bins::Bins,
        counts::{BinCounts, SiteCounts, Way},
        fitted_locus::Fitted,
        sparse::{Entry, Sparse, Zone},
    },
    short_reads::rates::classes::Builder,
};

pub struct Sum<'a> {
    set: &'a SourceSet<'a>,
    bins: Bins,
    classes: Builder,
    /// For each of the `bins`.
    ends: Vec<Summed>,
    /// By site, and then by intron.
    sites: BTreeMap<Vec<Span>, Vec<(Way, Summed)>>,
}

/// A count, with what each source adds to it.
#[derive(Clone, Default)]
struct Summed {
    observed: f64,
    entries: Vec<Entry>,
}

impl Summed {
    /// `levels` has one for each source.
    fn add(&mut self, observed: f64, entries: &[Entry], levels: &[f32]) {
        self.observed += observed;
        let mut slot = 0;
        for entry in entries {
            while self
                .entries
                .get(slot)
                .is_some_and(|earlier| earlier.source < entry.source)
            {
                slot += 1;
            }
            let weight = entry.weight * levels[entry.source as usize];
            match self
                .entries
                .get_mut(slot)
                .filter(|earlier| earlier.source == entry.source)
            {
                Some(own) if own.zone == Zone::Leak => {
                    *own = Entry {
                        weight: own.weight + weight,
                        ..*entry
                    }
                }
                Some(own) => own.weight += weight,
                None => self.entries.insert(slot, Entry { weight, ..*entry }),
            }
        }
    }
}

/// For each of a sample's rows, its bin among the sum's `bins`. If only some samples keep the
/// strands apart, the sum does not.
pub fn bins_of_rows<'a>(sample: &'a Fitted, bins: usize) -> impl Iterator<Item = usize> + 'a {
    let joined = sample.bins.len() / bins;
    let rows = sample.ends.row_of_bin.iter().enumerate();
    rows.filter_map(move |(bin, row)| row.map(|_| bin / joined))
}

impl<'a> Sum<'a> {
    pub fn new(set: &'a SourceSet<'a>, libraries: &ShortLibraries) -> Self {
        let bins = Bins::new(
            &set.sources,
            libraries.protocol.library,
            set.rounding.as_ref(),
        );
        Self {
            set,
            ends: vec![Summed::default(); bins.len()],
            bins,
            classes: Builder::default(),
            sites: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, sample: &ShortFit) {
        let fitted = &sample.fitted;
        let levels = Vec::from_iter(
            self.set
                .group_of
                .iter()
                .map(|&group| (sample.levels[group] as f32).max(1e-20)),
        );
        let mut scaled = Vec::new();
        for (entries, &count) in fitted.classes.weights.rows().zip(&fitted.classes.counts) {
            let weight = |entry: &Entry| entry.weight * levels[entry.source as usize];
            let best = entries.iter().map(weight).fold(0.0, f32::max);
            scaled.clear();
            scaled.extend(entries.iter().map(|entry| Entry {
                weight: (weight(entry) / best).ln(),
                distance: 0.0,
                ..*entry
            }));
            self.classes.add(&scaled, count);
        }
        for (row, bin) in bins_of_rows(fitted, self.bins.len()).enumerate() {
            self.ends[bin].add(
                fitted.ends.observed[row],
                fitted.ends.exposures.row(row),
                &levels,
            );
        }
        let mut rows = fitted.sites.ways.weights.rows();
        for ways in fitted.sites.junctions.chunk_by(|a, b| a.site == b.site) {
            let introns = ways.iter().map(|way| way.intron).collect();
            let empty = || ways.iter().map(|&way| (way, Summed::default())).collect();
            let sums = self.sites.entry(introns).or_insert_with(empty);
            for (((_, sum), way), entries) in sums.iter_mut().zip(ways).zip(&mut rows) {
                sum.add(way.fragments, entries, &levels);
            }
        }
    }

    pub fn into_fitted(self) -> Fitted<'a> {
        let mut ends = BinCounts::default();
        for (bin, sum) in self.ends.iter().enumerate() {
            let is_reached = !sum.entries.is_empty();
            ends.row_of_bin
                .push(is_reached.then_some(ends.observed.len() as u32));
            if is_reached {
                ends.exposures.push(&sum.entries);
                ends.observed.push(sum.observed);
                ends.widths.push(self.bins.width(bin));
                ends.stiffness.push(0.0);
            }
        }
        Fitted {
            evidence: self.set.evidence,
            sources: self.set.sources.clone(),
            bins: self.bins,
            classes: self.classes.finish(),
            class_of_row: Vec::new(),
            ends,
            sites: site_counts(self.sites.into_values()),
            strays: Vec::new(),
            wrong_strand: 0.0,
            x: self.set.shares.clone(),
            bias: vec![0.0; self.set.evidence.locus.genes.len()],
        }
    }
}

fn site_counts(sites: impl Iterator<Item = Vec<(Way, Summed)>>) -> SiteCounts {
    let mut counts = SiteCounts::default();
    let (mut ways, mut totals) = (Sparse::default(), Sparse::default());
    for (site, sums) in sites.enumerate() {
        let mut total = Vec::new();
        for (way, sum) in sums {
            counts.junctions.push(Way {
                site,
                fragments: sum.observed,
                ..way
            });
            ways.push(&sum.entries);
            total.extend(sum.entries);
        }
        total.sort_unstable_by_key(|entry| entry.source);
        totals.push(&total);
    }
    (counts.ways.weights, counts.totals.weights) = (ways, totals);
    counts
}

/// The shared factor of each of a sample's rows.
pub fn factors_of(shared: &SharedFit, sample: &Fitted) -> Vec<Factor> {
    bins_of_rows(sample, shared.factors.len())
        .map(|bin| shared.factors[bin])
        .collect()
}
