//! The four stages of a sample, one at a time. Each always does its work.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_folders::{Step, sample::Prepared};
use saseq_runtime::Result;
use saseq_scan::Outputs;

use crate::{
    console::Console,
    indexed, options,
    sample::{Catalogue, Sample},
    steps,
};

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
    pub catalogue: options::DiscoveredOption,
}

pub fn extract_coverage(arguments: &ScanArguments, console: &Console) -> Result<()> {
    let outputs = Outputs {
        coverage: true,
        compatibility: false,
    };
    scan(arguments, &steps::COVERAGE, outputs, console)
}

pub fn count_compatible(arguments: &ScanArguments, console: &Console) -> Result<()> {
    let outputs = Outputs {
        coverage: false,
        compatibility: true,
    };
    scan(arguments, &steps::COMPATIBILITY, outputs, console)
}

fn scan(arguments: &ScanArguments, step: &Step, outputs: Outputs, console: &Console) -> Result<()> {
    with_sample(
        &arguments.index,
        &arguments.output,
        step,
        console,
        |sample| {
            sample.scan(
                &arguments.alignments,
                &arguments.scan,
                &arguments.scan.parameters()?,
                outputs,
            )
        },
    )
}

pub fn filter(arguments: &FilterArguments, console: &Console) -> Result<()> {
    with_sample(
        &arguments.index,
        &arguments.sample,
        &steps::FILTER,
        console,
        |sample| sample.filter(&arguments.filter.parameters()),
    )
}

pub fn solve(arguments: &SolveArguments, console: &Console) -> Result<()> {
    with_sample(
        &arguments.index,
        arguments.output.as_ref().unwrap_or(&arguments.sample),
        &steps::RESULTS,
        console,
        |sample| {
            let mut extras = sample.extras.clone();
            if let Some(folder) = &arguments.catalogue.discovered {
                extras.catalogue = Some(Catalogue::open(folder, sample.index)?);
            }
            let sample = Sample {
                extras: &extras,
                ..*sample
            };
            let tables = Prepared {
                gc: extras.gc.clone(),
                ..Prepared::open(&arguments.sample, sample.index)?
            };
            sample.check_catalogue(&arguments.sample);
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
    step: &Step,
    console: &Console,
    stage: impl FnOnce(&Sample) -> Result<()>,
) -> Result<()> {
    let indexed = indexed::open(index)?;
    stage(&Sample {
        index: &indexed.index,
        extras: &indexed.extras,
        warnings: &indexed.warnings,
        folder: &steps::claim(folder, &[step], console)?,
        console,
    })?;
    console.done();
    Ok(())
}
