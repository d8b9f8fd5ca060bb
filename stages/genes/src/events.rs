//! What a splicing event is: one place where two isoforms differ, and the two forms that it has.
//!
//! `between` compares two isoforms, as `switches` does to describe a call. `GeneEvents` does
//! so for `events`, which measures them. `docs/events.md` lists the kinds.

mod comparison;
mod event;
mod form;
mod gene;
mod kind;

pub use self::{
    comparison::{Difference, between},
    event::Event,
    form::Form,
    gene::{GeneEvents, SITE_WIDTH},
    kind::Kind,
};
