//! In a shard's spool, consecutive placements of one locus form a run, with a header that names the
//! locus and gives the run's length. So a worker can take the loci one by one without reading them.

use saseq_runtime::varint::Cursor;

const HEADER_BYTES: usize = 8;

/// The last run in a worker's buffer for one shard.
#[derive(Clone, Copy, Default)]
pub struct OpenRun {
    locus: usize,
    /// Where its placements start in the buffer.
    start: usize,
}

impl OpenRun {
    /// Lets `write` add to the buffer, as part of a run of this locus.
    #[inline]
    pub fn extend(&mut self, locus: usize, bytes: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
        if bytes.is_empty() || locus != self.locus {
            bytes.extend_from_slice(&(locus as u64).to_le_bytes());
            *self = Self {
                locus,
                start: bytes.len(),
            };
        }
        write(bytes);
        let length = (bytes.len() - self.start) as u32;
        bytes[self.start - HEADER_BYTES / 2..self.start].copy_from_slice(&length.to_le_bytes());
    }
}

pub struct Run<'a> {
    pub locus: usize,
    pub placements: &'a [u8],
}

/// The runs in these bytes, by locus.
pub fn by_locus(bytes: &[u8]) -> Vec<Run<'_>> {
    let mut runs = Vec::new();
    let mut cursor = Cursor::new(bytes);
    while !cursor.is_done() {
        let locus = u32::from_le_bytes(cursor.array()) as usize;
        let length = u32::from_le_bytes(cursor.array()) as usize;
        let placements = cursor.take(length);
        runs.push(Run { locus, placements });
    }
    runs.sort_by_key(|run| run.locus);
    runs
}
