//! What the joint fit needs of long reads. There are no local factors to share, and every Z is 1.

mod sample_fit;
mod source_set;

use saseq_runtime::Result;

use self::sample_fit::LongFit;
use super::{
    Samples,
    passes::{Libraries, group_alike},
    sample_cache::SampleCache,
    shared_fit::SharedFit,
    source_set::SourceSet,
};
use crate::{
    locus::{
        data::source::Prior,
        estimates::{ties, uncertainty::Uncertainty},
        evidence::Evidence,
        likelihood::{Likelihood, TOLERANCE, elimination},
        settings::Term,
    },
    long_reads::{Library, classes::Classes, fit::unfitted},
};

/// Libraries whose 3′ biases differ by less than this tell isoforms apart about equally well.
const LIKE_BIAS: f64 = 0.25;

pub struct LongLibraries {
    libraries: Vec<Library>,
    groups: Vec<usize>,
}

impl Libraries for LongLibraries {
    type SampleFit<'a> = LongFit<'a>;

    fn groups(&self) -> &[usize] {
        &self.groups
    }

    fn source_set<'a>(
        &self,
        locus: Evidence<'a>,
        samples: &dyn Samples,
    ) -> Result<Option<SourceSet<'a>>> {
        source_set::of(locus, self.libraries.len(), samples)
    }

    fn sample_fit<'a>(
        &'a self,
        sample: usize,
        set: &'a SourceSet<'a>,
        samples: &dyn Samples,
    ) -> Result<LongFit<'a>> {
        LongFit::new(sample, set, &self.libraries[sample], samples)
    }

    fn shared_fit<'a>(
        &'a self,
        set: &'a SourceSet<'a>,
        samples: &mut SampleCache<LongFit<'a>>,
    ) -> Result<SharedFit> {
        let mut sum = Sum::new(set);
        samples.each(|_, sample| sum.add(sample, set))?;
        Ok(self.fit_sum(sum, set))
    }
}

impl LongLibraries {
    pub fn new(libraries: Vec<Library>) -> Self {
        let biases = Vec::from_iter(libraries.iter().map(Library::three_prime_bias));
        Self {
            groups: group_alike(&biases, |a, b| (a - b).abs() < LIKE_BIAS),
            libraries,
        }
    }

    /// The fit of all samples' sum, whose abundances are the shares within each group.
    fn fit_sum(&self, sum: Sum, set: &SourceSet) -> SharedFit {
        let mut fitted = unfitted(set.evidence, set.sources.clone());
        let prior = |&group: &usize| Prior {
            count: 0.0,
            cost: sum.levels[group],
        };
        let priors = Vec::from_iter(set.group_of.iter().map(prior));
        let lengths = Vec::from_iter(priors.iter().map(|prior| prior.cost));
        fitted.classes = sum.classes.counts;
        let (mut x, required) = (set.shares.clone(), set.required_gains(&fitted, 1.0));
        let likelihood = Likelihood::of(&fitted, &priors);
        likelihood.maximise(&mut x, &vec![false; priors.len()], TOLERANCE);
        let is_shrunk = |library: &Library| !library.without.contains(&Term::Shrinkage);
        if self.libraries.iter().all(is_shrunk) {
            elimination::prune(&likelihood, &mut x, &required);
        }
        fitted.x = x;
        let uncertainty = Uncertainty::new(&fitted, &Likelihood::of(&fitted, &priors), 1.0, 0.0);
        let resolution = self
            .libraries
            .iter()
            .map(Library::resolution)
            .min()
            .unwrap_or(0);
        let ties = ties::find(&fitted, &lengths, resolution);
        SharedFit::new(fitted, set, uncertainty, &ties)
    }
}

/// The classes of all samples, with each one's rates multiplied by its levels.
struct Sum {
    classes: Classes,
    /// For each group.
    levels: Vec<f64>,
}

impl Sum {
    fn new(set: &SourceSet) -> Self {
        Self {
            classes: Classes::default(),
            levels: vec![0.0; set.groups],
        }
    }

    fn add(&mut self, sample: &LongFit, set: &SourceSet) {
        let classes = &sample.fitted.classes;
        for (row, count) in classes.weights.rows().zip(&classes.counts) {
            let level_of = |source: u32| sample.levels[set.group_of[source as usize]] as f32;
            self.classes.add(
                row.iter()
                    .map(|entry| (entry.source, entry.weight * level_of(entry.source))),
                *count,
            );
        }
        for (sum, level) in self.levels.iter_mut().zip(&sample.levels) {
            *sum += level;
        }
    }
}
