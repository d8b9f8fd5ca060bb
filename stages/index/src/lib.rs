//! GTF and GFF3 to the index.
//!
//! The scanner is our own because real files break the specifications in ways that strict parsers
//! refuse or misread, and because every error must name its line.

mod attributes;
mod feature;
pub mod genome;
mod gff3;
mod gtf;
mod model;
mod names;
mod places;
#[cfg(test)]
mod tests;

use std::path::Path;

use saseq_runtime::{Error, Result, atomic::Pending, text::Lines};
use saseq_schemas::{
    facts::IndexFacts,
    index::Index,
    provenance::{Input, Provenance},
};

use crate::{
    attributes::Dialect,
    feature::{Fault, Feature, Line},
    names::Names,
};

/// Raise this with every change that corrects an index or its warnings.
/// `quant` and `cohort` then redo what an earlier revision made.
pub const REVISION: u32 = 1;

pub struct Built {
    pub index: Index,
    pub facts: IndexFacts,
    pub provenance: Provenance,
    pub files: Vec<Pending>,
}

/// Reads `annotation` and prepares its index in `folder`.
pub fn run(annotation: &Path, folder: &Path) -> Result<Built> {
    let input = Input::of(annotation)?;
    let (index, facts) = read(
        Lines::open(annotation, "a GTF or GFF3 annotation")?,
        annotation,
    )?;
    let provenance = Provenance {
        inputs: vec![input],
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
    let located = |fault: Fault| Error::at_line(path, fault.line, fault.problem, fault.help);
    let mut names = Names::default();
    let (mut gtf, mut gff3) = (gtf::Collector::default(), gff3::Collector::default());
    while let Some((number, text)) = lines.next_line()? {
        match Feature::parse(number, text).map_err(located)? {
            Line::Skipped => {}
            Line::Sequences => break,
            Line::Feature(feature) => match Dialect::of(feature.attributes) {
                Dialect::Gtf => gtf.add(&feature, &mut names),
                Dialect::Gff3 => gff3.add(&feature, &mut names),
            }
            .map_err(located)?,
        }
    }
    let mut drafts = gtf.finish();
    drafts.extend(gff3.finish(&mut names));
    model::build(drafts, &names, path)
}
