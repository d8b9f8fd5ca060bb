//! The one kind of temporary file, for bytes that wait to be read back in another order.

use std::{
    fs::File,
    io,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering},
    },
};

use crate::{Error, Result};

/// It is made at the first write, and has no name, so it vanishes however the process ends. Any number
/// of threads may write and read at once.
pub struct SpillFile {
    file: OnceLock<io::Result<File>>,
    reserved: AtomicU64,
    temp_dir: PathBuf,
}

impl SpillFile {
    pub fn new(temp_dir: &Path) -> Self {
        Self {
            file: OnceLock::new(),
            reserved: AtomicU64::new(0),
            temp_dir: temp_dir.to_owned(),
        }
    }

    /// Sets aside so many bytes at the end, and returns their offset.
    pub fn reserve(&self, bytes: usize) -> u64 {
        self.reserved.fetch_add(bytes as u64, Ordering::Relaxed)
    }

    /// Writes at the end, and returns the offset.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let offset = self.reserve(bytes.len());
        self.write_at(bytes, offset).map(|()| offset)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.file()?
            .write_all_at(bytes, offset)
            .map_err(|cause| self.failure(&cause))
    }

    pub fn read_into(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        self.file()?
            .read_exact_at(bytes, offset)
            .map_err(|cause| self.failure(&cause))
    }

    /// The bytes in this range of those that were written at `offset`.
    pub fn read(&self, offset: u64, range: std::ops::Range<usize>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; range.len()];
        self.read_into(&mut bytes, offset + range.start as u64)?;
        Ok(bytes)
    }

    /// Gives back the disk space of a file that has been read.
    pub fn release(&self) {
        if let Some(Ok(file)) = self.file.get() {
            // If this fails, the space comes back when the file is closed.
            let _ = file.set_len(0);
        }
    }

    fn file(&self) -> Result<&File> {
        let file = self
            .file
            .get_or_init(|| tempfile::tempfile_in(&self.temp_dir));
        file.as_ref().map_err(|cause| self.failure(cause))
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::in_file(
            &self.temp_dir,
            format_args!("cannot write a temporary file: {cause}"),
            "if the disk or quota is full, free some space; or give --temp-dir a writable folder \
             with room",
        )
    }
}
