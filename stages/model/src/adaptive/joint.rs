//! The joint fit of a cohort, which is blind to condition. `docs/joint.md` gives the maths.
//!
//! A locus is fitted in three passes over its samples. The first adds them up, to find the
//! isoforms, the mean shares and the local factors that they have in common. The second takes each
//! sample's own evidence at that shared fit, and so learns how much each isoform varies. The third
//! fits each sample, drawn towards the shared fit as far as that variation allows.

pub(crate) mod borrowing;
pub(crate) mod genes;
pub(crate) mod kept;
mod libraries;
mod members;
mod roughness;
pub(crate) mod scores;
pub(crate) mod shared_fit;
pub(crate) mod source_set;
mod sum;
#[cfg(test)]
mod tests;
pub(crate) mod variation;

use saseq_runtime::Result;
use saseq_schemas::{
    index::Index,
    tables::{FittedSource, Footprint, GcContent, Path},
};

pub use self::genes::{JointGene, OwnEstimate};
use self::{
    genes::Genes,
    libraries::Libraries,
    members::Members,
    roughness::Excess,
    scores::Scores,
    shared_fit::SharedFit,
    source_set::SourceSet,
    sum::Sum,
    variation::{Departures, Variation},
};
use super::{estimates::source_rows, rates::learned::Learned};
use crate::evidence::Evidence;

/// Where the fit gets the samples' rows of one locus, as often as it needs them.
pub trait Samples {
    fn sources(&self, sample: usize) -> Result<Vec<FittedSource>>;
    fn reads(&self, sample: usize) -> Result<Reads>;
}

/// One sample's fragments in one locus.
#[derive(Default)]
pub struct Reads {
    pub paths: Vec<Path>,
    pub footprints: Vec<Footprint>,
    /// One for each linked footprint.
    pub link_shares: Vec<f32>,
}

/// The genes of a locus that have fragments, and what it says of the cohort.
#[derive(Default)]
pub struct JointLocus {
    pub genes: Vec<JointGene>,
    pub lessons: Lessons,
}

/// What fitted loci say about the cohort as a whole.
#[derive(Default)]
pub struct Lessons {
    /// One for each sample.
    excesses: Vec<Excess>,
    pub(crate) departures: Vec<Departures>,
}

impl Lessons {
    pub fn append(&mut self, mut other: Self) {
        let samples = self.excesses.len().max(other.excesses.len());
        self.excesses.resize(samples, Excess::default());
        for (sum, own) in self.excesses.iter_mut().zip(other.excesses) {
            sum.add(own);
        }
        self.departures.append(&mut other.departures);
    }
}

/// What is held between loci: each sample's own model, and what was learned of the cohort.
pub struct Joint {
    libraries: Libraries,
    variation: Variation,
    fingerprints: Vec<Vec<i32>>,
    /// The bytes that the samples of one locus may take.
    room: usize,
}

impl Joint {
    /// Every value of the column `kind` of `sources`.
    pub const SOURCE_KINDS: [&str; 5] = source_rows::KINDS;

    /// There must be at least one sample. `room` is the memory, in bytes, that each fit may keep
    /// samples in. It bears on the time, and not on the results.
    pub fn new(samples: Vec<Learned>, room: usize) -> Self {
        Self {
            libraries: Libraries::new(samples.into_iter().map(Learned::into_model).collect()),
            variation: Variation::USUAL,
            fingerprints: Vec::new(),
            room,
        }
    }

    pub fn learn(&mut self, lessons: &Lessons) {
        for (library, excess) in self.libraries.all.iter_mut().zip(&lessons.excesses) {
            library.own_roughness = excess.own_share();
        }
        self.fingerprints = lessons.excesses.iter().map(Excess::fingerprint).collect();
        self.variation = self.variation.learn(&lessons.departures);
    }

    /// For each sample, its kind of library.
    pub fn kinds(&self) -> Vec<u32> {
        self.libraries
            .all
            .iter()
            .map(|own| own.kind as u32)
            .collect()
    }

    /// For each sample, the share of the variance of its local factors that is its own.
    pub fn own_roughness(&self) -> Vec<f64> {
        self.libraries
            .all
            .iter()
            .map(|own| own.own_roughness)
            .collect()
    }

    /// For each sample, as in `JointFacts`. There are none if no locus could be learned from.
    pub fn fingerprints(&self) -> Vec<Vec<i32>> {
        self.fingerprints.clone()
    }

    /// Fits the locus with this number. It gives no genes if none has two isoforms to choose
    /// between, or if it is too large, and no lessons unless it is asked `with_lessons`.
    pub fn fit(
        &self,
        index: &Index,
        locus: usize,
        gc: &[GcContent],
        samples: &dyn Samples,
        with_lessons: bool,
    ) -> Result<JointLocus> {
        let bare = Evidence::bare(index, locus, gc);
        let libraries = &self.libraries;
        let Some(set) = SourceSet::new(bare, libraries, samples)? else {
            return Ok(JointLocus::default());
        };
        let mut members = Members::new(&set, libraries, samples, self.room);
        let mut sum = Sum::new(&set, libraries);
        members.each(None, |member| sum.add(member))?;
        let shared = SharedFit::new(sum, &set, libraries);

        let mut scores = Scores::new(&set, &shared, libraries.kinds);
        members.each(Some(&shared), |member| scores.add(&member.counts()))?;
        let Some(evidence) = scores.finish() else {
            return Ok(JointLocus::default());
        };
        let departures = variation::departures(&set, &shared, &evidence);
        let variances = self.variation.of_sources(&departures, set.sources.len());

        let mut genes = Genes::new(&set, &shared, &evidence);
        let mut lessons = Lessons::default();
        members.each(Some(&shared), |member| {
            let at_shared_fit = member.fitted.x.clone();
            let borrowed = borrowing::fit(member, &set, &shared, &variances);
            genes.add(member.number, &at_shared_fit, &borrowed);
            if with_lessons {
                lessons.excesses.push(Excess::of(member, &shared));
            }
        })?;
        if with_lessons {
            lessons.departures = departures;
        }
        Ok(JointLocus {
            genes: genes.finish(),
            lessons,
        })
    }
}
