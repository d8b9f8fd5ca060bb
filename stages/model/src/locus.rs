//! What all methods share: a locus's evidence and sources, the likelihood, and the estimates that are
//! made of a fit.

pub(crate) mod data;
pub mod estimates;
pub mod evidence;
pub mod findings;
pub mod junctions;
pub(crate) mod likelihood;
pub mod settings;
pub(crate) mod terms;
