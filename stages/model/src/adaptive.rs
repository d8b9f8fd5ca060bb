//! The default method: compatibility and coverage fitted together.
//! `docs/method.md` gives the maths.
//!
//! The modules are listed in layers. Each uses only those that stand before it.

// Settings and plain data.
mod settings; // what the user chooses

mod elementary; // a quick exp and log

mod side; // left and right, 5′ and 3′

mod gc_profile; // GC along a source

mod rounding; // where the scan rounded ends

mod source; // a molecule that gives fragments

mod splicing; // an isoform changed in one place

mod sparse; // rows of rates

mod kit; // what is known of the library

mod bins; // where fragment ends are counted

mod fragments; // a locus's footprints

mod fitted; // the data that a fit leaves

mod curve; // what a learned factor must provide

// One module for each term, and their product.
mod terms;

mod model; // the rate of a fragment

// From footprints to counts, and the likelihood of the counts.
mod matching; // which sources a footprint fits

mod classes; // n and w

mod exposure; // g

mod likelihood; // the objective, and its maximum

mod posterior; // the doubt around a maximum

mod elimination; // removes weak sources

mod regression; // learns the curves' coefficients

// The fit of one locus, and what is made of fits.
mod fit; // the steps of a fit

mod describe; // from a fit to estimates

mod discovery; // new isoforms that a fit calls for

mod cells; // a fit's data for `regression`

mod subset; // the loci to learn from

mod learn; // EM over the sample-wide terms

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
