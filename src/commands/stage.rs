//! The four stages of a sample, one at a time. Each always does its work.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_runtime::Result;
use saseq_scan::Outputs;
use saseq_schemas::sample::Prepared;

use super::index;
use crate::{console::Console, folder::Folder, options, part::Part, sample::Sample};

#[derive(Args)]
pub struct ScanArguments {
    /// Folder made by `index-annotation`
    #[arg(short, long)]
    index: PathBuf,
    /// The sample's folder
    #[arg(short, long, value_name = "SAMPLE")]
    output: PathBuf,
    /// BAM, CRAM or SAM files in any order, pooled into one sample; `-` is standard input
    #[arg(required = true)]
    alignments: Vec<PathBuf>,
    #[command(flatten)]
    scan: options::Scan,
}

#[derive(Args)]
pub struct FilterArguments {
    /// Folder made by `index-annotation`
    #[arg(short, long)]
    index: PathBuf,
    /// Folder with the tables of both scans
    sample: PathBuf,
    #[command(flatten)]
    filter: options::Filter,
}

#[derive(Args)]
pub struct SolveArguments {
    /// Folder made by `index-annotation`
    #[arg(short, long)]
    index: PathBuf,
    /// Folder that has been filtered
    sample: PathBuf,
    /// Folder for the results [default: SAMPLE]
    #[arg(short, long, value_name = "OTHER_DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    pub solve: options::Solve,
    #[command(flatten)]
    pub catalogue: options::Catalogue,
}

pub fn extract_coverage(arguments: &ScanArguments, console: &Console) -> Result<()> {
    scan(arguments, Part::Coverage, console)
}

pub fn count_compatible(arguments: &ScanArguments, console: &Console) -> Result<()> {
    scan(arguments, Part::Compatibility, console)
}

fn scan(arguments: &ScanArguments, part: Part, console: &Console) -> Result<()> {
    let outputs = Outputs {
        coverage: part == Part::Coverage,
        compatibility: part == Part::Compatibility,
    };
    with_sample(
        &arguments.index,
        &arguments.output,
        part,
        console,
        |sample| sample.scan(&arguments.alignments, &arguments.scan, outputs),
    )
}

pub fn filter(arguments: &FilterArguments, console: &Console) -> Result<()> {
    with_sample(
        &arguments.index,
        &arguments.sample,
        Part::Filter,
        console,
        |sample| sample.filter(&arguments.filter.parameters()),
    )
}

pub fn solve(arguments: &SolveArguments, console: &Console) -> Result<()> {
    with_sample(
        &arguments.index,
        arguments.output.as_ref().unwrap_or(&arguments.sample),
        Part::Results,
        console,
        |sample| {
            let mut extras = sample.extras.clone();
            if let Some(folder) = &arguments.catalogue.discovered {
                extras.extended = Some(sample.index.with_catalogue(folder)?);
            }
            let sample = Sample {
                extras: &extras,
                ..*sample
            };
            let tables = Prepared {
                gc: extras.gc.clone(),
                ..Prepared::open(&arguments.sample, sample.index)?
            };
            let (summary, _) =
                sample.solve(&arguments.sample, &tables, &arguments.solve.method())?;
            console.warn(&summary.warnings);
            console.summarise(&summary);
            Ok(())
        },
    )
}

fn with_sample(
    index: &Path,
    folder: &Path,
    part: Part,
    console: &Console,
    stage: impl FnOnce(&Sample) -> Result<()>,
) -> Result<()> {
    let indexed = index::open(index)?;
    stage(&Sample {
        index: &indexed.index,
        extras: &indexed.extras,
        warnings: &indexed.warnings,
        folder: &Folder::claim(folder, &[part], console)?,
        console,
    })?;
    console.done();
    Ok(())
}
