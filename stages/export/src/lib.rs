//! Results in the formats of other tools, one module for each format.

mod bedgraph;
pub mod discovery;
mod gtf;
pub mod multiqc;
pub mod salmon;
pub mod tracks;

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context, text::json_of};
use saseq_schemas::{
    provenance::Provenance,
    summary::{Quantities, SUMMARY_FILE, Summary},
};
use serde_json::Value;

/// The files other than tables that a solved sample may have, in the order of committing.
pub fn texts_of_results() -> Vec<&'static str> {
    [
        salmon::files(true),
        multiqc::FILES.to_vec(),
        vec![SUMMARY_FILE],
    ]
    .concat()
}

/// The texts of a solved sample that cannot be proved ours. `witness` is its tables' provenance.
pub fn foreign_results(folder: &Path, witness: Option<&Provenance>) -> Vec<&'static str> {
    let parse = |json: Value| serde_json::from_value::<Summary>(json).ok();
    let written = parse(json_of(&folder.join(SUMMARY_FILE))).filter(|own| own.tool == "saseq");
    let recorded = witness.and_then(|own| parse(own.facts.clone()));

    let mut foreign = salmon::foreign(folder, recorded.as_ref().or(written.as_ref()));
    foreign.extend(multiqc::foreign(folder));
    if written.is_none() {
        foreign.push(SUMMARY_FILE);
    }
    foreign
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
