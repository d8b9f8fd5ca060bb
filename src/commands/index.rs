//! `index-annotation`, and the index behind `-a` and `-i`.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, commit_all},
    text::thousands,
};
use saseq_schemas::{
    Table,
    facts::{IndexFacts, Warning},
    index::Index,
    provenance::{Input, TOOL_VERSION},
    row::Row,
    tables::GeneModel,
};

use crate::{
    console::Console,
    folder::{Folder, Part},
    options::Annotation,
};

#[derive(Args)]
pub struct Arguments {
    /// GTF or GFF3 file, plain or gzipped; `-` is standard input
    #[arg(value_name = "GENES.gtf")]
    annotation: PathBuf,
    /// Folder to write
    #[arg(short, long, value_name = "INDEX")]
    output: PathBuf,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let folder = Folder::claim(&arguments.output, &[Part::Index], console)?;
    build(&arguments.annotation, folder, console)?.1.commit()?;
    console.done();
    Ok(())
}

pub struct Indexed {
    pub index: Index,
    pub warnings: Vec<Warning>,
}

/// The files of a new index. They wait, so that a run that fails on its alignments leaves nothing.
#[derive(Default)]
pub struct Unsaved(Option<(Vec<Pending>, Folder)>);

impl Unsaved {
    pub fn commit(self) -> Result<()> {
        self.0.map_or(Ok(()), |(files, _folder)| commit_all(files))
    }
}

pub fn open(folder: &Path) -> Result<Indexed> {
    let index = Index::open(folder)?;
    let genes = Table::<GeneModel>::open(folder)?;
    Ok(Indexed {
        index,
        warnings: genes
            .provenance()
            .parse_facts::<IndexFacts>(genes.path())?
            .warnings,
    })
}

/// Opens the index given, or else the one that `quant -a` or `cohort -a` left for this sample.
pub fn near(given: Option<&Path>, sample: &Path) -> Result<Indexed> {
    let beside = ["index", "../../index"]
        .map(|place| sample.join(place))
        .into_iter()
        .find(|folder| folder.join(GeneModel::file_name()).exists());
    let missing = || {
        Error::in_file(
            sample,
            "is not a folder with an index of its own",
            "check the path, or give the sample's index with -i",
        )
    };
    open(given.or(beside.as_deref()).ok_or_else(missing)?)
}

/// Opens `-i`, or indexes `-a` into `output/index` unless that is current.
pub fn resolve(
    source: &Annotation,
    output: &Path,
    console: &Console,
) -> Result<(Indexed, Unsaved)> {
    let path = source.index.clone().unwrap_or_else(|| output.join("index"));
    let Some(annotation) = &source.annotation else {
        return Ok((open(&path)?, Unsaved::default()));
    };
    let (input, folder) = (
        Input::of(annotation)?,
        Folder::claim(&path, &[Part::Index], console)?,
    );
    let is_current = |table: Table<GeneModel>| {
        table.provenance().tool_version == TOOL_VERSION
            && table
                .provenance()
                .inputs
                .iter()
                .any(|known| known.matches(&input))
    };
    if !console.force
        && Table::open(&path).is_ok_and(is_current)
        && let Ok(indexed) = open(&path)
    {
        return Ok((indexed, Unsaved::default()));
    }
    build(annotation, folder, console)
}

fn build(annotation: &Path, folder: Folder, console: &Console) -> Result<(Indexed, Unsaved)> {
    console.progress("Indexing the annotation", 0, 0);
    let (index, facts, files) = saseq_index::run(annotation, &folder.path)?;
    console.say(format_args!(
        "Indexed {} isoforms of {} genes",
        thousands(index.isoforms.len() as f64),
        thousands(index.genes.len() as f64)
    ));
    console.warn(&facts.warnings);
    Ok((
        Indexed {
            index,
            warnings: facts.warnings,
        },
        Unsaved(Some((files, folder))),
    ))
}
