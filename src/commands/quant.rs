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
    sample::{ALL_PARTS, Sample},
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
    let (indexed, unsaved) = index::resolve(&arguments.annotation, &folder.path, console)?;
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
    let outputs = sample.outdated_scans(alignments, &steps.scan)?;
    if outputs.coverage || outputs.compatibility {
        sample.scan(alignments, &steps.scan, outputs)?;
    }
    index.commit()?;
    sample.bring_up_to_date(filter, &steps.solve.method())
}
