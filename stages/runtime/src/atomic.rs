//! Files that appear whole or not at all.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

use serde::Serialize;

use crate::{Error, Result};

const SUFFIX: &str = ".saseq-partial";

/// A file being written under a hidden name. Dropping it removes it.
pub struct Pending {
    target: PathBuf,
    partial: PathBuf,
}

impl Pending {
    /// Creates the hidden file, and any missing folders, with the permissions that the umask gives.
    pub fn create(target: &Path) -> Result<(Self, File)> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let failed = |cause| Error::writing(target, cause);
        if target.is_dir() {
            return Err(Error::in_file(
                target,
                "is a folder",
                "give the name of a file to write",
            ));
        }
        let folder = folder_of(target);
        fs::create_dir_all(folder).map_err(failed)?;
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        loop {
            let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
            let partial = folder.join(format!(".{name}.{}-{serial}{SUFFIX}", std::process::id()));
            match File::options()
                .read(true)
                .write(true)
                .create_new(true)
                .open(&partial)
            {
                Ok(file) => {
                    return Ok((
                        Self {
                            target: target.to_owned(),
                            partial,
                        },
                        file,
                    ));
                }
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                Err(cause) => return Err(failed(cause)),
            }
        }
    }

    /// Writes a whole file through a buffer.
    pub fn write(
        target: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self> {
        let mut file = TextFile::create(target)?;
        file.append(content)?;
        file.finish()
    }

    /// Writes a value as indented JSON.
    pub fn write_json(target: &Path, value: &impl Serialize) -> Result<Self> {
        Self::write(target, |out| {
            serde_json::to_writer_pretty(&mut *out, value)?;
            writeln!(out)
        })
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Where the bytes are until `commit`.
    pub fn partial(&self) -> &Path {
        &self.partial
    }

    pub fn commit(self) -> Result<()> {
        fs::rename(&self.partial, &self.target).map_err(|cause| Error::writing(&self.target, cause))
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        // After `commit` there is nothing left to remove.
        let _ = fs::remove_file(&self.partial);
    }
}

/// A pending file that is written piece by piece.
pub struct TextFile {
    pending: Pending,
    buffer: BufWriter<File>,
}

impl TextFile {
    pub fn create(target: &Path) -> Result<Self> {
        let (pending, file) = Pending::create(target)?;
        Ok(Self {
            pending,
            buffer: BufWriter::with_capacity(1 << 16, file),
        })
    }

    pub fn append(&mut self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        content(&mut self.buffer).map_err(|cause| Error::writing(&self.pending.target, cause))
    }

    pub fn finish(mut self) -> Result<Pending> {
        let synced = self
            .buffer
            .flush()
            .and_then(|()| self.buffer.get_ref().sync_all());
        synced.map_err(|cause| Error::writing(&self.pending.target, cause))?;
        Ok(self.pending)
    }
}

/// Gives the files their names, in order.
pub fn commit_all(files: Vec<Pending>) -> Result<()> {
    files.into_iter().try_for_each(Pending::commit)
}

/// Removes what a killed run left of `target`. The caller holds the lock on it.
pub fn sweep(target: &Path) {
    let prefix = format!(
        ".{}.",
        target.file_name().unwrap_or_default().to_string_lossy()
    );
    for entry in fs::read_dir(folder_of(target))
        .into_iter()
        .flatten()
        .flatten()
    {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(&prefix) && name.ends_with(SUFFIX) {
            // A leftover that cannot be removed is harmless: nothing reads it.
            let _ = fs::remove_file(entry.path());
        }
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
