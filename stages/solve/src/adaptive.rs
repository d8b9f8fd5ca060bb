//! The default method: compatibility and coverage fitted together. `docs/method.md` gives the maths.

mod bias;
mod bins;
mod classes;
mod describe;
mod learn;
mod likelihood;
mod links;
mod locus_fit;
mod matching;
mod model;
mod selection;
mod source;
mod variants;

use saseq_schemas::{
    Result,
    pipeline::Context,
    tables::{self, FragmentLength, Junction},
};
use serde::Serialize;

use self::{links::Shares, locus_fit::LocusFit, matching::Fragments, model::Model};
use crate::{
    estimate::Estimates,
    evidence::{Evidence, Sample},
};

/// A part of the model that can be switched off.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Term {
    FragmentLengths,
    EndProfiles,
    ThreePrimeBias,
    LocalFactors,
    PreMrna,
    MovedEnds,
    UnannotatedIsoforms,
    StrandLeak,
    Shrinkage,
    Sharing,
    Readmission,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Settings {
    pub without: Vec<Term>,
    /// The mean and standard deviation to use when there are too few pairs to measure them.
    pub fragment_length: Option<(f64, f64)>,
    pub bootstraps: u32,
    pub seed: u64,
}

impl Settings {
    fn uses(&self, term: Term) -> bool {
        !self.without.contains(&term)
    }
}

/// What is held between loci: the sample-wide terms, and the share of each place of each link.
pub struct Adaptive {
    model: Model,
    shares: Shares,
}

impl Adaptive {
    pub fn prepare(
        sample: &Sample,
        lengths: &[FragmentLength],
        settings: &Settings,
        context: Context,
    ) -> Result<Self> {
        let model = learn::learn(sample, lengths, settings, context)?;
        Ok(Self {
            shares: links::share(sample, &model, context)?,
            model,
        })
    }

    pub fn solve(&self, locus: usize, evidence: Evidence, junctions: &[Junction]) -> Estimates {
        let shares = self.shares.of_locus(locus);
        let fragments = Fragments::new(evidence, |place, _| shares[place].into());
        let fit = LocusFit::new(
            &self.model,
            &fragments,
            source::annotated(evidence, &self.model),
        );
        let mut fit = variants::refine(fit, junctions);
        fit.settle();
        fit.select();
        describe::estimates(&fit)
    }

    pub fn mean_length(&self) -> f64 {
        self.model.mean_length
    }

    pub fn three_prime_bias(&self) -> f64 {
        self.model.learned.bias
    }

    pub fn terms(&self) -> Vec<tables::Term> {
        self.model.terms()
    }
}
