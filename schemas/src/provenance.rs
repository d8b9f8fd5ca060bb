//! What every table says about its own making.

use std::{
    fs::File,
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::Path,
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::{Error, Result};

pub const FORMAT_VERSION: u32 = 1;
pub const TOOL_VERSION: &str = env!("CARGO_PKG_VERSION");
/// The key of the provenance in a Parquet file's metadata.
pub const KEY: &str = "saseq";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub format_version: u32,
    pub tool_version: String,
    pub table: String,
    /// A digest of the index's models.
    pub index: String,
    /// An order-independent digest of the sample's alignment records; empty for the index.
    pub records: String,
    /// The `run` of the tables that this one was computed from; empty for the index and the scans.
    pub parent: String,
    /// A digest of everything that decides the content. The tables of one stage share it.
    pub run: String,
    pub parameters: Value,
    pub inputs: Vec<Input>,
    /// Sample-wide findings, by stage.
    pub facts: Value,
}

impl Provenance {
    pub fn new(index: &str, records: &str, parent: &str, parameters: &impl Serialize) -> Self {
        let parameters = to_json(parameters);
        Self {
            format_version: FORMAT_VERSION,
            tool_version: TOOL_VERSION.to_owned(),
            index: index.to_owned(),
            records: records.to_owned(),
            parent: parent.to_owned(),
            run: digest(format!("{index} {records} {parent} {parameters}").as_bytes()),
            parameters,
            ..Self::default()
        }
    }

    /// The provenance of a stage that reads the tables described by `self`.
    pub fn child(&self, parameters: &impl Serialize) -> Self {
        Self::new(&self.index, &self.records, &self.run, parameters)
    }

    pub fn with_facts(self, facts: &impl Serialize) -> Self {
        Self {
            facts: to_json(facts),
            ..self
        }
    }

    pub fn parse_facts<T: DeserializeOwned>(&self, path: &Path) -> Result<T> {
        T::deserialize(&self.facts).map_err(|cause| damaged(path, cause))
    }
}

pub fn to_json(value: &impl Serialize) -> Value {
    // Only maps with keys that are not strings can fail, and ours have none.
    serde_json::to_value(value).unwrap_or_default()
}

pub fn digest(bytes: &[u8]) -> String {
    format!("{:032x}", xxh3_128(bytes))
}

pub(crate) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::in_file(
        path,
        format_args!("is damaged or is not a saseq table ({cause})"),
        "restore it, or move it away and run the stage that writes it again",
    )
}

/// The identity of an input file.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    pub path: String,
    pub size: u64,
    pub modified_ns: i64,
    /// A digest of the first and last 64 KiB; empty for a pipe, which has no lasting identity.
    pub ends: String,
}

impl Input {
    pub fn of(path: &Path) -> Result<Self> {
        Self::measure(path).map_err(|cause| Error::reading(path, cause))
    }

    fn measure(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") || !path.metadata()?.is_file() {
            return Ok(Self {
                path: path.display().to_string(),
                ..Self::default()
            });
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let size = metadata.len();
        let mut buffer = vec![0; size.min(1 << 16) as usize];
        let mut hasher = Xxh3::new();
        for offset in [0, size - buffer.len() as u64] {
            file.read_exact_at(&mut buffer, offset)?;
            hasher.update(&buffer);
        }
        Ok(Self {
            path: std::path::absolute(path)?.display().to_string(),
            size,
            modified_ns: metadata
                .mtime()
                .saturating_mul(1_000_000_000)
                .saturating_add(metadata.mtime_nsec()),
            ends: format!("{:016x}", hasher.digest()),
        })
    }

    /// Whether both are the same file content, wherever it now lies.
    pub fn matches(&self, other: &Self) -> bool {
        !self.ends.is_empty()
            && (self.size, self.modified_ns, &self.ends)
                == (other.size, other.modified_ns, &other.ends)
    }
}
