//! Spans, exon chains, the index, contig names, and what a splicing event is.

pub mod agreement;
pub mod change;
pub mod depth;
pub mod directions;
pub mod discovered;
pub mod events;
pub mod fasta;
pub mod genome;
pub mod index;
pub mod locus_rows;
pub mod rna;
pub mod side;
pub mod span;
