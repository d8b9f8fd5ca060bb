//! Designs, variation and tests of the shares that a gene's forms have in each sample.
//!
//! A `design` says what is asked of which samples. A gene's forms become `units`, which are fitted
//! to it by a `linear` model. The `variation` is learned from all genes' residuals, each gene gets
//! a `share_test`, and `screening` turns the p-values into false discovery rates.
//! `docs/testing.md` gives the equations.

pub mod design;
#[cfg(test)]
mod error_rates;
pub mod labels;
pub mod linear;
mod possible_shares;
pub mod screening;
pub mod share_test;
pub mod units;
pub mod variation;
