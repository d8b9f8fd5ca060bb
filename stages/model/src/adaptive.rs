//! The default method: compatibility and coverage fitted together.
//! `docs/method.md` gives the maths.
//!
//! Each folder is a layer, and uses only those before it: `data`, `terms`, `rates`, `likelihood`,
//! `fit`, then what is made of fits (`learning`, `estimates`, `joint`, `discovery`), and last the `driver`.

pub(crate) mod data;
mod discovery;
mod driver;
pub(crate) mod estimates;
mod fit;
pub(crate) mod joint;
mod learning;
pub(crate) mod likelihood;
mod rates;
pub(crate) mod terms;
#[cfg(test)]
mod testing;

pub use self::{
    data::{
        settings::{MeanAndDeviation, Settings, Term},
        splicing::Change,
    },
    discovery::{Discoveries, Finding, Search, Tally},
    driver::Adaptive,
    joint::{Joint, JointGene, JointLocus, Lessons, OwnEstimate, Reads, Samples},
    rates::learned::Learned,
    terms::all_terms,
};
