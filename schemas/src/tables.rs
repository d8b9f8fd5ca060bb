//! The row of every table. Coordinates are zero-based and half-open.

mod cohort;
mod filter;
mod genome;
mod index;
mod results;
mod scan;
mod switches;

pub use self::{cohort::*, filter::*, genome::*, index::*, results::*, scan::*, switches::*};
