//! Decodes a chunk before the previous one has said where its first record starts.
//!
//! That start is guessed, so that each block is decoded as soon as it is inflated, while it is in
//! the cache. The guess is checked afterwards. If it was wrong, or anything is amiss, the chunk is
//! decoded again in the plain way, which also says what and where the fault is.

use libdeflater::Decompressor;

use super::{FIXED_BYTES, decode, decode_record, whole_records, word};
use crate::{
    bgzf::Blocks,
    chunk::{Leftover, MAX_RECORD_BYTES},
    record::Batch,
};

/// What lies on either side of the records that were decoded ahead.
pub struct Ahead {
    head: Vec<u8>,
    tail: Leftover,
}

impl Ahead {
    /// Adds to `batch` the whole records from the guessed start on. `buffer` is scratch space.
    pub fn decode(
        blocks: &Blocks,
        contigs: &[u32],
        buffer: &mut Vec<u8>,
        batch: &mut Batch,
    ) -> Option<Self> {
        let mut decompressor = Decompressor::new();
        let mut head = None;
        let mut count = 0;
        // The buffer starts with this many bytes of an unfinished record.
        let mut held = 0;
        for block in &blocks.blocks {
            let end = held + block.inflated_size;
            if buffer.len() < end {
                buffer.resize(end, 0);
            }
            let target = &mut buffer[held..end];
            blocks.inflate_one(block, &mut decompressor, target).ok()?;
            let mut rest = &buffer[..end];
            if head.is_none() {
                let start = (0..end).find(|&at| looks_like_record(&rest[at..], contigs.len()))?;
                head = Some(rest.split_off(..start)?.to_vec());
            }
            while let Some((size, body)) = rest.split_first_chunk() {
                let size = u32::from_le_bytes(*size) as usize;
                if size > MAX_RECORD_BYTES {
                    return None;
                }
                let Some((record, later)) = body.split_at_checked(size) else {
                    break;
                };
                decode_record(record, contigs, batch).ok()?;
                count += 1;
                rest = later;
            }
            held = rest.len();
            buffer.copy_within(end - held..end, 0);
        }
        let bytes = buffer[..held].to_vec();
        Some(Self {
            head: head?,
            tail: Leftover { bytes, count },
        })
    }

    /// If the previous chunk's leftover ends where the guess began, adds the records between to
    /// `batch`, and returns this chunk's leftover.
    pub fn join(self, before: &Leftover, contigs: &[u32], batch: &mut Batch) -> Option<Leftover> {
        let between = [&before.bytes[..], &self.head].concat();
        let (_, count) = whole_records(&between, before.count, true).ok()?;
        decode(&between, before.count, contigs, batch).ok()?;
        Some(Leftover {
            count: before.count + count + self.tail.count,
            ..self.tail
        })
    }
}

fn looks_like_record(bytes: &[u8], contigs: usize) -> bool {
    let Some((fixed, rest)) = bytes
        .get(4..)
        .and_then(<[u8]>::split_first_chunk::<FIXED_BYTES>)
    else {
        return false;
    };
    let is_contig = |at: usize| word(fixed, at).wrapping_add(1) as usize <= contigs;
    let Some([name @ .., 0]) = rest.get(..fixed[8].into()) else {
        return false;
    };
    let operations = (word(fixed, 12) & 0xffff) as usize;
    let read_length = word(fixed, 16) as usize;
    let least_size = FIXED_BYTES + name.len() + 4 * operations + read_length * 3 / 2;
    is_contig(0)
        && is_contig(20)
        && (least_size..=MAX_RECORD_BYTES).contains(&(word(bytes, 0) as usize))
        && !name.is_empty()
        && name.iter().all(u8::is_ascii_graphic)
}
