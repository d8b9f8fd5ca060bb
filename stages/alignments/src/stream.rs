//! The bytes of a SAM or BAM file, compressed or not, a piece at a time.

use std::io::Read;

use saseq_runtime::text::Stream;

use crate::{
    bgzf::{self, Blocks},
    fault::{Decoded, Fault},
};

pub enum Input {
    Bgzf(bgzf::Reader),
    Plain(Stream),
}

pub enum Piece {
    Bgzf(Blocks),
    Plain(Vec<u8>),
}

impl Input {
    pub fn next(&mut self, size: usize) -> Decoded<Option<Piece>> {
        match self {
            Self::Bgzf(reader) => Ok(reader.next(size)?.map(Piece::Bgzf)),
            Self::Plain(stream) => {
                let mut bytes = Vec::with_capacity(size);
                stream.take(size as u64).read_to_end(&mut bytes)?;
                Ok((!bytes.is_empty()).then_some(Piece::Plain(bytes)))
            }
        }
    }
}

impl Piece {
    /// Puts the plain bytes into `buffer` at `offset`, growing it if need be. Returns their end.
    pub fn inflate(&self, buffer: &mut Vec<u8>, offset: usize) -> Decoded<usize> {
        let end = offset
            + match self {
                Self::Bgzf(blocks) => blocks.inflated_size,
                Self::Plain(bytes) => bytes.len(),
            };
        if buffer.len() < end {
            buffer.resize(end, 0);
        }
        match self {
            Self::Bgzf(blocks) => blocks.inflate(&mut buffer[offset..end])?,
            Self::Plain(bytes) => buffer[offset..end].copy_from_slice(bytes),
        }
        Ok(end)
    }
}

/// The start of a SAM or BAM file, inflated as far as its header needs.
pub struct Opening {
    pub source: Input,
    pub bytes: Vec<u8>,
    pub consumed: usize,
}

impl Opening {
    /// The unconsumed bytes: at least `count` of them, unless the file ends first.
    pub fn fill(&mut self, count: usize) -> Decoded<&[u8]> {
        while self.bytes.len() - self.consumed < count {
            self.bytes.drain(..std::mem::take(&mut self.consumed));
            let Some(piece) = self.source.next(1 << 16)? else {
                break;
            };
            let offset = self.bytes.len();
            piece.inflate(&mut self.bytes, offset)?;
        }
        Ok(&self.bytes[self.consumed..])
    }

    pub fn take(&mut self, count: usize) -> Decoded<&[u8]> {
        if self.fill(count)?.len() < count {
            return Err(Fault::truncated("it ends inside its header"));
        }
        self.consumed += count;
        Ok(&self.bytes[self.consumed - count..self.consumed])
    }
}
