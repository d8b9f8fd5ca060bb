//! Each sample's reads of a locus, under the shared sources and its own library.

use saseq_runtime::Result;

use crate::{
    joint::{
        Samples,
        borrowing::{Borrowed, MAX_ROUNDS, ShrinkagePrior},
        passes::SampleFit,
        scores::Counts,
        shared_fit::SharedFit,
        source_set::SourceSet,
    },
    locus::{data::fitted_locus::Fitted, evidence::Evidence, settings::Settings},
    long_reads::{
        classes::ONE_READ,
        fit::{LocusFit, reads_of},
        library::Library,
    },
};

/// What a sample takes in memory for each entry of its rates, and for each source. Both are rounded up.
const ENTRY_BYTES: usize = 48;
const SOURCE_BYTES: usize = 512;
/// Sweeps of EM for the levels.
const SWEEPS: usize = 3;
/// A group with no reads has this many, so that its sources stay in the fit.
const TRACE: f64 = 1e-3;

pub struct LongFit<'a> {
    pub fitted: Fitted<'a>,
    /// The reads of each group.
    pub levels: Vec<f64>,
    /// The reads of each group in a rough fit of the sample alone.
    own_levels: Vec<f64>,
    /// Each source's Z.
    lengths: Vec<f64>,
}

impl<'a> LongFit<'a> {
    pub fn new(
        number: usize,
        set: &'a SourceSet<'a>,
        library: &Library,
        samples: &dyn Samples,
    ) -> Result<Self> {
        let rows = samples.reads(number)?;
        let evidence = Evidence {
            paths: &rows.paths,
            footprints: &rows.footprints,
            ..set.evidence
        };
        let reads = reads_of(evidence, |place| rows.link_shares[place].into());
        let settings = Settings::without(&library.without);
        let mut fit =
            LocusFit::of_sources(evidence, set.sources.clone(), reads, library, &settings);
        fit.learn_ends();
        let mut sample = Self {
            lengths: vec![1.0; set.sources.len()],
            levels: Vec::new(),
            own_levels: set.by_group(fit.fitted.x.iter().copied()),
            fitted: fit.fitted.without_rows(set.evidence),
        };
        sample.fit_levels(set, &set.shares);
        Ok(sample)
    }

    fn fit_levels(&mut self, set: &SourceSet, shares: &[f64]) {
        self.levels.clone_from(&self.own_levels);
        for sweep in 0..=SWEEPS {
            if sweep > 0 {
                self.levels = set.by_group(self.fitted.classes.shared_out(&self.fitted.x));
            }
            for level in &mut self.levels {
                *level = level.max(TRACE);
            }
            let abundance = |(&group, share): (&usize, &f64)| self.levels[group] * share;
            self.fitted.x = set.group_of.iter().zip(shares).map(abundance).collect();
        }
    }
}

impl SampleFit for LongFit<'_> {
    fn bytes(&self) -> usize {
        ENTRY_BYTES * self.fitted.classes.weights.entries().len()
            + SOURCE_BYTES * self.fitted.sources.len()
    }

    fn adopt(&mut self, set: &SourceSet, shared: &SharedFit) {
        self.fit_levels(set, &shared.shares);
    }

    fn counts(&self) -> Counts<'_> {
        Counts {
            fitted: &self.fitted,
            overdispersion: 1.0,
            lengths: &self.lengths,
            cost: ONE_READ.cost,
        }
    }

    fn borrow(
        &mut self,
        set: &SourceSet,
        shared: &SharedFit,
        variances: &[Option<f64>],
    ) -> Borrowed {
        let mut x = self.fitted.x.clone();
        let mut pull = ShrinkagePrior::new(set, shared, variances, &x, self.levels.clone());
        let priors = vec![ONE_READ; x.len()];
        for _ in 0..MAX_ROUNDS {
            if !pull.round(&self.fitted, &priors, 1.0, ONE_READ.cost, &mut x) {
                break;
            }
        }
        let fragments = self.fitted.classes.shared_out(&x);
        // Only the shares borrow. Each group keeps the level that its own reads give it.
        let (seen, foreseen) = (
            set.by_group(fragments.iter().copied()),
            set.by_group(x.iter().copied()),
        );
        let molecules =
            |(x, &group): (&f64, &usize)| x * seen[group] / foreseen[group].max(f64::MIN_POSITIVE);
        Borrowed {
            molecules: x.iter().zip(&set.group_of).map(molecules).collect(),
            fragments,
        }
    }
}
