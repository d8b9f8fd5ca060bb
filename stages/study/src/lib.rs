//! A cohort's samples as a test sees them. `switches` and `events` both start here.
//!
//! The samples are `Gathered` gene by gene, their `libraries` are compared to find the `Allowance`,
//! and the `description` of the study goes with the tables.

mod allowance;
pub mod description;
mod gathering;
mod job;
mod joint_evidence;
mod learning;
pub mod libraries;
mod read_kinds;
mod sample_matrix;
pub mod tsv;

pub use self::{
    allowance::{Allowance, Exposure, STRICTNESS},
    gathering::{Estimates, Gathered, Gene, Library, Usage},
    job::{Job, Member, Tested, readers},
    learning::{Batches, learn},
    read_kinds::commoner_reads,
    sample_matrix::SampleMatrix,
};
