//! The fit of one locus, in three passes over its samples.
//!
//! The first adds the samples up, to find the isoforms, the mean shares and the local factors that
//! they have in common. The second takes each sample's own evidence at that shared fit, and so learns
//! how much each isoform varies. The third fits each sample, drawn towards the shared fit as far as
//! that variation allows.

use saseq_runtime::Result;

use super::{
    Samples,
    borrowing::Borrowed,
    genes::{Genes, JointGene},
    sample_cache::SampleCache,
    scores::{Counts, Scores},
    shared_fit::SharedFit,
    short_reads::roughness::Excess,
    source_set::SourceSet,
    variation::{self, Departures, Variation},
};
use crate::locus::evidence::Evidence;

/// The models of some samples that have one type of reads.
pub trait Libraries: Send + Sync {
    type SampleFit<'a>: SampleFit
    where
        Self: 'a;

    /// Each sample's library group. In one group, every fragment has the same information.
    fn groups(&self) -> &[usize];

    /// `None` if there is nothing to choose between, or too much.
    fn source_set<'a>(
        &self,
        locus: Evidence<'a>,
        samples: &dyn Samples,
    ) -> Result<Option<SourceSet<'a>>>;

    /// One sample, at the mean shares of the samples' own fits.
    fn sample_fit<'a>(
        &'a self,
        sample: usize,
        set: &'a SourceSet<'a>,
        samples: &dyn Samples,
    ) -> Result<Self::SampleFit<'a>>;

    /// Adds up the samples, and fits their sum.
    fn shared_fit<'a>(
        &'a self,
        set: &'a SourceSet<'a>,
        samples: &mut SampleCache<Self::SampleFit<'a>>,
    ) -> Result<SharedFit>;
}

/// One sample's counts of a locus, under the shared sources and its own model.
pub trait SampleFit {
    /// The memory that it takes, rounded up.
    fn bytes(&self) -> usize;

    /// Takes on the shared fit, unless it has that already.
    fn adopt(&mut self, set: &SourceSet, shared: &SharedFit);

    fn counts(&self) -> Counts<'_>;

    /// Fits the sample, drawn towards the shared shares. `variances` has σ² for each source.
    fn borrow(
        &mut self,
        set: &SourceSet,
        shared: &SharedFit,
        variances: &[Option<f64>],
    ) -> Borrowed;

    /// How far its coverage strays from the shared local factors, if its reads have any.
    fn excess(&self, _: &SharedFit) -> Option<Excess> {
        None
    }
}

/// What fitted loci say about the cohort as a whole.
#[derive(Default)]
pub struct CohortStatistics {
    /// One for each sample of short reads.
    pub(super) excesses: Vec<Excess>,
    pub(super) departures: Vec<Departures>,
}

impl CohortStatistics {
    pub fn append(&mut self, mut other: Self) {
        let samples = self.excesses.len().max(other.excesses.len());
        self.excesses.resize(samples, Excess::default());
        for (sum, excess) in self.excesses.iter_mut().zip(other.excesses) {
            sum.add(excess);
        }
        self.departures.append(&mut other.departures);
    }
}

/// One locus to fit.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// With no rows.
    pub locus: Evidence<'a>,
    pub samples: &'a dyn Samples,
    pub memory_budget: usize,
    pub with_statistics: bool,
}

/// Gives no genes if none has two isoforms to choose between, or if the locus is too large.
pub fn fit(
    libraries: &impl Libraries,
    task: Task,
    variation: &Variation,
) -> Result<(Vec<JointGene>, CohortStatistics)> {
    let Some(set) = &libraries.source_set(task.locus, task.samples)? else {
        return Ok(Default::default());
    };
    let groups = libraries.groups();
    let make = |sample| libraries.sample_fit(sample, set, task.samples);
    let mut samples = SampleCache::new(groups.len(), &make, task.memory_budget);
    let shared = &libraries.shared_fit(set, &mut samples)?;

    let mut scores = Scores::new(set, shared, group_count(groups));
    samples.each(|number, sample| {
        sample.adopt(set, shared);
        scores.add(groups[number], &sample.counts());
    })?;
    let Some(evidence) = scores.finish() else {
        return Ok(Default::default());
    };
    let departures = variation::departures(set, shared, &evidence);
    let variances = variation.of_sources(&departures, set.sources.len());

    let mut genes = Genes::new(set, shared, &evidence);
    let mut statistics = CohortStatistics::default();
    samples.each(|number, sample| {
        sample.adopt(set, shared);
        let at_shared_fit = sample.counts().fitted.x.clone();
        genes.add(
            number,
            &at_shared_fit,
            &sample.borrow(set, shared, &variances),
        );
        if task.with_statistics {
            statistics.excesses.extend(sample.excess(shared));
        }
    })?;
    if task.with_statistics {
        statistics.departures = departures;
    }
    Ok((genes.finish(), statistics))
}

/// Numbers the libraries so that each is in the first group whose first library is like it.
pub fn group_alike<T>(libraries: &[T], are_alike: impl Fn(&T, &T) -> bool) -> Vec<usize> {
    let mut firsts: Vec<&T> = Vec::new();
    let group = |library| {
        let known = firsts.iter().position(|first| are_alike(first, library));
        known.unwrap_or_else(|| {
            firsts.push(library);
            firsts.len() - 1
        })
    };
    libraries.iter().map(group).collect()
}

pub fn group_count(groups: &[usize]) -> usize {
    groups.iter().max().map_or(0, |last| last + 1)
}
