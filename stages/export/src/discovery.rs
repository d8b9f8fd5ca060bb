//! The discovered isoforms as GTF: alone, and with the annotation.

use std::path::Path;

use saseq_genes::index::Index;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::tables::Discovered;

use crate::gtf::{self, Record};

pub const FILES: [&str; 2] = ["discovered.gtf", "extended.gtf"];
const HEADINGS: [&str; 2] = [
    "# The isoforms that the annotation lacks, by saseq",
    "# The annotated and the discovered isoforms, by saseq",
];

/// `extended` is the index with `catalogue` added.
pub fn write(
    folder: &Path,
    extended: &Index,
    catalogue: &[Discovered],
    context: Context,
) -> Result<[Pending; 2]> {
    let records = || {
        let mut rows = catalogue.iter();
        extended.isoforms.iter().map(move |isoform| {
            let mut attributes = Vec::new();
            if let Some(row) = isoform.is_discovered.then(|| rows.next()).flatten() {
                attributes.push(("kind", row.kind.clone()));
                attributes.push(("nearest_transcript", row.nearest_transcript.clone()));
                attributes.push(("samples", row.samples.to_string()));
                attributes.extend(row.chain.clone().map(|chain| ("chain", chain)));
            }
            attributes.extend(isoform.name.clone().map(|name| ("transcript_name", name)));
            attributes.extend(
                isoform
                    .biotype
                    .clone()
                    .map(|biotype| ("transcript_biotype", biotype)),
            );
            Record {
                isoform,
                attributes,
            }
        })
    };
    let discovered = records()
        .filter(|record| record.isoform.is_discovered)
        .collect();
    Ok([
        gtf::write(
            &folder.join(FILES[0]),
            HEADINGS[0],
            extended,
            discovered,
            context,
        )?,
        gtf::write(
            &folder.join(FILES[1]),
            HEADINGS[1],
            extended,
            records().collect(),
            context,
        )?,
    ])
}
