//! The adaptive method for long reads, each of which is one molecule. `docs/long-reads.md` gives the
//! maths.
//!
//! It shares the likelihood, its solver and the estimates with [`crate::adaptive`], and differs in a
//! read's rate under each source. Each module uses only those before it: `shape`, `flaws`, `ends`,
//! `library`, `threading`, `pre_mrna`, `classes`, `matching`, `habits`, `sites`, `chains`, `fit`, then
//! what is made of fits (`strays`, `learning`, `sharing`, `junctions`, `estimates`, `discovery`,
//! `joint`), and last the `driver`.

mod chains;
mod classes;
mod discovery;
mod driver;
mod ends;
mod estimates;
mod fit;
mod flaws;
mod habits;
mod joint;
mod junctions;
mod learning;
mod library;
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
    joint::Joint,
    library::Library,
};
