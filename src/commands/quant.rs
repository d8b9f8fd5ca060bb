//! `quant`: all five stages, with one pass over the alignments.

use std::path::PathBuf;

use clap::Args;
use saseq_runtime::Result;
use saseq_schemas::summary::Summary;

use super::index::{self, Unsaved};
use crate::{
    console::Console,
    folder::Folder,
    options::{Annotation, Steps},
    sample::{ALL_PARTS, Sample, is_gone},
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
    let folder = Folder::claim(&arguments.output, &ALL_PARTS, console)?;
    let is_archived = arguments.alignments.iter().any(|file| is_gone(file));
    let (indexed, unsaved) =
        index::resolve(&arguments.annotation, &folder.path, is_archived, console)?;
    let sample = Sample {
        index: &indexed.index,
        warnings: &indexed.warnings,
        folder: &folder,
        console,
    };
    console.summarise(&quantify(
        &sample,
        &arguments.alignments,
        &arguments.steps,
        &arguments.steps.filter.parameters(),
        unsaved,
    )?);
    console.done();
    Ok(())
}

/// Does whatever is missing or outdated.
pub fn quantify(
    sample: &Sample,
    alignments: &[PathBuf],
    steps: &Steps,
    filter: &saseq_filter::Parameters,
    index: Unsaved,
) -> Result<Summary> {
    let mut warnings = sample.warnings.to_vec();
    warnings.extend(sample.update_scans(alignments, &steps.scan)?);
    index.commit()?;
    let sample = Sample {
        warnings: &warnings,
        ..*sample
    };
    sample.bring_up_to_date(filter, &steps.solve.method())
}
