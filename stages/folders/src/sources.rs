//! Whether the tables that a step read from other folders are still what they were.

use std::path::{Path, PathBuf};

use saseq_schemas::{
    provenance::{Provenance, Source},
    row::Row,
    tables::FragmentLength,
};

use crate::{inputs::is_same_place, sample::name_of};

/// From best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SourceState {
    Unchanged,
    /// Made again from the same reads, and to another effect.
    Redone,
    /// Its folder now holds another sample.
    OtherReads,
    Gone,
}

/// A source as it is now.
#[derive(Debug, Clone)]
pub struct Found {
    pub name: String,
    pub folder: PathBuf,
    pub state: SourceState,
}

/// Looks for a source of the step in `folder`: where it would be had both moved together, and where
/// it was.
pub fn find(source: &Source, folder: &Path) -> Found {
    let at = |folder: PathBuf| Found {
        name: source.name.clone(),
        state: state(source, &folder),
        folder,
    };
    let near = at(folder.join(&source.relative_path));
    if near.state == SourceState::Unchanged || source.path.is_empty() {
        return near;
    }
    let former = at(PathBuf::from(&source.path));
    if former.state <= near.state {
        former
    } else {
        near
    }
}

fn state(source: &Source, folder: &Path) -> SourceState {
    let provenance = |table: &str| Provenance::of_table(&folder.join(format!("{table}.parquet")));
    match provenance(&source.table) {
        Ok(now) if source.matches(&now) => SourceState::Unchanged,
        Ok(now) if now.records == source.records => SourceState::Redone,
        Ok(_) => SourceState::OtherReads,
        // A sample that has been scanned anew has no results until it is solved.
        Err(_) => match provenance(FragmentLength::TABLE) {
            Ok(scan) if scan.records != source.records => SourceState::OtherReads,
            _ => SourceState::Gone,
        },
    }
}

/// The names of those that stand so.
pub fn names(found: &[Found], state: SourceState) -> Vec<&str> {
    let own = found.iter().filter(|found| found.state == state);
    own.map(|found| found.name.as_str()).collect()
}

/// Whether `sample` is among the `sources` of the step in `folder`, and now holds other reads.
/// No other source is opened, so each task of a large array can ask.
pub fn had_other_reads(sources: &[Source], folder: &Path, sample: &Path) -> bool {
    let name = name_of(sample);
    let namesakes = sources.iter().filter(|source| source.name == name);
    namesakes
        .map(|source| find(source, folder))
        .any(|found| found.state == SourceState::OtherReads && is_same_place(&found.folder, sample))
}
