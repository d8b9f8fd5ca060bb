//! BGZF blocks (SAM specification § 4.1). One thread cuts them out; any thread inflates them.

use std::{
    io::{BufRead, BufReader, Read},
    ops::Range,
};

use libdeflater::{Decompressor, crc32};
use saseq_runtime::text::Stream;

use crate::fault::{Decoded, Fault};

pub const HEADER_BYTES: usize = 18;
const TRAILER_BYTES: usize = 8;
const MAX_INFLATED_BYTES: usize = 1 << 16;

pub fn is_header(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [
            0x1f,
            0x8b,
            8,
            4,
            _,
            _,
            _,
            _,
            _,
            _,
            6,
            0,
            b'B',
            b'C',
            2,
            0,
            _,
            _
        ]
    )
}

pub struct Block {
    deflated: Range<usize>,
    crc: u32,
    pub inflated_size: usize,
}

pub struct Blocks {
    pub bytes: Vec<u8>,
    pub inflated_size: usize,
    pub blocks: Vec<Block>,
    file_offset: u64,
}

impl Blocks {
    pub fn inflate(&self, mut output: &mut [u8]) -> Decoded<()> {
        let mut decompressor = Decompressor::new();
        for block in &self.blocks {
            let target;
            (target, output) = output.split_at_mut(block.inflated_size);
            self.inflate_one(block, &mut decompressor, target)?;
        }
        Ok(())
    }

    /// `target` must have the block's inflated size.
    pub fn inflate_one(
        &self,
        block: &Block,
        decompressor: &mut Decompressor,
        target: &mut [u8],
    ) -> Decoded<()> {
        let size = decompressor.deflate_decompress(&self.bytes[block.deflated.clone()], target);
        if size != Ok(target.len()) || crc32(target) != block.crc {
            let offset = self.file_offset + (block.deflated.start - HEADER_BYTES) as u64;
            return Err(Fault::damaged(format_args!(
                "the block at byte {offset} fails its checksum"
            )));
        }
        Ok(())
    }
}

pub struct Reader {
    stream: BufReader<Stream>,
    offset: u64,
    /// A whole file ends with an empty block. One in mid-file, as `cat` leaves, is not the end.
    last_was_empty: bool,
    /// The compressed size of the largest chunk so far, which the next is unlikely to outgrow.
    most_bytes: usize,
}

impl Reader {
    pub fn new(stream: Stream) -> Self {
        Self {
            stream: BufReader::with_capacity(1 << 17, stream),
            offset: 0,
            last_was_empty: false,
            most_bytes: 0,
        }
    }

    /// The next blocks, up to about `size` bytes once inflated.
    pub fn next(&mut self, size: usize) -> Decoded<Option<Blocks>> {
        let mut chunk = Blocks {
            bytes: Vec::with_capacity(self.most_bytes),
            inflated_size: 0,
            blocks: Vec::new(),
            file_offset: self.offset,
        };
        while chunk.inflated_size.max(chunk.bytes.len()) < size {
            if self.stream.fill_buf()?.is_empty() {
                if !self.last_was_empty {
                    return Err(Fault::truncated(format_args!(
                        "it ends at byte {} with no end-of-file marker",
                        self.offset
                    )));
                }
                break;
            }
            let block = self.read_block(&mut chunk.bytes)?;
            self.last_was_empty = block.inflated_size == 0;
            chunk.inflated_size += block.inflated_size;
            chunk.blocks.push(block);
        }
        self.most_bytes = self.most_bytes.max(chunk.bytes.len());
        Ok((!chunk.blocks.is_empty()).then_some(chunk))
    }

    fn read_block(&mut self, bytes: &mut Vec<u8>) -> Decoded<Block> {
        let (start, offset) = (bytes.len(), self.offset);
        let mut read = |bytes: &mut Vec<u8>, count: usize| match self
            .stream
            .by_ref()
            .take(count as u64)
            .read_to_end(bytes)?
        {
            read if read == count => Ok(()),
            _ => Err(Fault::truncated(format_args!(
                "it ends inside the block at byte {offset}"
            ))),
        };
        let damaged = || {
            Fault::damaged(format_args!(
                "there is no valid BGZF block at byte {offset}"
            ))
        };
        read(bytes, HEADER_BYTES)?;
        let size = usize::from(u16::from_le_bytes([bytes[start + 16], bytes[start + 17]])) + 1;
        if !is_header(&bytes[start..]) || size < HEADER_BYTES + TRAILER_BYTES {
            return Err(damaged());
        }
        read(bytes, size - HEADER_BYTES)?;
        self.offset += size as u64;
        let trailer = bytes.len() - TRAILER_BYTES;
        let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|i| bytes[at + i]));
        let inflated_size = word(trailer + 4) as usize;
        if inflated_size > MAX_INFLATED_BYTES {
            return Err(damaged());
        }
        Ok(Block {
            deflated: start + HEADER_BYTES..trailer,
            crc: word(trailer),
            inflated_size,
        })
    }
}
