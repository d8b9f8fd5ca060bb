//! The parts into which a file is cut, each of which any worker can decode.
//!
//! A chunk of SAM or BAM may end inside a record. Its worker inflates it, waits for the previous
//! chunk's leftover, finds the last whole record and passes its own leftover on; only that
//! hand-over is serial. For BAM there is a shortcut: see `bam::Ahead`.

use crossbeam_channel::{Receiver, Sender};

use crate::{cram, stream::Piece};

pub const MAX_RECORD_BYTES: usize = 64 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Sam,
    Bam,
}

/// What one chunk hands to the next.
#[derive(Default)]
pub struct Leftover {
    pub bytes: Vec<u8>,
    /// The BAM records or SAM lines before them.
    pub count: u64,
}

pub enum Chunk {
    /// `piece` is `None` at the end of the file.
    Records {
        format: Format,
        piece: Option<Piece>,
        before: Receiver<Leftover>,
        after: Sender<Leftover>,
    },
    Cram(cram::Container),
}

impl Chunk {
    pub fn bytes_read(&self) -> u64 {
        (match self {
            Chunk::Records {
                piece: Some(Piece::Bgzf(blocks)),
                ..
            } => blocks.bytes.len(),
            Chunk::Records {
                piece: Some(Piece::Plain(bytes)),
                ..
            } => bytes.len(),
            Chunk::Records { piece: None, .. } => 0,
            Chunk::Cram(container) => container.bytes.len(),
        }) as u64
    }
}
