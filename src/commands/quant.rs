//! `quant`: all five stages, with one pass over the alignments.

use std::path::PathBuf;

use clap::Args;
use saseq_folders::{Unsaved, inputs::is_gone, sample::Prepared};
use saseq_runtime::Result;
use saseq_schemas::facts::{ScanParameters, Warning};

use super::discover;
use crate::{
    console::Console,
    indexed,
    options::{Annotation, Scan, Steps},
    sample::Sample,
    steps,
};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    annotation: Annotation,
    /// The sample's folder
    #[arg(short, long, value_name = "SAMPLE")]
    output: PathBuf,
    /// BAM, CRAM or SAM files in any order, pooled into one sample; `-` is standard input
    #[arg(required = true)]
    alignments: Vec<PathBuf>,
    #[command(flatten)]
    pub steps: Steps,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let folder = steps::claim(&arguments.output, steps::SAMPLE, console)?;
    let is_archived = arguments.alignments.iter().any(|file| is_gone(file));
    let steps = &arguments.steps;
    let (indexed, unsaved) = indexed::resolve(
        &arguments.annotation,
        steps,
        &folder.path,
        steps.discover,
        is_archived,
        console,
    )?;
    let sample = Sample {
        index: &indexed.index,
        extras: &indexed.extras,
        warnings: &indexed.warnings,
        folder: &folder,
        console,
    };
    let (tables, warnings) = prepare(
        &sample,
        &arguments.alignments,
        &steps.scan,
        &steps.scan.parameters()?,
        &steps.filter.parameters(),
        unsaved,
    )?;
    let mut extras = indexed.extras.clone();
    if steps.discover {
        let samples = std::slice::from_ref(&folder.path);
        extras.catalogue = Some(discover::discover(
            &indexed,
            samples,
            &folder.path,
            console,
        )?);
    }
    let sample = Sample {
        extras: &extras,
        warnings: &warnings,
        ..sample
    };
    let earlier = folder.provenance(&steps::RESULTS);
    let summary = sample.update_results(&tables, &steps.solve.method())?;
    if !steps.discover && earlier.is_none_or(|provenance| provenance.run != summary.run) {
        discover::remove_unused(&folder.path, &arguments.annotation, &indexed, console)?;
    }
    console.summarise(&summary);
    console.done();
    Ok(())
}

/// Scans and filters, where that is missing or outdated.
/// Returns what `solve` reads, and the warnings that no table of the sample holds.
pub fn prepare(
    sample: &Sample,
    alignments: &[PathBuf],
    options: &Scan,
    scan: &ScanParameters,
    filter: &saseq_filter::Parameters,
    index: Unsaved,
) -> Result<(Prepared, Vec<Warning>)> {
    let mut warnings = sample.warnings.to_vec();
    warnings.extend(sample.update_scans(alignments, options, scan)?);
    index.commit()?;
    Ok((sample.update_filter(filter)?, warnings))
}
