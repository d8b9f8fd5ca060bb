//! What the joint fit needs of short reads. Their samples also share their local factors.

pub mod libraries;
pub mod roughness;
mod sample_fit;
mod source_set;
mod sum;

use saseq_runtime::Result;

use self::{libraries::ShortLibraries, sample_fit::ShortFit, sum::Sum};
use super::{
    Samples, passes::Libraries, sample_cache::SampleCache, shared_fit::SharedFit,
    source_set::SourceSet,
};
use crate::{
    locus::{
        data::source::Prior,
        estimates::ties,
        evidence::Evidence,
        likelihood::{Likelihood, ROUGH_TOLERANCE, TOLERANCE, elimination},
        settings::Term,
    },
    short_reads::{fit::stiffen, terms::local_factors},
};

impl Libraries for ShortLibraries {
    type SampleFit<'a> = ShortFit<'a>;

    fn groups(&self) -> &[usize] {
        &self.groups
    }

    fn source_set<'a>(
        &self,
        locus: Evidence<'a>,
        samples: &dyn Samples,
    ) -> Result<Option<SourceSet<'a>>> {
        source_set::of(locus, self, samples)
    }

    fn sample_fit<'a>(
        &'a self,
        sample: usize,
        set: &'a SourceSet<'a>,
        samples: &dyn Samples,
    ) -> Result<ShortFit<'a>> {
        ShortFit::new(sample, set, &self.all[sample], samples)
    }

    fn shared_fit<'a>(
        &'a self,
        set: &'a SourceSet<'a>,
        samples: &mut SampleCache<ShortFit<'a>>,
    ) -> Result<SharedFit> {
        let mut sum = Sum::new(set, self);
        samples.each(|_, sample| sum.add(sample))?;
        Ok(fit_sum(sum, set, self))
    }
}

fn fit_sum(sum: Sum, set: &SourceSet, libraries: &ShortLibraries) -> SharedFit {
    let (variances, protocol) = (libraries.shared_variances(), &libraries.protocol);
    let priors: Vec<Prior> = set.sources.iter().map(|source| source.prior).collect();
    let mut fitted = sum.into_fitted();
    let mut x = fitted.x.clone();
    for tolerance in [ROUGH_TOLERANCE, TOLERANCE] {
        stiffen(&mut fitted, variances, protocol);
        Likelihood::of(&fitted, &priors).maximise(&mut x, &vec![false; priors.len()], tolerance);
        fitted.x.clone_from(&x);
    }
    let is_shrunk = libraries
        .all
        .iter()
        .all(|library| library.model.uses(Term::Shrinkage));
    if is_shrunk {
        let required =
            set.required_gains(&fitted, local_factors::overdispersion(&fitted, variances));
        elimination::prune(&Likelihood::of(&fitted, &priors), &mut x, &required);
        fitted.x = x;
    }

    let lengths = local_factors::effective_lengths(&fitted);
    let uncertainty = local_factors::uncertainty(
        &fitted,
        &Likelihood::of(&fitted, &priors),
        variances,
        protocol,
    );
    let ties = ties::find(&fitted, &lengths, libraries.resolution);
    if let Some(uncertainty) = uncertainty.as_ref().filter(|_| is_shrunk) {
        let samples = libraries.all.len() as f64;
        let in_one_sample = Vec::from_iter(lengths.iter().map(|length| length / samples));
        fitted.x = uncertainty.with_open_isoforms(&fitted, &in_one_sample);
    }
    SharedFit::new(fitted, set, uncertainty, &ties)
}
