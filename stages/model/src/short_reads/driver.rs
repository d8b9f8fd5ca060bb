//! The adaptive method from start to end: learn the library, share out the multi-mapped
//! fragments, then solve each locus.

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{pooling::Thinning, tables, tables::Junction};

use super::{
    discovery,
    discovery::Search,
    estimates,
    fit::LocusFit,
    learning,
    learning::multi_mapped,
    rates::{learned::Learned, model::Model},
};
use crate::locus::{
    data::fragments::Fragments,
    estimates::Estimates,
    evidence::{Evidence, Sample},
    findings::Discoveries,
    settings::Settings,
    terms::sharing::Shares,
};

/// What is held between loci: the sample-wide terms, and the share of each place of each link.
pub struct ShortReads {
    model: Model,
    shares: Shares,
}

impl ShortReads {
    pub fn prepare(sample: Sample, settings: &Settings, context: Context) -> Result<Self> {
        let model = learning::learn(sample, settings, context)?;
        let shares = multi_mapped::share_links(sample, &model, context)?;
        Ok(Self { model, shares })
    }

    pub fn solve(&self, locus: usize, evidence: Evidence, junctions: &[Junction]) -> Estimates {
        let shares = self.shares.of_locus(locus);
        let fragments = Fragments::new(evidence, |place| shares[place].into());
        let mut fit = LocusFit::new(&self.model, &fragments);
        fit.settle_roughly();
        let mut fit = fit.with_proposals(junctions);
        fit.settle();
        fit.shrink();
        estimates::of(&fit, locus)
    }

    /// The isoforms that a pooled locus calls for, and the annotation lacks.
    pub fn discover(
        &self,
        locus: usize,
        evidence: Evidence,
        thinning: Thinning,
        search: &Search,
    ) -> Discoveries {
        let shares = self.shares.of_locus(locus);
        let fragments =
            Fragments::new(evidence, |place| shares[place].into()).making_up_for(thinning);
        let mut fit = LocusFit::new(&self.model, &fragments);
        fit.settle_roughly();
        discovery::find(fit, search)
    }

    /// `None` for single reads, unless the user stated it.
    pub fn mean_length(&self) -> Option<f64> {
        self.model.known_length()
    }

    pub fn three_prime_bias(&self) -> f64 {
        self.model.curves.bias.signed()
    }

    pub fn learned(&self) -> Learned {
        Learned::of(&self.model)
    }

    /// The share of each linked footprint of a locus.
    pub fn link_shares(&self, locus: usize) -> &[f32] {
        self.shares.of_locus(locus)
    }

    /// The rows of `model.parquet`.
    pub fn rows(&self) -> Vec<tables::Term> {
        self.model.rows()
    }
}
