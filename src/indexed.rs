//! The index behind `-a` and `-i`, with what `--genome` and `--discovered` add to it.

pub mod genome;

use std::path::{Path, PathBuf};

use saseq_folders::{Folder, Freshness, Recipe, Unsaved};
use saseq_genes::index::Index;
use saseq_runtime::{Error, Result, text::thousands};
use saseq_schemas::{
    Table,
    facts::{IndexFacts, Warning},
    provenance::{Input, Provenance, Source},
    row::Row,
    tables::GeneModel,
};
use serde_json::Value;

use self::genome::{Fasta, Request};
use crate::{
    console::Console,
    options::{self, Annotation},
    sample::{Catalogue, Extras},
    steps,
};

pub struct Indexed {
    pub index: Index,
    pub extras: Extras,
    pub folder: PathBuf,
    pub warnings: Vec<Warning>,
    provenance: Provenance,
    given_fasta: Option<Fasta>,
}

impl Indexed {
    /// Gives the index the GC content of a genome, unless it has that already.
    pub fn add_genome(
        &mut self,
        request: Option<Request>,
        unsaved: &mut Unsaved,
        console: &Console,
    ) -> Result<()> {
        let Some(request) = request else {
            return Ok(());
        };
        let earlier = self.extras.gc.take();
        let (fasta, gc) = genome::update(
            request,
            &self.index,
            &self.folder,
            earlier,
            unsaved,
            console,
        )?;
        let warnings = genome::facts(&gc)?.warnings;
        console.warn(&warnings);
        self.warnings.extend(warnings);
        (self.given_fasta, self.extras.gc) = (Some(fasta), Some(gc));
        Ok(())
    }

    /// The genome that was given, or else the one that the index was made with, if it is there.
    pub fn fasta(&self) -> Option<PathBuf> {
        match &self.given_fasta {
            Some(fasta) => Some(fasta.path.clone()),
            None => genome::find(self.extras.gc.as_ref()?, &self.folder),
        }
    }

    pub fn add_catalogue(&mut self, option: &options::DiscoveredOption) -> Result<()> {
        if let Some(folder) = &option.discovered {
            self.extras.catalogue = Some(Catalogue::open(folder, &self.index)?);
        }
        Ok(())
    }

    /// The index as a source of the step that writes into `output`.
    pub fn as_source(&self, output: &Path) -> Source {
        Source::new("", &self.provenance, &self.folder, output)
    }

    /// The annotation file that the index was made from.
    pub fn annotation(&self) -> Option<&Input> {
        self.provenance.inputs.first()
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
            catalogue: None,
        },
        folder: folder.to_owned(),
        index,
        warnings: facts.warnings,
        provenance,
        given_fasta: None,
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

/// The index of `quant` and `cohort`.
/// `is_archived` says that some finished sample could not be scanned again.
pub fn resolve(
    source: &Annotation,
    options: &options::Steps,
    output: &Path,
    discovers: bool,
    is_archived: bool,
    console: &Console,
) -> Result<(Indexed, Unsaved)> {
    let (mut indexed, mut unsaved) = open_or_build(source, output, is_archived, console)?;
    indexed.add_genome(options.genome_request(discovers)?, &mut unsaved, console)?;
    indexed.add_catalogue(&options.catalogue)?;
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
    // Unlike alignments, an annotation that is gone is an error.
    Input::of(annotation)?;
    let folder = steps::claim(&path, &[&steps::INDEX], console)?;
    let recipe = Recipe::Files {
        files: std::slice::from_ref(annotation),
        index: None,
        parameters: Value::Null,
        revision: saseq_index::REVISION,
    };
    let freshness = folder.freshness(&steps::INDEX, &recipe, &[]);
    let earlier = match open(&path).ok().filter(|_| !console.force) {
        Some(earlier) if freshness == Freshness::Current => {
            return Ok((earlier, Unsaved::default()));
        }
        earlier => earlier.filter(|_| is_archived),
    };

    let (indexed, unsaved) = build(annotation, folder, console)?;
    // Scans are of no use without the very index that they were made with.
    if let Some(mut earlier) = earlier.filter(|earlier| earlier.index.id != indexed.index.id) {
        if freshness == Freshness::Stale {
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

pub fn build(annotation: &Path, folder: Folder, console: &Console) -> Result<(Indexed, Unsaved)> {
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
            catalogue: None,
        },
        folder: folder.path.clone(),
        index: built.index,
        warnings: built.facts.warnings,
        provenance: built.provenance.clone(),
        given_fasta: None,
    };
    let mut unsaved = Unsaved::default();
    unsaved.add(folder, &steps::INDEX, built.provenance, built.files);
    Ok((indexed, unsaved))
}
