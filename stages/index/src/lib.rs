//! An annotation to the index.
//!
//! The scanner is our own because real files break the specifications in ways that strict parsers
//! refuse or misread, and because every error must name its line.

mod attributes;
mod draft;
mod feature;
pub mod genome;
mod gff3;
mod gtf;
mod merged_genes;
mod model;
mod names;
mod passed_over;
mod places;
mod reader;
mod shared_ids;
#[cfg(test)]
mod tests;
mod ucsc;

use std::path::Path;

use saseq_genes::index::Index;
use saseq_runtime::{Result, atomic::Pending, text::Lines};
use saseq_schemas::{
    facts::IndexFacts,
    provenance::{Input, Provenance},
};

/// Raise this with every change that corrects an index or its warnings.
/// `quant` and `cohort` then redo what an earlier revision made.
pub const REVISION: u32 = 4;

pub struct Built {
    pub index: Index,
    pub facts: IndexFacts,
    pub provenance: Provenance,
    pub files: Vec<Pending>,
}

/// Reads `annotation` and prepares its index in `folder`.
pub fn run(annotation: &Path, folder: &Path) -> Result<Built> {
    let input = Input::seen_from(annotation, folder)?;
    let (index, facts) = read(
        Lines::open(annotation, "a GTF or GFF3 annotation")?,
        annotation,
    )?;
    let provenance = Provenance {
        inputs: vec![input],
        content: index.content(),
        ..Provenance::new(&index.id, "", "", &())
    }
    .at_revision(REVISION)
    .with_facts(&facts);
    let files = index.write(folder, &provenance)?;
    Ok(Built {
        index,
        facts,
        provenance,
        files,
    })
}

/// Reads an annotation into memory. `path` is for messages.
pub fn read(mut lines: Lines, path: &Path) -> Result<(Index, IndexFacts)> {
    model::build(reader::read(&mut lines)?, path)
}
