//! The terms that short and long reads have in common.

pub mod pre_mrna;
pub mod sharing;
pub mod shrinkage;
