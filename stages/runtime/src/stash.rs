//! Bytes put aside in a temporary file that has no name, to be read back in another order.

use std::{
    fs::File,
    ops::Range,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

use crate::{Error, Result};

/// Any number of threads may put and get at once.
pub struct Stash {
    file: File,
    size: AtomicU64,
    temp_dir: PathBuf,
}

impl Stash {
    pub fn new(temp_dir: &Path) -> Result<Self> {
        Ok(Self {
            file: tempfile::tempfile_in(temp_dir)
                .map_err(|cause| Error::writing(temp_dir, cause))?,
            size: AtomicU64::new(0),
            temp_dir: temp_dir.to_owned(),
        })
    }

    /// Returns where the bytes start.
    pub fn put(&self, bytes: &[u8]) -> Result<u64> {
        let start = self.size.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        let written = self.file.write_all_at(bytes, start);
        written.map_err(|cause| Error::writing(&self.temp_dir, cause))?;
        Ok(start)
    }

    /// The bytes at these offsets among those that were put at `start`.
    pub fn get(&self, start: u64, offsets: Range<usize>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; offsets.len()];
        let read = self
            .file
            .read_exact_at(&mut bytes, start + offsets.start as u64);
        read.map_err(|cause| Error::reading(&self.temp_dir, cause))?;
        Ok(bytes)
    }
}
