//! The default method: compatibility and coverage fitted together.
//! `docs/method.md` gives the maths.
//!
//! The modules are listed in layers. Each uses only those that stand before it.

// Settings and plain data.
mod settings;

mod side;

mod gc_profile;

mod rounding;

mod source;

mod splicing;

mod sparse;

mod kit;

mod bins;

mod fragments;

mod fitted;

mod curve;

// One module for each term, and their product.
mod terms;

mod model;

// From footprints to counts, and the likelihood of the counts.
mod matching;

mod classes;

mod exposure;

mod likelihood;

mod posterior;

mod elimination;

mod regression;

// The fit of one locus, and what is made of fits.
mod fit;

mod describe;

mod discovery;

mod cells;

mod subset;

mod learn;

// The driver.
mod driver;

#[cfg(test)]
mod testing;

pub use self::{
    discovery::Finding,
    driver::Adaptive,
    settings::{MeanAndDeviation, Settings, Term},
    splicing::Change,
    terms::all_terms,
};
