//! Numerical methods that know nothing of genes.

pub mod active_set;
pub mod fast_exp_log;
