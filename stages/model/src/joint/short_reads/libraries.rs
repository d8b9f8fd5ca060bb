//! The samples' own models, and what they are like on average.

use saseq_schemas::facts;

use super::roughness::{Excess, USUAL_OWN_SHARE};
use crate::{
    joint::passes::group_alike,
    locus::data::protocol::Protocol,
    short_reads::{rates::model::Model, terms::local_factors::Parts},
};

/// Reads whose lengths differ by less than this factor tell isoforms apart about equally well.
const LIKE_READS: f64 = 1.4;
/// A sample alone takes its local factors to be twice as rough as they look, since neighbouring bins
/// stray together. Once they are split into a shared and an own part, this much of that predicts
/// spike-ins best.
const STIFFENING: f64 = 0.5;

pub struct ShortLibrary {
    pub model: Model,
    /// The share of the variance of its local factors that it has in common with no other sample.
    pub own_roughness: f64,
    /// As in `JointFacts`.
    pub fingerprint: Vec<i32>,
}

impl ShortLibrary {
    /// The variances of the local factors that are the sample's own.
    pub fn own_variances(&self) -> Parts {
        self.model.variances.times(self.own_roughness * STIFFENING)
    }
}

pub struct ShortLibraries {
    pub all: Vec<ShortLibrary>,
    pub groups: Vec<usize>,
    /// The protocol of the samples' sum. It is stranded only if they all are.
    pub protocol: Protocol,
    /// How far, on average, their ends stray from the annotated ones.
    pub resolution: u32,
}

impl ShortLibraries {
    pub fn new(models: Vec<Model>) -> Self {
        let mean =
            |value: fn(&Model) -> f64| models.iter().map(value).sum::<f64>() / models.len() as f64;
        let mut protocol = Protocol {
            paired_share: mean(|model| model.protocol.paired_share),
            aligned_bases: mean(|model| model.protocol.aligned_bases),
            mean_length: mean(|model| model.protocol.mean_length),
            ..models[0].protocol.clone()
        };
        if !models.iter().all(is_stranded) {
            protocol.library = facts::Strandedness::Unstranded;
        }
        let resolution = mean(|model| model.curves.ends.resolution) as u32;

        let library = |model| ShortLibrary {
            model,
            own_roughness: USUAL_OWN_SHARE,
            fingerprint: Vec::new(),
        };
        Self {
            groups: group_alike(&models, are_alike),
            all: models.into_iter().map(library).collect(),
            protocol,
            resolution,
        }
    }

    /// `excesses` has one for each sample, or none if no locus could be learned from.
    pub fn learn(&mut self, excesses: &[Excess]) {
        for (library, excess) in self.all.iter_mut().zip(excesses) {
            library.own_roughness = excess.own_share();
            library.fingerprint = excess.fingerprint();
        }
    }

    /// The variances of the local factors of the samples' sum, in which their own parts average out.
    pub fn shared_variances(&self) -> Parts {
        let samples = self.all.len() as f64;
        let part = |library: &ShortLibrary| {
            let kept = 1.0 - library.own_roughness + library.own_roughness / samples;
            library.model.variances.times(STIFFENING * kept / samples)
        };
        self.all
            .iter()
            .map(part)
            .fold(Parts::default(), Parts::plus)
    }
}

fn is_stranded(model: &Model) -> bool {
    model.protocol.library != facts::Strandedness::Unstranded
}

fn are_alike(a: &Model, b: &Model) -> bool {
    let is_paired = |model: &Model| model.protocol.paired_share > 0.5;
    let ratio = f64::from(a.protocol.read_length()) / f64::from(b.protocol.read_length());
    is_paired(a) == is_paired(b)
        && is_stranded(a) == is_stranded(b)
        && ratio.max(ratio.recip()) < LIKE_READS
}
