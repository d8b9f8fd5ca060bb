//! Locks that the system releases however the process ends.

use std::{
    fs::{self, File, TryLockError},
    io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use saseq_runtime::{Error, Result};
use saseq_schemas::facts::Warning;

use crate::User;

pub struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    /// Waits for the lock called `name` in `folder`, which is created if need be.
    pub fn take(folder: &Path, name: &str, user: &impl User) -> Result<Self> {
        let path = folder.join(format!(".{name}.saseq-lock"));
        let failed = |cause| Error::writing(folder, cause);
        loop {
            fs::create_dir_all(folder).map_err(failed)?;
            let file = match File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)
            {
                // A failed run has just removed the folder that it made.
                Err(cause) if cause.kind() == io::ErrorKind::NotFound && !folder.exists() => {
                    continue;
                }
                // A killed run of another user left it.
                Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied && path.exists() => {
                    File::open(&path)
                }
                opened => opened,
            }
            .map_err(failed)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    user.note(format_args!(
                        "Waiting for another saseq run that is writing to {}",
                        folder.display()
                    ));
                    file.lock().map_err(failed)?;
                }
                Err(TryLockError::Error(cause)) => user.warning(Warning::new(
                    "folder_not_locked",
                    format_args!(
                        "{} cannot be locked ({cause}); do not run two jobs on it at once",
                        folder.display()
                    ),
                )),
            }
            // The last holder removes the file, so the one just locked may no longer be the lock.
            let held = file.metadata().map_err(failed)?.ino();
            if path.metadata().is_ok_and(|named| named.ino() == held) {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
