//! Tests of whole studies.

mod error_rates;
mod large_cohorts;
pub mod studies;
