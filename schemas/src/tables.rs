//! The row of every table. Coordinates are zero-based and half-open.

mod cohort;
mod discovery;
mod events;
mod expression;
mod filter;
mod genome;
mod index;
mod joint;
mod results;
mod scan;
mod switches;

pub use self::{
    cohort::*, discovery::*, events::*, expression::*, filter::*, genome::*, index::*, joint::*,
    results::*, scan::*, switches::*,
};
