//! The adaptive method for long reads, each of which is one molecule. `docs/long-reads.md` gives the
//! maths.
//!
//! It shares the likelihood, its solver and the estimates with [`crate::adaptive`], and differs in a
//! read's rate under each source. Each module uses only those before it: `shape`, `flaws`, `ends`,
//! `library`, `threading`, `pre_mrna`, `classes`, `matching`, `habits`, `sites`, `chains`, `fit`, then what is made of fits
//! (`learning`, `sharing`, `junctions`, `estimates`, `discovery`, `joint`), and last the `driver`.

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
mod threading;

pub use self::{
    discovery::{Clues, is_shown},
    driver::LongReads,
    joint::Joint,
    library::Library,
};

pub fn knob(name: &str, usual: f64) -> f64 {
    static ALL: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter(|(k, _)| k.starts_with("K_"))
            .map(|(k, v)| (k[2..].to_owned(), v.parse().unwrap()))
            .collect()
    });
    ALL.iter()
        .find(|(k, _)| k == name)
        .map_or(usual, |(_, v)| *v)
}
