//! The rows that the model is fitted to, wherever they are stored.

use saseq_runtime::Result;
use saseq_schemas::tables::{self, Footprint, GcContent, Verdict};

use crate::index::{Index, Shard};

/// What the model is fitted to, for consecutive loci.
#[derive(Default)]
pub struct LocusRows {
    pub verdicts: Vec<Verdict>,
    pub paths: Vec<tables::Path>,
    pub footprints: Vec<Footprint>,
    /// Empty if the index has no genome.
    pub gc: Vec<GcContent>,
}

/// Where the model gets a sample's rows from, so that it need know of no file.
pub trait Store: Sync {
    fn rows(&self, index: &Index, shard: &Shard) -> Result<LocusRows>;
    /// The filter's rows alone, which are far cheaper to read.
    fn verdicts(&self, index: &Index, shard: &Shard) -> Result<Vec<Verdict>>;
}
