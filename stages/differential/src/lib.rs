//! What changes between the conditions of a cohort, from its samples' result tables.
//!
//! The `driver` takes every analysis through the same steps. Each analysis has a module that says what
//! it measures and which rows it writes: `switches` and `events`.

mod allowance;
mod comparability;
mod confidence;
mod description;
mod driver;
mod events;
mod gathering;
mod job;
mod joint_evidence;
mod learning;
mod libraries;
mod sample_matrix;
mod switches;
mod tester;
mod unannotated;

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::study::Analysis;

pub use self::job::{Job, Tested};

pub fn run(analysis: Analysis, job: &Job, context: Context) -> Result<Tested> {
    match analysis {
        Analysis::Switches => switches::run(job, context),
        Analysis::Events => events::run(job, context),
    }
}

/// All the texts that an analysis can write.
pub fn text_files(analysis: Analysis) -> Vec<&'static str> {
    match analysis {
        Analysis::Switches => switches::TEXT_FILES.to_vec(),
        Analysis::Events => events::text_files(),
    }
}
