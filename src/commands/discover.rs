//! `discover`: pool the samples, and write the catalogue of isoforms that the annotation lacks.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_cohort::pool::{self, MultiMapped};
use saseq_runtime::{Result, atomic::Workspace, text::thousands};
use saseq_schemas::{facts::Library, index::Index, sample::Prepared, tables::AddedIsoform};

use super::{
    genome,
    index::{self, Indexed, Unsaved},
};
use crate::{console::Console, folder::Folder, options, part::Part, sample::Sample};

#[derive(Args)]
pub struct Arguments {
    /// Folder made by `index-annotation`
    #[arg(short, long)]
    index: PathBuf,
    /// Folder for the catalogue, which `--discovered` then takes
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Samples that have been scanned and filtered
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    #[command(flatten)]
    genome: options::Genome,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let mut indexed = index::open(&arguments.index)?;
    let mut unsaved = Unsaved::default();
    genome::add(
        arguments.genome.genome.as_deref(),
        &mut indexed,
        &mut unsaved,
        console,
    )?;
    unsaved.commit()?;
    pool::check_distinct(&arguments.samples)?;
    discover(&indexed, &arguments.samples, &arguments.output, console)?;
    console.done();
    Ok(())
}

/// Writes the catalogue into `output` unless that is current, and returns the index with it added.
pub fn discover(
    indexed: &Indexed,
    samples: &[PathBuf],
    output: &Path,
    console: &Console,
) -> Result<Index> {
    let index = &indexed.index;
    let folder = Folder::claim(output, &[Part::Discovery], console)?;
    let genome = genome::recorded(indexed);
    let job = saseq_discover::Job {
        index,
        samples,
        genome: genome.as_deref(),
        output,
    };
    let gc_run = indexed
        .extras
        .gc
        .as_ref()
        .map(|table| table.provenance().run.as_str());
    let provenance = job.provenance(gc_run)?;
    if !console.force && folder.holds(Part::Discovery, &provenance.run) {
        console.say("The discovered isoforms are current");
        return index.with_catalogue(output);
    }
    if gc_run.is_some() && genome.is_none() {
        console.say(
            "note: the index's genome has moved, so new splice sites go unchecked; give \
            --genome again",
        );
    }

    let workspace = Workspace::create(console.temp_dir(output)?)?;
    let pooled = pooled(indexed, samples, &workspace.path().join("pool"), console)?;
    let catalogue =
        console.run(|context| saseq_discover::run(&job, &pooled, &provenance, context))?;
    let added: Vec<AddedIsoform> = catalogue.isoforms.iter().map(AddedIsoform::from).collect();
    let extended = index.with_added(&added).ok_or_else(|| {
        saseq_runtime::Error::new(
            "internal error: a discovered isoform is not in its gene",
            "this is a fault in saseq; please report it",
        )
    })?;
    let mut files = catalogue.tables;
    files.extend(saseq_export::discovery::write(
        output,
        &extended,
        &catalogue.isoforms,
    )?);
    folder.replace(Part::Discovery, files)?;
    console.say(format_args!(
        "Discovered {} isoforms",
        thousands(added.len() as f64)
    ));
    if catalogue.rejected > 0 {
        console.say(format_args!(
            "Left out {} more, whose new splice sites look like artefacts",
            thousands(catalogue.rejected as f64)
        ));
    }
    Ok(extended)
}

/// The samples' uniquely placed fragments, added up in `folder` and filtered.
/// Samples that differ in strand are pooled as unstranded.
fn pooled(
    indexed: &Indexed,
    samples: &[PathBuf],
    folder: &Path,
    console: &Console,
) -> Result<Prepared> {
    let index = &indexed.index;
    let mut strands = Vec::new();
    for sample in samples {
        strands.push(Prepared::open(sample, index)?.filtered.facts.strand);
    }
    strands.dedup();
    let strand = if let [shared] = strands[..] {
        shared
    } else {
        Library::Unstranded
    };

    let folder = Folder::claim(folder, &[Part::Filter], console)?;
    console
        .run(|context| pool::run(index, samples, MultiMapped::LeaveOut, &folder.path, context))?;
    // The samples have already said what there is to say about their libraries.
    let pool = Sample {
        index,
        extras: &indexed.extras,
        warnings: &[],
        folder: &folder,
        console: &console.muted(),
    };
    pool.update_filter(&saseq_filter::Parameters {
        strand: Some(strand),
        cutoff: options::CUTOFF,
        augment: false,
    })
}
