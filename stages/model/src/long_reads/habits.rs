//! What the reads of one locus do time and again, beyond the rates of the library.
//!
//! The rates take every read to err by itself. But a wrongly annotated end, or a site that the aligner
//! dislikes, is wrong in all of an isoform's reads at once. Counted read by read, such a fault would
//! outvote the splicing that tells the isoform from its neighbours.

mod ends;
mod introns;

pub use self::{ends::learn_ends, introns::IntronHabits};
