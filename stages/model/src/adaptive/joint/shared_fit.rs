//! The fit of all samples' sum, which says what they have in common.
//!
//! A sample's rates are multiplied by its own levels before they are added. The sum then has the
//! likelihood of one deep sample, whose abundances are the shares within each group, and whose
//! local factors are the shared ones.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use saseq_schemas::span::Span;

use super::{libraries::Libraries, members::Member, source_set::SourceSet};
use crate::adaptive::{
    data::{
        bins::Bins,
        counts::{BinCounts, SiteCounts, Way},
        fitted_locus::Fitted,
        source::{Origin, Prior},
        sparse::{Entry, Sparse, Zone},
    },
    estimates::{doubt::Doubt, ties},
    fit::stiffen,
    likelihood::{Likelihood, ROUGH_TOLERANCE, TOLERANCE, elimination},
    rates::classes::Builder,
    terms::{local_factors, local_factors::Parts, shrinkage},
};

/// A source that a sample clearly shows keeps at least this part of the share that such samples give
/// it. That is enough for them to raise it again, and too little to disturb the others if they were
/// misled by a shared bias.
const FOOTHOLD: f64 = 0.05;

pub struct Sum<'a> {
    set: &'a SourceSet<'a>,
    libraries: &'a Libraries,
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
                .is_some_and(|own| own.source < entry.source)
            {
                slot += 1;
            }
            let weight = entry.weight * levels[entry.source as usize];
            match self
                .entries
                .get_mut(slot)
                .filter(|own| own.source == entry.source)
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

/// The part of a bin's local factor that all samples have.
#[derive(Clone, Copy)]
pub struct Factor {
    pub mean: f64,
    /// The number of the bin in the sum.
    pub bin: usize,
    /// The fragment ends that it rests on, its stiffness included.
    pub weight: f64,
}

pub struct SharedFit {
    /// Each source's share of its group.
    pub shares: Vec<f64>,
    /// The sources that have a share.
    pub active: Vec<usize>,
    /// Of the shares, over all sources; `None` if that is too dear.
    pub covariance: Option<DMatrix<f64>>,
    /// For each bin of the sum.
    factors: Vec<Factor>,
}

impl SharedFit {
    /// The shared factor of each of a sample's rows.
    pub fn factors_of(&self, sample: &Fitted) -> Vec<Factor> {
        bins_of_rows(sample, self.factors.len())
            .map(|bin| self.factors[bin])
            .collect()
    }
}

/// For each of a sample's rows, its bin among the sum's `bins`. If only some samples keep the
/// strands apart, the sum does not.
fn bins_of_rows<'a>(sample: &'a Fitted, bins: usize) -> impl Iterator<Item = usize> + 'a {
    let joined = sample.bins.len() / bins;
    let rows = sample.ends.row_of_bin.iter().enumerate();
    rows.filter_map(move |(bin, row)| row.map(|_| bin / joined))
}

