//! An alignment's blocks as they wait in a spool.

use saseq_genes::span::Span;
use saseq_runtime::varint::{self, Cursor};

/// Writes sorted blocks as distances, the first from `origin`.
#[inline(always)]
pub fn put(bytes: &mut Vec<u8>, blocks: &[Span], mut origin: u32) {
    varint::put(bytes, blocks.len() as u32);
    for block in blocks {
        varint::put(bytes, block.start.wrapping_sub(origin));
        varint::put(bytes, block.len());
        origin = block.end;
    }
}

/// Appends what `put` wrote to `blocks`.
#[inline(always)]
pub fn get(cursor: &mut Cursor, blocks: &mut Vec<Span>, mut origin: u32) {
    for _ in 0..cursor.get() {
        let start = origin.wrapping_add(cursor.get());
        origin = start + cursor.get();
        blocks.push(Span::new(start, origin));
    }
}
