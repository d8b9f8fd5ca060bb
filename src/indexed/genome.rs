//! `--genome`: the GC content that an index keeps, and the FASTA file that it came from.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use saseq_folders::{Freshness, Recipe, Unsaved, inputs};
use saseq_genes::{genome::Genome, index::Index};
use saseq_runtime::{Error, Result, atomic::Workspace, text};
use saseq_schemas::{
    Table,
    facts::GenomeFacts,
    provenance::{Input, to_json},
    row::Row,
    tables::GcContent,
};

use crate::{console::Console, steps};

pub type Gc = Arc<Table<GcContent>>;

/// A genome as the user gave it.
pub struct Request<'a> {
    pub path: &'a Path,
    pub aliases: Vec<Vec<String>>,
    /// Whether it will be read a second time, for its splice sites.
    pub is_read_again: bool,
}

pub struct Fasta {
    pub path: PathBuf,
    /// Holds the copy of what came through a pipe.
    _copy: Option<Workspace>,
}

impl Fasta {
    fn new(request: &Request, folder: &Path, console: &Console) -> Result<Self> {
        if !request.is_read_again || request.path.is_file() {
            return Ok(Self {
                path: request.path.to_owned(),
                _copy: None,
            });
        }
        let mut pipe = text::open(request.path)?;
        let workspace = Workspace::create(console.temp_dir(folder)?)?;
        let path = workspace.path().join("genome");
        File::create(&path)
            .and_then(|mut copy| io::copy(&mut pipe, &mut copy))
            .map_err(|cause| Error::writing(&path, cause))?;
        Ok(Self {
            path,
            _copy: Some(workspace),
        })
    }
}

/// The GC content in an index's folder, unless it is left over from another annotation.
pub fn open(folder: &Path, index: &Index) -> Result<Option<Gc>> {
    if !folder.join(GcContent::file_name()).exists() {
        return Ok(None);
    }
    let table = Table::<GcContent>::open(folder)?;
    Ok((table.provenance().index == index.id).then(|| Arc::new(table)))
}

pub fn facts(gc: &Gc) -> Result<GenomeFacts> {
    gc.provenance().parse_facts(gc.path())
}

/// The groups of contig names by which the FASTA file was matched.
pub fn aliases(gc: &Gc) -> Vec<Vec<String>> {
    serde_json::from_value(gc.provenance().parameters.clone()).unwrap_or_default()
}

/// The FASTA file that the GC content in `folder` came from, if it is still to be found.
pub fn find(gc: &Gc, folder: &Path) -> Option<PathBuf> {
    inputs::find(gc.provenance().inputs.first()?, folder)
}

/// Reads the genome for the index in `folder`, unless the `earlier` GC content is from it.
pub fn update(
    request: Request,
    index: &Index,
    folder: &Path,
    earlier: Option<Gc>,
    unsaved: &mut Unsaved,
    console: &Console,
) -> Result<(Fasta, Gc)> {
    let fasta = Fasta::new(&request, folder, console)?;
    // Unlike alignments, a genome that is gone is an error.
    Input::of(&fasta.path)?;
    let mut aliases = request.aliases;
    if let Some(gc) = earlier {
        if aliases.is_empty() {
            aliases = self::aliases(&gc);
        }
        let recipe = Recipe::Files {
            files: std::slice::from_ref(&fasta.path),
            index: Some(&index.id),
            parameters: to_json(&aliases),
            revision: saseq_index::genome::REVISION,
        };
        // The index may be another user's, so it is not locked until there is something to write.
        if !console.force && steps::GENOME.freshness(folder, &recipe, &[]) == Freshness::Current {
            return Ok((fasta, gc));
        }
    }
    let folder = steps::claim(folder, &[&steps::GENOME], console)?;
    console.progress("Reading the genome", 0, 0);
    let genome = Genome {
        path: &fasta.path,
        aliases: &aliases,
    };
    let file = saseq_index::genome::run(index, genome, &folder.path)?;
    let gc = Arc::new(Table::open_file(file.partial())?);
    unsaved.add(folder, &steps::GENOME, gc.provenance().clone(), vec![file]);
    Ok((fasta, gc))
}
