//! Studies that have both long and short reads.

use saseq_schemas::facts::ReadKind;

use crate::Library;

/// The kind of reads that most of the samples have.
pub fn commoner_reads(libraries: &[Library]) -> ReadKind {
    let long = libraries
        .iter()
        .filter(|own| own.summary.reads == ReadKind::Long);
    match 2 * long.count() > libraries.len() {
        true => ReadKind::Long,
        false => ReadKind::Short,
    }
}
