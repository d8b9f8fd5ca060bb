//! `--genome`: the GC content that an index keeps.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use saseq_runtime::Result;
use saseq_schemas::{
    Table, facts::IndexFacts, index::Index, provenance::Input, row::Row, tables::GcContent,
};

use super::index::{Indexed, Unsaved};
use crate::{console::Console, folder::Folder, part::Part};

/// The GC content in an index's folder, unless it is left over from another annotation.
pub fn open(folder: &Path, index: &Index) -> Result<Option<Arc<Table<GcContent>>>> {
    if !folder.join(GcContent::file_name()).exists() {
        return Ok(None);
    }
    let table = Table::<GcContent>::open(folder)?;
    Ok((table.provenance().index == index.id).then(|| Arc::new(table)))
}

/// Gives the index the GC content of `genome`, unless it has that already.
pub fn add(
    genome: Option<&Path>,
    indexed: &mut Indexed,
    unsaved: &mut Unsaved,
    console: &Console,
) -> Result<()> {
    let Some(genome) = genome else { return Ok(()) };
    let input = Input::of(genome)?;
    let is_current = |table: &Arc<Table<GcContent>>| {
        table
            .provenance()
            .inputs
            .iter()
            .any(|known| known.matches(&input))
    };
    if console.force || !indexed.extras.gc.as_ref().is_some_and(is_current) {
        let folder = Folder::claim(&indexed.folder, &[Part::Genome], console)?;
        console.progress("Reading the genome", 0, 0);
        let file = saseq_index::genome::run(&indexed.index, genome, &folder.path)?;
        indexed.extras.gc = Some(Arc::new(Table::open_file(file.partial())?));
        unsaved.add(file, folder);
    }
    if let Some(table) = &indexed.extras.gc {
        let facts: IndexFacts = table.provenance().parse_facts(table.path())?;
        console.warn(&facts.warnings);
        indexed.warnings.extend(facts.warnings);
    }
    Ok(())
}

/// The FASTA file that the index's GC content came from, if it is still there and unchanged.
pub fn recorded(indexed: &Indexed) -> Option<PathBuf> {
    let input = indexed.extras.gc.as_ref()?.provenance().inputs.first()?;
    let path = PathBuf::from(&input.path);
    Input::of(&path)
        .is_ok_and(|present| present.matches(input))
        .then_some(path)
}
