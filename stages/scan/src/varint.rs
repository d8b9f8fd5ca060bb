//! The compact coding of what waits in a spool.

use saseq_schemas::span::Span;

#[inline]
pub fn put(bytes: &mut Vec<u8>, mut value: u32) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

/// The sign goes in the lowest bit, so that small numbers of either sign stay short.
#[inline]
pub fn put_signed(bytes: &mut Vec<u8>, value: i32) {
    put(bytes, (value << 1 ^ value >> 31) as u32);
}

/// Writes sorted blocks as distances, the first from `origin`.
#[inline]
pub fn put_blocks(bytes: &mut Vec<u8>, blocks: &[Span], mut origin: u32) {
    put(bytes, blocks.len() as u32);
    for block in blocks {
        put(bytes, block.start.wrapping_sub(origin));
        put(bytes, block.len());
        origin = block.end;
    }
}

/// Reads back bytes that this process wrote.
pub struct Cursor<'a> {
    pub rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest }
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub fn get(&mut self) -> u32 {
        let (mut value, mut shift) = (0, 0);
        while let [byte, rest @ ..] = self.rest {
            self.rest = rest;
            value |= u32::from(byte & 0x7f).wrapping_shl(shift);
            if *byte < 0x80 {
                break;
            }
            shift += 7;
        }
        value
    }

    #[inline]
    pub fn get_signed(&mut self) -> i32 {
        let value = self.get();
        (value >> 1) as i32 ^ -((value & 1) as i32)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> [u8; N] {
        let bytes = self.take(N);
        std::array::from_fn(|at| bytes[at])
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> &'a [u8] {
        let taken;
        (taken, self.rest) = self.rest.split_at(count);
        taken
    }

    /// Appends what `put_blocks` wrote to `blocks`.
    #[inline]
    pub fn get_blocks(&mut self, blocks: &mut Vec<Span>, mut origin: u32) {
        for _ in 0..self.get() {
            let start = origin.wrapping_add(self.get());
            origin = start + self.get();
            blocks.push(Span::new(start, origin));
        }
    }
}
