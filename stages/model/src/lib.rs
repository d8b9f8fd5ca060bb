//! The maths of a locus. Nothing here touches a file. `docs/method.md` gives the equations.
//!
//! `locus` holds what all methods share. `short_reads`, `long_reads` and `published` each fit one
//! sample with it, and know nothing of one another. `joint` fits a cohort's samples together.

pub mod joint;
pub mod locus;
pub mod long_reads;
mod numeric;
pub mod published;
pub mod short_reads;
