//! The joint fit of a cohort, which is blind to condition. `docs/joint.md` gives the maths.
//!
//! `passes` fits a locus in the samples of one type of reads. What it needs of that type is in
//! `short_reads` and `long_reads`, and `by_read_type` puts the fits of the two together.

mod borrowing;
mod by_read_type;
mod genes;
mod long_reads;
mod passes;
mod sample_cache;
mod scores;
mod shared_fit;
mod short_reads;
mod side_by_side;
mod source_set;
#[cfg(test)]
mod tests;
mod variation;

use saseq_runtime::Result;
use saseq_schemas::tables::{FittedSource, Footprint, Path};

pub use self::{
    by_read_type::{Joint, JointLocus, SampleModel},
    genes::{JointGene, OwnEstimate},
    passes::CohortStatistics,
};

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
