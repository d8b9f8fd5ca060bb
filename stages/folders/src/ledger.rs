//! The one proof that a file other than a table is ours: its digest, recorded beside it when it was
//! written. A table proves itself by its checksum.
//!
//! A folder's ledger is a hidden file with a line for each version of each file. It only grows, and a
//! line is added before its file appears, so neither a kill nor another job can leave a file unproved.

use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    atomic::{self, Pending, digest_of},
};
use serde_json::json;

const FILE: &str = ".saseq-written";

pub struct Ledger {
    folder: PathBuf,
    /// Each has a file's path from the folder, and its digest.
    entries: Vec<[String; 2]>,
}

impl Ledger {
    /// What cannot be read proves nothing, so this does not fail.
    pub fn of(folder: &Path) -> Self {
        let text = fs::read(folder.join(FILE)).unwrap_or_default();
        let lines = text.split(|&byte| byte == b'\n');
        Self {
            folder: folder.to_owned(),
            entries: lines
                .filter_map(|line| serde_json::from_slice(line).ok())
                .collect(),
        }
    }

    fn name_of(&self, file: &Path) -> String {
        let name = file.strip_prefix(&self.folder).unwrap_or(file);
        name.to_string_lossy().into_owned()
    }

    /// Whether saseq has recorded any file in this place.
    pub fn knows(&self, file: &Path) -> bool {
        let name = self.name_of(file);
        self.entries.iter().any(|[recorded, _]| *recorded == name)
    }

    /// Whether the file is as saseq wrote it.
    pub fn proves(&self, file: &Path) -> bool {
        self.knows(file)
            && digest_of(file)
                .is_ok_and(|digest| self.entries.contains(&[self.name_of(file), digest]))
    }

    /// Records the files, and gives them their names in order.
    pub fn commit(&self, files: Vec<Pending>) -> Result<()> {
        let mut lines = String::new();
        for file in &files {
            let entry = [self.name_of(file.target()), digest_of(file.partial())?];
            if !self.entries.contains(&entry) {
                // The break comes first, in case a kill cut the last line short.
                lines += &format!("\n{}", json!(entry));
            }
        }
        if !lines.is_empty() {
            let path = self.folder.join(FILE);
            let appended = File::options()
                .append(true)
                .create(true)
                .open(&path)
                .and_then(|mut ledger| {
                    ledger.write_all(lines.as_bytes())?;
                    atomic::sync(&ledger)
                });
            appended.map_err(|cause| Error::writing(&path, cause))?;
        }
        atomic::commit_all(files)
    }
}
