//! The adaptive method for long reads, each of which is one molecule. `docs/method.md` gives the
//! maths.
//!
//! It takes the likelihood, its solver and the estimates from [`crate::locus`], and says what a read's
//! rate is under each source. Each module uses only those before it: `shape`, `flaws`, `ends`,
//! `library`, `threading`, `pre_mrna`, `classes`, `matching`, `gene_ends`, `sites`, `chains`, `fit`,
//! then what is made of fits (`strays`, `learning`, `sharing`, `junctions`, `estimates`,
//! `earlier_ends`, `discovery`), and last the `driver`.

mod chains;
pub(crate) mod classes;
mod discovery;
mod driver;
mod earlier_ends;
mod ends;
mod estimates;
pub(crate) mod fit;
mod flaws;
mod gene_ends;
mod junctions;
mod learning;
pub(crate) mod library;
mod matching;
mod pre_mrna;
mod shape;
mod sharing;
mod sites;
mod strays;
mod threading;

pub use self::{
    discovery::{Clues, is_shown},
    driver::{LongReads, TERMS},
    library::Library,
};
