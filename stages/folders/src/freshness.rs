//! The one rule for whether a step must be done again.

use std::path::{Path, PathBuf};

use saseq_schemas::provenance::Provenance;
use serde_json::Value;

use crate::{Step, inputs::are_same_files};

/// What a step would make its files from, if it ran now.
pub enum Recipe<'a> {
    /// Other tables. The `run` of a provenance is a digest of those, the options and the revision.
    Tables(&'a Provenance),
    /// The user's own files, whose content is not known until they have been read.
    Files {
        files: &'a [PathBuf],
        /// The id of the index, unless the step makes that.
        index: Option<&'a str>,
        parameters: Value,
        revision: u32,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    Current,
    /// Made from the same files with the same options, before a correction. It will do where the
    /// files are gone.
    Uncorrected,
    Stale,
}

impl Step {
    /// A step is current if all its files are in `folder`, apart from those that are named as `optional`,
    /// and its tables come from one run that had this `recipe`.
    pub fn freshness(&self, folder: &Path, recipe: &Recipe, optional: &[&str]) -> Freshness {
        let is_lost = |name: &&str| !optional.contains(name) && !folder.join(name).exists();
        let names = self.tables.iter().map(|table| format!("{table}.parquet"));
        let needed = names.filter(|name| !optional.contains(&name.as_str()));
        let tables: Option<Vec<Provenance>> = needed
            .map(|name| Provenance::of_table(&folder.join(name)).ok())
            .collect();
        let Some([made, others @ ..]) = tables.as_deref() else {
            return Freshness::Stale;
        };
        if others.iter().any(|other| other.run != made.run) || (self.texts)().iter().any(is_lost) {
            return Freshness::Stale;
        }
        match recipe {
            Recipe::Tables(wanted) if made.run == wanted.run => Freshness::Current,
            Recipe::Files {
                files,
                index,
                parameters,
                revision,
            } if made.parameters == *parameters
                && index.is_none_or(|index| made.index == index)
                && are_same_files(&made.inputs, files, folder) =>
            {
                match made.revision < *revision {
                    true => Freshness::Uncorrected,
                    false => Freshness::Current,
                }
            }
            _ => Freshness::Stale,
        }
    }
}
