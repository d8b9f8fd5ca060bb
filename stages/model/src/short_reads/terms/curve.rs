//! What a sample-wide factor of the rate must provide, in order to be fitted and learned.
//!
//! Such a factor is log-linear in its coefficients, and all of them at 0 give the plain model.
//! `regression` learns the coefficients of all curves together, under one objective.

use saseq_schemas::tables;

use crate::locus::data::{
    protocol::Protocol,
    source::{Placed, Stretch},
};

/// A curve also has `new(&Settings, &Protocol)`, which gives it no coefficients unless the settings use
/// its `TERM`.
pub trait Curve: Send + Sync {
    /// Empty if the term is switched off, or the sample cannot show it.
    fn coefficients(&self) -> &[f64];

    /// Takes new coefficients, and rebuilds whatever depends on them or on the protocol.
    fn set(&mut self, coefficients: &[f64], protocol: &Protocol);

    /// How the coefficients are drawn towards 0. Each group has a strength of its own.
    fn groups(&self) -> Vec<Group>;

    /// Shows `add` each coefficient that bears on the stretch: its number, and the derivative of
    /// the stretch's log rate by it.
    fn features(&self, stretch: &Stretch, protocol: &Protocol, add: &mut dyn FnMut(usize, f64));

    /// The logarithm of the factor for one fragment.
    fn log_factor(&self, fragment: &Placed, protocol: &Protocol) -> f32;

    /// The mean of the factor over the fragments of a stretch.
    fn mean_factor(&self, stretch: &Stretch, protocol: &Protocol) -> f64;

    /// Its rows of `model.parquet`.
    fn rows(&self, protocol: &Protocol) -> Vec<tables::Term>;
}

/// Contrasts that are taken to be normal around 0, with one standard deviation for them all.
pub struct Group {
    pub contrasts: Vec<Contrast>,
    /// Whether, in a single locus, another mix of isoforms could look the same. Such a group stays
    /// at 0 unless there are loci to hold out.
    pub needs_many_loci: bool,
}

impl Group {
    /// A group of one coefficient.
    pub fn alone(coefficient: usize) -> Self {
        Self {
            contrasts: vec![Contrast {
                coefficient,
                minus: None,
            }],
            needs_many_loci: false,
        }
    }
}

/// A coefficient, or its difference from another.
#[derive(Debug, Clone, Copy)]
pub struct Contrast {
    pub coefficient: usize,
    pub minus: Option<usize>,
}

/// A row of `model.parquet` for one step of a curve.
pub fn step_row(term: &str, start: i32, end: i32, value: f64) -> tables::Term {
    tables::Term {
        term: term.to_owned(),
        start,
        end,
        value,
    }
}

/// A row of `model.parquet` for a single number.
pub fn number_row(term: &str, value: f64) -> tables::Term {
    step_row(term, 0, 0, value)
}