impl<'a> Sum<'a> {
    pub fn new(set: &'a SourceSet<'a>, libraries: &'a Libraries) -> Self {
        let bins = Bins::new(&set.sources, libraries.kit.library, set.rounding.as_ref());
        Self {
            set,
            libraries,
            ends: vec![Summed::default(); bins.len()],
            bins,
            classes: Builder::default(),
            sites: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, member: &Member) {
        let fitted = &member.fitted;
        let levels = Vec::from_iter(
            self.set
                .group_of
                .iter()
                .map(|&group| (member.levels[group] as f32).max(1e-20)),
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

    pub fn fit(self) -> SharedFit {
        let (set, libraries) = (self.set, self.libraries);
        let (variances, kit) = (libraries.shared_variances(), &libraries.kit);
        let priors: Vec<Prior> = set.sources.iter().map(|source| source.prior).collect();
        let mut fitted = self.into_fitted();
        let mut x = fitted.x.clone();
        for tolerance in [ROUGH_TOLERANCE, TOLERANCE] {
            stiffen(&mut fitted, variances, kit);
            Likelihood::of(&fitted, &priors).maximise(
                &mut x,
                &vec![false; priors.len()],
                tolerance,
            );
            fitted.x.clone_from(&x);
        }
        let is_shrunk = libraries
            .all
            .iter()
            .all(|own| own.model.uses(shrinkage::TERM));
        if is_shrunk {
            let required = required_gains(set, &fitted, variances);
            elimination::prune(&Likelihood::of(&fitted, &priors), &mut x, &required);
            fitted.x = x;
        }

        let lengths = local_factors::effective_lengths(&fitted);
        let doubt = Doubt::new(&fitted, &Likelihood::of(&fitted, &priors), variances, kit);
        let ties = ties::find(&fitted, &lengths, libraries.resolution);
        if let Some(doubt) = doubt.as_ref().filter(|_| is_shrunk) {
            let samples = libraries.all.len() as f64;
            let in_one_sample = Vec::from_iter(lengths.iter().map(|length| length / samples));
            fitted.x = doubt.with_open_isoforms(&fitted, &in_one_sample);
        }
        for (x, clear_share) in fitted.x.iter_mut().zip(&set.clear_shares) {
            *x = x.max(FOOTHOLD * clear_share);
        }
        ties::even_out(&ties, &mut fitted.x);
        let shares = shares_of(set, &fitted.x);
        SharedFit {
            active: (0..shares.len())
                .filter(|&source| shares[source] > 0.0)
                .collect(),
            shares,
            covariance: doubt.map(|doubt| covariance_of(&doubt, priors.len())),
            factors: factors_of(&fitted),
        }
    }

    fn into_fitted(self) -> Fitted<'a> {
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

/// The log-likelihood that each source must add. The sum is deep, and its likelihood overstates its
/// evidence by its overdispersion. What one sample clearly shows need add nothing.
fn required_gains(set: &SourceSet, fitted: &Fitted, variances: Parts) -> Vec<f64> {
    let overdispersion = local_factors::overdispersion(fitted, variances);
    let both = shrinkage::required_gains(fitted)
        .into_iter()
        .zip(&set.clear_shares);
    both.map(|(gain, &clear_share)| {
        if clear_share > 0.0 {
            0.0
        } else {
            gain * overdispersion
        }
    })
    .collect()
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

/// Pre-mRNA and DNA have all of their groups, whatever the sum makes of them.
fn shares_of(set: &SourceSet, x: &[f64]) -> Vec<f64> {
    let totals = set.by_group(x.iter().copied());
    let share = |source: usize| match set.sources[source].origin {
        Origin::PreMrna | Origin::Dna => 1.0,
        _ => x[source] / totals[set.group_of[source]].max(f64::MIN_POSITIVE),
    };
    (0..x.len()).map(share).collect()
}

/// The covariance of all `sources`' abundances, with the doubt about those left at 0.
fn covariance_of(doubt: &Doubt, sources: usize) -> DMatrix<f64> {
    let posterior = &doubt.posterior;
    let mut covariance = DMatrix::zeros(sources, sources);
    for (&a, column) in posterior
        .active
        .iter()
        .zip(posterior.covariance.column_iter())
    {
        for (&b, &value) in posterior.active.iter().zip(&column) {
            covariance[(a, b)] = value;
        }
    }
    for (line, belief) in posterior.lines.iter().zip(&doubt.beliefs) {
        covariance[(line.source, line.source)] = belief.mean_square;
    }
    covariance
}

fn factors_of(fitted: &Fitted) -> Vec<Factor> {
    let ends = &fitted.ends;
    let factor = |(bin, row): (usize, &Option<u32>)| match row.map(|row| row as usize) {
        None => Factor {
            bin,
            mean: 1.0,
            weight: f64::INFINITY,
        },
        Some(row) => Factor {
            bin,
            mean: ends.local_factor(row, ends.expected(row, &fitted.x)),
            weight: ends.stiffness[row] + ends.observed[row],
        },
    };
    ends.row_of_bin.iter().enumerate().map(factor).collect()
}
