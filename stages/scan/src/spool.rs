//! Buckets of bytes that spill to disk past a cap.

use std::{
    fs::File,
    io,
    os::unix::fs::FileExt,
    path::Path,
    sync::{
        Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

use saseq_runtime::{Error, Result};

/// A bucket holds at most this much in memory.
const BUCKET_BYTES: usize = 48 << 10;

#[derive(Default)]
struct Bucket {
    held: Vec<u8>,
    spilled: Vec<Piece>,
}

/// Bytes in the temporary file.
struct Piece {
    offset: u64,
    length: usize,
}

pub struct Spool<'a> {
    buckets: Vec<Mutex<Bucket>>,
    temp_dir: &'a Path,
    /// Has no name, so it vanishes however the process ends.
    file: OnceLock<io::Result<File>>,
    file_size: AtomicU64,
}

impl<'a> Spool<'a> {
    pub fn new(buckets: usize, temp_dir: &'a Path) -> Self {
        Self {
            buckets: (0..buckets).map(|_| Mutex::default()).collect(),
            temp_dir,
            file: OnceLock::new(),
            file_size: AtomicU64::new(0),
        }
    }

    /// A worker's own buffers, one for each bucket.
    pub fn outbox(&self) -> Vec<Vec<u8>> {
        vec![Vec::new(); self.buckets.len()]
    }

    /// Empties an outbox into the buckets. Each buffer must end at the end of an entry.
    pub fn collect(&self, outbox: &mut [Vec<u8>]) -> Result<()> {
        for (number, bytes) in outbox
            .iter_mut()
            .enumerate()
            .filter(|(_, bytes)| !bytes.is_empty())
        {
            let mut bucket = self.bucket(number);
            if bucket.held.len() + bytes.len() > BUCKET_BYTES {
                bytes.append(&mut bucket.held);
                let offset = self
                    .file_size
                    .fetch_add(bytes.len() as u64, Ordering::Relaxed);
                self.file()?
                    .write_all_at(bytes, offset)
                    .map_err(|cause| self.failure(&cause))?;
                bucket.spilled.push(Piece {
                    offset,
                    length: bytes.len(),
                });
                // Sorted input fills one bucket after another; their buffers must not pile up.
                *bytes = Vec::new();
            } else {
                let room = (bucket.held.len() + bytes.len())
                    .next_power_of_two()
                    .min(BUCKET_BYTES)
                    - bucket.held.len();
                bucket.held.reserve_exact(room);
                bucket.held.append(bytes);
                bytes.shrink_to(1 << 10);
            }
        }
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
            self.file()?
                .read_exact_at(&mut buffer, offset)
                .map_err(|cause| self.failure(&cause))?;
            visit(&buffer)?;
        }
        visit(&bucket.held)
    }

    pub fn discard(&self, number: usize) {
        *self.bucket(number) = Bucket::default();
    }

    fn bucket(&self, number: usize) -> MutexGuard<'_, Bucket> {
        // A worker that panicked has already failed the run.
        self.buckets[number]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn file(&self) -> Result<&File> {
        self.file
            .get_or_init(|| tempfile::tempfile_in(self.temp_dir))
            .as_ref()
            .map_err(|cause| self.failure(cause))
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::in_file(
            self.temp_dir,
            format_args!("cannot write a temporary file: {cause}"),
            "free some space on that disk, or give --temp-dir a writable folder with room",
        )
    }
}
