//! What every table says about its own making.

use std::{
    fs::File,
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::{Component, Path, PathBuf},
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
    /// The stage's `REVISION`, which every correction of its results raises. Version 0.1.0 had 0.
    #[serde(default)]
    pub revision: u32,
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
    /// A digest of what later steps take from these tables. Unlike `run`, it stays the same when
    /// the step is redone to the same effect. Empty where it was not recorded.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub content: String,
    /// The tables of other folders that a step across samples read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<Source>,
    /// The samples that the step was meant to have, and had to do without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<MissingSample>,
}

/// A table that a step read, as it was then.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Source {
    /// The sample's name; empty for a table that is not one sample's.
    pub name: String,
    pub table: String,
    /// The way to its folder from the step's own, which holds when the two move together.
    #[serde(rename = "way")]
    pub relative_path: String,
    /// Where its folder was; empty if that lies within the step's own.
    pub path: String,
    pub records: String,
    pub run: String,
    pub content: String,
}

impl Source {
    /// The table of this `provenance` in `folder`, for a step that writes into `output`.
    pub fn new(name: &str, provenance: &Provenance, folder: &Path, output: &Path) -> Self {
        let table = relative_path(output, &folder.join(&provenance.table));
        let way = table.parent().unwrap_or(&table);
        let path = if way.starts_with("..") {
            folder.canonicalize().unwrap_or_else(|_| place_of(folder))
        } else {
            PathBuf::new()
        };
        Self {
            name: name.to_owned(),
            table: provenance.table.clone(),
            relative_path: way.display().to_string(),
            path: path.display().to_string(),
            records: provenance.records.clone(),
            run: provenance.run.clone(),
            content: provenance.content.clone(),
        }
    }

    /// Whether the table that now has this provenance still says what it said.
    pub fn matches(&self, now: &Provenance) -> bool {
        if self.content.is_empty() || now.content.is_empty() {
            self.run == now.run
        } else {
            self.content == now.content
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct MissingSample {
    pub name: String,
    pub condition: String,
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

    /// Sets the revision. It is part of `run`, so a correction outdates the later stages too.
    pub fn at_revision(self, revision: u32) -> Self {
        Self {
            revision,
            run: digest(format!("{} {revision}", self.run).as_bytes()),
            ..self
        }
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

pub fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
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
    /// A digest of blocks from all over the file, and so of the whole of a small one.
    #[serde(default)]
    pub blocks: String,
    /// The way to the file from the folder of its tables, which holds when the two move together.
    #[serde(default)]
    pub from_sample: String,
}

const BLOCK_BYTES: u64 = 1 << 16;
const BLOCKS: u64 = 64;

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
        let mut buffer = vec![0; size.min(BLOCK_BYTES) as usize];
        let last = size - buffer.len() as u64;
        let mut digest_at = |offsets: &[u64]| {
            let mut hasher = Xxh3::new();
            for &offset in offsets {
                file.read_exact_at(&mut buffer, offset)?;
                hasher.update(&buffer);
            }
            io::Result::Ok(format!("{:016x}", hasher.digest()))
        };
        let step = (size / BLOCKS).max(BLOCK_BYTES);
        let spread: Vec<u64> = (0..last).step_by(step as usize).collect();
        Ok(Self {
            path: std::path::absolute(path)?.display().to_string(),
            size,
            modified_ns: metadata
                .mtime()
                .saturating_mul(1_000_000_000)
                .saturating_add(metadata.mtime_nsec()),
            ends: digest_at(&[0, last])?,
            blocks: digest_at(&spread)?,
            from_sample: String::new(),
        })
    }

    /// A file that the tables in `folder` are made from.
    pub fn seen_from(path: &Path, folder: &Path) -> Result<Self> {
        Ok(Self {
            from_sample: relative_path(folder, path).display().to_string(),
            ..Self::of(path)?
        })
    }

    /// Whether both are the same file, unchanged, wherever it now lies.
    pub fn matches(&self, other: &Self) -> bool {
        self.modified_ns == other.modified_ns && self.looks_like(other)
    }

    /// Whether one may be a copy of the other.
    pub fn looks_like(&self, other: &Self) -> bool {
        // Version 0.1.0 recorded no blocks.
        let has_blocks = !self.blocks.is_empty() && !other.blocks.is_empty();
        !self.ends.is_empty()
            && self.size == other.size
            && self.ends == other.ends
            && (!has_blocks || self.blocks == other.blocks)
    }

    /// Whether `path` is the place that this file was read from, for the sample now in `sample`.
    /// A file of the same name in another folder is another file.
    pub fn stood_at(&self, path: &Path, sample: &Path) -> bool {
        let recorded = Path::new(&self.path);
        if self.ends.is_empty() {
            false
        } else if place_of(recorded) == place_of(path) {
            true
        } else if !self.from_sample.is_empty() {
            relative_path(sample, path) == Path::new(&self.from_sample)
        } else {
            // Version 0.1.0 recorded no way. The folder that held the file and the sample has
            // moved if the path within it is the same, and nothing is left where it was.
            let mut within = relative_path(sample, path);
            while let Ok(rest) = within.strip_prefix("..") {
                within = rest.to_owned();
            }
            let former = recorded.ancestors().nth(within.components().count());
            recorded.ends_with(&within) && former.is_some_and(|folder| !folder.exists())
        }
    }
}

/// An absolute path with no link or `..` among the folders that exist. The file need not.
fn place_of(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_default();
    for folder in path.ancestors().skip(1) {
        if let (Ok(real), Ok(rest)) = (folder.canonicalize(), path.strip_prefix(folder)) {
            return real.join(rest);
        }
    }
    path
}

/// The relative path from `folder` to `file`.
pub fn relative_path(folder: &Path, file: &Path) -> PathBuf {
    let folder = folder.canonicalize().unwrap_or_else(|_| place_of(folder));
    let file = place_of(file);
    let pairs = folder.components().zip(file.components());
    let shared = pairs.take_while(|(one, other)| one == other).count();
    let up = folder
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir);
    up.chain(file.components().skip(shared)).collect()
}
