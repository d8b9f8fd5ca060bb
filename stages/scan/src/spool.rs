//! Buckets of bytes that spill to disk past a cap.

use std::{
    ops::Range,
    path::Path,
    sync::{Mutex, MutexGuard},
};

use saseq_runtime::{Result, pipeline::locked, spill::SpillFile};

/// A bucket holds at most this much in memory.
const BUCKET_BYTES: usize = 32 << 10;
/// A worker's buffer is not worth a bucket's lock until it holds this much.
const RIPE_BYTES: usize = 768;

#[derive(Default)]
struct Bucket {
    held: Vec<u8>,
    spilled: Vec<Piece>,
}

/// Bytes in the temporary file.
#[derive(Clone, Copy)]
struct Piece {
    offset: u64,
    length: usize,
}

pub struct Spool {
    buckets: Vec<Mutex<Bucket>>,
    file: SpillFile,
}

impl Spool {
    pub fn new(buckets: usize, temp_dir: &Path) -> Self {
        Self {
            buckets: (0..buckets).map(|_| Mutex::default()).collect(),
            file: SpillFile::new(temp_dir),
        }
    }

    /// A worker's own buffers, one for each bucket.
    pub fn outbox(&self) -> Vec<Vec<u8>> {
        vec![Vec::new(); self.buckets.len()]
    }

    /// Empties an outbox into the buckets. Each buffer must end at the end of an entry.
    pub fn collect(&self, outbox: &mut [Vec<u8>]) -> Result<()> {
        self.collect_from(outbox, 1)
    }

    /// As `collect`, but leaves buffers that hold little for later.
    pub fn collect_ripe(&self, outbox: &mut [Vec<u8>]) -> Result<()> {
        self.collect_from(outbox, RIPE_BYTES)
    }

    fn collect_from(&self, outbox: &mut [Vec<u8>], least: usize) -> Result<()> {
        for (number, bytes) in outbox.iter_mut().enumerate() {
            if bytes.len() >= least {
                self.add(number, bytes)?;
                // Sorted input fills one bucket after another; their buffers must not pile up.
                bytes.shrink_to(4 * RIPE_BYTES);
            }
        }
        Ok(())
    }

    /// Moves whole entries into one bucket.
    pub fn add(&self, number: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let mut bucket = self.bucket(number);
        let total = bucket.held.len() + bytes.len();
        if total <= BUCKET_BYTES {
            let room = total.next_power_of_two() - bucket.held.len();
            bucket.held.reserve_exact(room);
            bucket.held.append(bytes);
            return Ok(());
        }
        bytes.append(&mut bucket.held);
        let offset = self.file.reserve(total);
        bucket.spilled.push(Piece {
            offset,
            length: total,
        });
        drop(bucket);
        self.file.write_at(bytes, offset)?;
        bytes.clear();
        Ok(())
    }

    /// The buckets that hold anything.
    pub fn filled(&self) -> Vec<usize> {
        (0..self.buckets.len())
            .filter(|&number| self.size(number) > 0)
            .collect()
    }

    pub fn size(&self, number: usize) -> usize {
        let bucket = self.bucket(number);
        bucket.held.len()
            + bucket
                .spilled
                .iter()
                .map(|piece| piece.length)
                .sum::<usize>()
    }

    /// Shows a bucket's entries to `visit`, a piece at a time and in no particular order.
    pub fn read(&self, number: usize, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let bucket = self.bucket(number);
        let mut buffer = Vec::new();
        for &Piece { offset, length } in &bucket.spilled {
            buffer.resize(length, 0);
            self.file.read_into(&mut buffer, offset)?;
            visit(&buffer)?;
        }
        visit(&bucket.held)
    }

    /// Cuts a bucket's pieces into runs of about this many bytes, for `load`. There is always one.
    pub fn parts(&self, number: usize, bytes: usize) -> Vec<Range<usize>> {
        let bucket = self.bucket(number);
        let mut parts = Vec::new();
        let (mut first, mut gathered) = (0, 0);
        for (next, piece) in bucket.spilled.iter().enumerate() {
            if gathered >= bytes {
                parts.push(first..next);
                (first, gathered) = (next, 0);
            }
            gathered += piece.length;
        }
        parts.push(first..bucket.spilled.len());
        parts
    }

    /// The entries of one of a bucket's `parts`. What is in memory goes with the first.
    pub fn load(&self, number: usize, part: Range<usize>) -> Result<Vec<u8>> {
        let mut bucket = self.bucket(number);
        let pieces = bucket.spilled[part.clone()].to_vec();
        let held = match part.start {
            0 => std::mem::take(&mut bucket.held),
            _ => Vec::new(),
        };
        drop(bucket);
        let spilled: usize = pieces.iter().map(|piece| piece.length).sum();
        let mut bytes = vec![0; spilled + held.len()];
        let mut rest = bytes.as_mut_slice();
        for Piece { offset, length } in pieces {
            let target;
            (target, rest) = rest.split_at_mut(length);
            self.file.read_into(target, offset)?;
        }
        rest.copy_from_slice(&held);
        Ok(bytes)
    }

    pub fn load_all(&self, number: usize) -> Result<Vec<u8>> {
        let pieces = self.bucket(number).spilled.len();
        self.load(number, 0..pieces)
    }

    /// Gives back the disk space of a spool that has been read.
    pub fn release(&self) {
        self.file.release();
    }

    pub fn discard(&self, number: usize) {
        *self.bucket(number) = Bucket::default();
    }

    fn bucket(&self, number: usize) -> MutexGuard<'_, Bucket> {
        locked(&self.buckets[number])
    }
}
