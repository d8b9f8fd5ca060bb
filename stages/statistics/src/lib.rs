//! Designs, variation and tests of the shares that a gene's forms have in each sample.
//!
//! A `design` says what is asked of which samples. A gene's forms become `units`, and each way in
//! which their shares can move is a `response`, which is fitted to the design by a `linear` model.
//! The responses of many genes show the `confounders` and the `variation`. Each gene then gets a
//! `share_test`, and `screening` turns the p-values into false discovery rates.
//! `levels` go through the same model, and `outliers` holds each sample against the rest.
//! `docs/testing.md` gives the equations.

pub mod confounders;
pub mod design;
pub mod labels;
pub mod levels;
pub mod linear;
pub mod outliers;
mod response;
mod robust;
pub mod samples;
pub mod screening;
pub mod share_test;
#[cfg(test)]
mod tests;
pub mod ties;
pub mod training;
pub mod units;
pub mod variation;
