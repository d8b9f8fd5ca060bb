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
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn get(&mut self) -> u32 {
        let (mut value, mut shift) = (0, 0);
        while let [byte, rest @ ..] = self.0 {
            self.0 = rest;
            value |= u32::from(byte & 0x7f).wrapping_shl(shift);
            if *byte < 0x80 {
                break;
            }
            shift += 7;
        }
        value
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(count);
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
