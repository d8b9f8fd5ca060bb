//! SAM, BAM and CRAM, from a file or a pipe, as records. It knows no gene.
//!
//! Open the file as `Alignments`, cut it into chunks, and let any worker give each to the `Decoder`.

mod bam;
mod bgzf;
mod chunk;
pub mod cigar;
mod cram;
mod decoder;
mod fault;
pub mod header;
mod reader;
pub mod record;
mod sam;
mod stream;

#[cfg(fuzzing)]
pub use crate::cram::codecs::decode as decode_cram_block;
pub use crate::{chunk::Chunk, decoder::Decoder, reader::Alignments};
