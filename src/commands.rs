//! One module for each subcommand, with its arguments.

pub mod cohort;
pub mod compare;
pub mod differential;
pub mod discover;
mod findings;
pub mod index;
pub mod joint;
pub mod manual;
pub mod merge;
pub mod quant;
pub mod show;
pub mod simulate;
pub mod stage;
pub mod study;
