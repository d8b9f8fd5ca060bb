//! Results in the formats of other tools, one module for each format.

mod bedgraph;
pub mod discovery;
mod gtf;
pub mod multiqc;
pub mod salmon;
pub mod tracks;
pub mod workbook;

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::summary::{Quantities, SUMMARY_FILE};

/// The files other than tables that a solved sample may have, in the order of committing.
pub fn texts_of_results() -> Vec<&'static str> {
    [
        salmon::FILES.to_vec(),
        salmon::REPLICATE_FILES.to_vec(),
        multiqc::FILES.to_vec(),
        vec![SUMMARY_FILE],
    ]
    .concat()
}

/// Writes the formats that every solved sample gets. `name` is what MultiQC calls the sample.
pub fn beside_results(
    folder: &Path,
    name: &str,
    quantities: &Quantities,
    context: Context,
) -> Result<Vec<Pending>> {
    let mut files = salmon::write(folder, quantities, context)?;
    files.extend(multiqc::write(
        folder,
        name,
        &quantities.summary,
        &quantities.lengths,
    )?);
    Ok(files)
}
