//! Files that appear whole or not at all.

use std::{
    fs::{self, File, TryLockError},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

use serde::Serialize;
use tempfile::TempDir;
use xxhash_rust::xxh3::Xxh3;

use crate::{Error, Result};

const SUFFIX: &str = ".saseq-partial";

/// A file being written under a hidden name. Dropping it removes it.
pub struct Pending {
    target: PathBuf,
    partial: PathBuf,
    /// Locked for as long as this run lives, which tells `sweep` to leave the file alone.
    _claim: File,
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
                Ok(file) if !hold(&file, &partial) => {}
                Ok(file) => {
                    let pending = Self {
                        target: target.to_owned(),
                        partial,
                        _claim: file.try_clone().map_err(failed)?,
                    };
                    return Ok((pending, file));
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
            .and_then(|()| sync(self.buffer.get_ref()));
        synced.map_err(|cause| Error::writing(&self.pending.target, cause))?;
        Ok(self.pending)
    }
}

/// Waits until the file is on the disk, where the file system can say so. Some network shares cannot.
pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|cause| match cause.kind() {
        io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput => Ok(()),
        _ => Err(cause),
    })
}

/// Gives the files their names, in order.
pub fn commit_all(files: Vec<Pending>) -> Result<()> {
    files.into_iter().try_for_each(Pending::commit)
}

/// Removes what killed runs left of `target`.
pub fn sweep(target: &Path) {
    let name = target.file_name().unwrap_or_default().to_string_lossy();
    for partial in entries(folder_of(target), &format!(".{name}."), SUFFIX) {
        // Without locks, two runs must not write one file at once anyway.
        let is_in_use = File::open(&partial)
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)));
        if !is_in_use {
            // A leftover that cannot be removed is harmless: nothing reads it.
            let _ = fs::remove_file(partial);
        }
    }
}

/// A hidden folder that goes when it is dropped or, after a kill, when the next one is made.
pub struct Workspace {
    folder: TempDir,
    _claim: File,
}

impl Workspace {
    const PREFIX: &str = ".saseq-pools-";
    const CLAIM: &str = "claim";

    pub fn create(parent: &Path) -> Result<Self> {
        let failed = |cause| Error::writing(parent, cause);
        let open_claim = |folder: &Path| {
            let mut options = File::options();
            options.append(true).create(true);
            options.open(folder.join(Self::CLAIM))
        };
        for other in entries(parent, Self::PREFIX, "") {
            if let Ok(claim) = open_claim(&other)
                && claim.try_lock().is_ok()
            {
                let _ = fs::remove_dir_all(&other);
            }
        }
        loop {
            let folder = tempfile::Builder::new()
                .prefix(Self::PREFIX)
                .tempdir_in(parent)
                .map_err(failed)?;
            match open_claim(folder.path()) {
                Ok(claim) if hold(&claim, &folder.path().join(Self::CLAIM)) => {
                    return Ok(Self {
                        folder,
                        _claim: claim,
                    });
                }
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(failed(cause)),
                _ => {}
            }
        }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Locks a new file, where locks work. False if another run swept it away first.
fn hold(file: &File, path: &Path) -> bool {
    !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) && path.exists()
}

fn entries(folder: &Path, prefix: &str, suffix: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(prefix) && name.ends_with(suffix) {
            found.push(entry.path());
        }
    }
    found
}

/// A digest of all of a file's bytes.
pub fn digest_of(path: &Path) -> Result<String> {
    let mut hasher = Xxh3::new();
    File::open(path)
        .and_then(|mut file| io::copy(&mut file, &mut hasher))
        .map_err(|cause| Error::reading(path, cause))?;
    Ok(format!("{:032x}", hasher.digest128()))
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
