//! Libraries that differ in strandedness or layout along with the condition are brought to what they
//! share. Otherwise the difference would pass for a change.

use std::{collections::BTreeMap, path::Path};

use saseq_folders::sample::Prepared;
use saseq_schemas::{
    facts::{ReadKind, Strandedness},
    provenance::Provenance,
    row::Row,
    tables::{Compatibility, Verdict},
};

/// Conditions differ in a property if their shares of samples that have it differ by more than this. A
/// lone odd sample is not worth the others' pairs or strand.
const MAX_IMBALANCE: f64 = 0.5;

/// What a library of short reads has to offer, or what a sample does without.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Features {
    pub strand: bool,
    pub pairs: bool,
}

impl Features {
    /// What was sequenced, whatever the tables make of it. `None` for long reads.
    pub fn of_library(tables: &Prepared) -> Option<Self> {
        let (scan, filter) = (&tables.scan.facts, &tables.filtered.facts);
        (scan.reads == ReadKind::Short).then(|| Self {
            strand: filter.strand != Strandedness::Unstranded || filter.is_strand_ignored,
            pairs: scan.counts.has_pairs(),
        })
    }

    /// What the tables in a sample's `folder` were made without.
    pub fn ignored_in(folder: &Path) -> Self {
        let has = |file: String, option: &str| {
            Provenance::peek(&folder.join(file)).is_ok_and(|made| made.parameters[option] == true)
        };
        Self {
            strand: has(Verdict::file_name(), "ignores_strand"),
            pairs: has(Compatibility::file_name(), "first_mates"),
        }
    }

    /// What the samples must do without. Each comes with its condition.
    pub fn to_ignore(samples: &[(&str, Self)]) -> Self {
        let goes_with_the_condition = |has: fn(Self) -> bool| {
            let mut counts = BTreeMap::<&str, [f64; 2]>::new();
            for &(condition, library) in samples {
                counts.entry(condition).or_default()[usize::from(has(library))] += 1.0;
            }
            let shares = counts
                .values()
                .map(|[without, with]| with / (without + with));
            shares.clone().fold(0.0, f64::max) - shares.fold(1.0, f64::min) > MAX_IMBALANCE
        };
        Self {
            strand: goes_with_the_condition(|library| library.strand),
            pairs: goes_with_the_condition(|library| library.pairs),
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            strand: self.strand && other.strand,
            pairs: self.pairs && other.pairs,
        }
    }
}
