//! What changes between the conditions of a cohort, from its samples' result tables.
//!
//! The `driver` takes every analysis through the same steps. Each analysis has a module that says what
//! it measures and which rows it writes: `expression`, `switches` and `events`. `outliers` compares no groups, and has steps of its own.

mod allowance;
mod comparability;
mod confidence;
mod description;
mod driver;
mod events;
mod expression;
mod gathering;
mod job;
mod joint_evidence;
mod learning;
mod levels;
mod libraries;
mod outliers;
mod ranking;
mod sample_matrix;
mod switches;
mod tester;
mod unannotated;

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::study::Analysis;

pub use self::job::{Job, Tested};

/// Raised by every correction of a test, so that a resumed study gets it.
pub const REVISION: u32 = 2;

pub fn run(analysis: Analysis, job: &Job, context: Context) -> Result<Tested> {
    match analysis {
        Analysis::Expression => expression::run(job, context),
        Analysis::Outliers => outliers::run(job, context),
        Analysis::Switches => switches::run(job, context),
        Analysis::Events => events::run(job, context),
    }
}

/// All the texts that an analysis can write.
pub fn text_files(analysis: Analysis) -> Vec<&'static str> {
    match analysis {
        Analysis::Expression => expression::TEXT_FILES.to_vec(),
        Analysis::Outliers => vec![outliers::TEXT_FILE],
        Analysis::Switches => switches::TEXT_FILES.to_vec(),
        Analysis::Events => events::text_files(),
    }
}
