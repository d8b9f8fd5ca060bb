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
    provenance::{Input, Provenance, TOOL_VERSION},
    row::Row,
    tables::GeneModel,
};

use super::genome;
use crate::{
    console::Console,
    folder::Folder,
    options::{self, Annotation},
    part::Part,
    sample::Extras,
};

#[derive(Args)]
pub struct Arguments {
    /// GTF, GFF3, BED12, genePred or refFlat file, plain or gzipped; `-` is standard input
    #[arg(value_name = "GENES.gtf")]
    annotation: PathBuf,
    /// Folder to write
    #[arg(short, long, value_name = "INDEX")]
    output: PathBuf,
    #[command(flatten)]
    genome: options::Genome,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let folder = Folder::claim(&arguments.output, &[Part::Index], console)?;
    let (mut indexed, mut unsaved) = build(&arguments.annotation, folder, console)?;
    console.warn(&indexed.warnings);
    genome::add(
        arguments.genome.genome.as_deref(),
        &mut indexed,
        &mut unsaved,
        console,
    )?;
    unsaved.commit()?;
    console.done();
    Ok(())
}

pub struct Indexed {
    pub index: Index,
    pub extras: Extras,
    pub folder: PathBuf,
    pub warnings: Vec<Warning>,
    provenance: Provenance,
}

impl Indexed {
    pub fn add_catalogue(&mut self, option: &options::Catalogue) -> Result<()> {
        if let Some(folder) = &option.discovered {
            self.extras.extended = Some(self.index.with_catalogue(folder)?);
        }
        Ok(())
    }
}

/// The files of a new index. They wait, so that a run that fails on its alignments leaves nothing.
#[derive(Default)]
pub struct Unsaved {
    files: Vec<Pending>,
    /// Keep the folder locked.
    locks: Vec<Folder>,
}

impl Unsaved {
    pub fn add(&mut self, file: Pending, folder: Folder) {
        self.files.push(file);
        // Locks go in the order of this list, and the one that made the folder must go last.
        self.locks.insert(0, folder);
    }

    pub fn commit(self) -> Result<()> {
        commit_all(self.files)
    }
}

pub fn open(folder: &Path) -> Result<Indexed> {
    let index = Index::open(folder)?;
    let genes = Table::<GeneModel>::open(folder)?;
    let provenance = genes.provenance().clone();
    let facts: IndexFacts = provenance.parse_facts(genes.path())?;
    Ok(Indexed {
        extras: Extras {
            gc: genome::open(folder, &index)?,
            extended: None,
        },
        folder: folder.to_owned(),
        index,
        warnings: facts.warnings,
        provenance,
    })
}

/// The index given, or else the one that `quant -a` or `cohort -a` left for this folder.
pub fn find(given: Option<&Path>, folder: &Path) -> Option<PathBuf> {
    let mut beside = ["index", "../../index"]
        .map(|place| folder.join(place))
        .into_iter();
    given
        .map(Path::to_owned)
        .or_else(|| beside.find(|place| place.join(GeneModel::file_name()).exists()))
}

/// Opens the index that `find` finds.
pub fn near(given: Option<&Path>, sample: &Path) -> Result<Indexed> {
    let missing = || {
        Error::in_file(
            sample,
            "is not a folder with an index of its own",
            "check the path, or give the sample's index with -i",
        )
    };
    open(&find(given, sample).ok_or_else(missing)?)
}

/// The index behind `-a` or `-i`, with what `--genome` and `--discovered` add to it.
/// `is_archived` says that some finished sample could not be scanned again.
pub fn resolve(
    source: &Annotation,
    steps: &options::Steps,
    output: &Path,
    is_archived: bool,
    console: &Console,
) -> Result<(Indexed, Unsaved)> {
    let (mut indexed, mut unsaved) = open_or_build(source, output, is_archived, console)?;
    genome::add(
        steps.genome.genome.as_deref(),
        &mut indexed,
        &mut unsaved,
        console,
    )?;
    indexed.add_catalogue(&steps.catalogue)?;
    Ok((indexed, unsaved))
}

/// Opens `-i`, or indexes `-a` into `output/index` unless that is current.
fn open_or_build(
    source: &Annotation,
    output: &Path,
    is_archived: bool,
    console: &Console,
) -> Result<(Indexed, Unsaved)> {
    let path = source.index.clone().unwrap_or_else(|| output.join("index"));
    let Some(annotation) = &source.annotation else {
        let indexed = open(&path)?;
        if indexed.provenance.revision < saseq_index::REVISION {
            console.warn(&[outdated(&path, "run `saseq index-annotation` again")]);
        }
        return Ok((indexed, Unsaved::default()));
    };
    let input = Input::of(annotation)?;
    let folder = Folder::claim(&path, &[Part::Index], console)?;
    let is_of_input = |own: &Provenance| own.inputs.iter().any(|known| known.matches(&input));
    let is_current = |own: &Provenance| {
        is_of_input(own)
            && own.tool_version == TOOL_VERSION
            && own.revision >= saseq_index::REVISION
    };
    let earlier = match open(&path).ok().filter(|_| !console.force) {
        Some(earlier) if is_current(&earlier.provenance) => {
            return Ok((earlier, Unsaved::default()));
        }
        earlier => earlier.filter(|_| is_archived),
    };

    let (indexed, unsaved) = build(annotation, folder, console)?;
    // Scans are of no use without the very index that they were made with.
    if let Some(mut earlier) = earlier.filter(|earlier| earlier.index.id != indexed.index.id) {
        if !is_of_input(&earlier.provenance) {
            return Err(Error::in_file(
                annotation,
                format_args!(
                    "gives other transcripts than {}, and alignments that would have to be read \
                     again are gone",
                    path.display()
                ),
                "restore the alignments, or give that index with -i",
            ));
        }
        let warning = outdated(
            &path,
            "it is kept because alignments that were scanned with it are gone; restore those and \
             run this again",
        );
        console.warn(std::slice::from_ref(&warning));
        earlier.warnings.push(warning);
        return Ok((earlier, Unsaved::default()));
    }
    console.warn(&indexed.warnings);
    Ok((indexed, unsaved))
}

fn outdated(index: &Path, remedy: &str) -> Warning {
    let message = format!(
        "{} was made by an earlier saseq whose reading of annotations has since been corrected; \
         {remedy} to have the corrections",
        index.display()
    );
    Warning::new("outdated_index", message)
}

fn build(annotation: &Path, folder: Folder, console: &Console) -> Result<(Indexed, Unsaved)> {
    console.progress("Indexing the annotation", 0, 0);
    let built = saseq_index::run(annotation, &folder.path)?;
    console.say(format_args!(
        "Indexed {} isoforms of {} genes",
        thousands(built.index.isoforms.len() as f64),
        thousands(built.index.genes.len() as f64)
    ));
    let mut passed_over = Vec::new();
    for (type_name, &rows) in &built.facts.passed_over {
        passed_over.push(format!("{} {type_name}", thousands(rows as f64)));
    }
    if !passed_over.is_empty() {
        console.say(format_args!(
            "Rows that are in no transcript: {}",
            passed_over.join(", ")
        ));
    }
    let indexed = Indexed {
        extras: Extras {
            gc: genome::open(&folder.path, &built.index).unwrap_or(None),
            extended: None,
        },
        folder: folder.path.clone(),
        index: built.index,
        warnings: built.facts.warnings,
        provenance: built.provenance,
    };
    let unsaved = Unsaved {
        files: built.files,
        locks: vec![folder],
    };
    Ok((indexed, unsaved))
}
