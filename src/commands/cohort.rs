//! `cohort`: every sample of a sheet, then `merge`.

use std::path::PathBuf;

use clap::Args;
use saseq_cohort::{
    merge::Member,
    sheet::{self, Entry},
};
use saseq_schemas::{
    Error, Result,
    pipeline::{Context, guarded},
    row::Row,
    tables::Compatibility,
    text::excerpt,
};

use super::{
    index::{self, Unsaved},
    merge, quant,
};
use crate::{
    console::Console,
    folder::{Folder, Part},
    options::{Annotation, Steps},
    sample::{ALL_PARTS, Sample},
};

/// Threads are shared out so that each sample under way has about this many.
const THREADS_PER_SAMPLE: usize = 8;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    annotation: Annotation,
    /// The cohort's folder; each sample gets `samples/NAME` in it
    #[arg(short, long, value_name = "COHORT")]
    output: PathBuf,
    /// CSV or TSV with the columns `sample` and `alignments` (or `genome_bam`), and optionally `condition` and `strandedness`
    #[arg(value_name = "SHEET.csv")]
    sheet: PathBuf,
    #[command(flatten)]
    pub steps: Steps,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let folder_of = |name: &str| arguments.output.join("samples").join(name);
    let sheet = sheet::read(&arguments.sheet, |name| folder_of(name).join(Compatibility::file_name()).exists())?;
    sheet.missing.iter().for_each(|problem| console.error(problem));
    arguments.steps.scan.parameters()?;
    let cohort = Folder::claim(&arguments.output, &[Part::Cohort], console)?;
    let (indexed, unsaved) = index::resolve(&arguments.annotation, &cohort.path, console)?;
    unsaved.commit()?;

    let at_once = (console.threads / THREADS_PER_SAMPLE).clamp(1, sheet.entries.len());
    let work = |entry: &Entry| {
        let console = &console.for_sample(&entry.name, console.threads / at_once);
        let outcome = guarded(|| {
            let folder = &Folder::claim(&folder_of(&entry.name), &ALL_PARTS, console)?;
            let mut filter = arguments.steps.filter.parameters();
            filter.strand = entry.strand.or(filter.strand);
            let sample = Sample { index: &indexed.index, warnings: &indexed.warnings, folder, console };
            quant::quantify(&sample, &entry.alignments, &arguments.steps, &filter, Unsaved::default())
        });
        Ok(outcome.inspect(|summary| console.summarise(summary)).inspect_err(|error| console.error(error)).is_ok())
    };
    let succeeded =
        console.run(|context| Context { threads: at_once, ..context }.map("Quantifying samples", &sheet.entries, work))?;

    let (good, bad): (Vec<_>, Vec<_>) = sheet.entries.iter().zip(succeeded).partition(|(_, succeeded)| *succeeded);
    let members: Vec<_> = good
        .iter()
        .map(|(entry, _)| Member { name: entry.name.clone(), condition: entry.condition.clone(), folder: folder_of(&entry.name) })
        .collect();
    if !members.is_empty() {
        merge::merge(&members, &cohort, console)?;
    }
    if bad.is_empty() {
        console.done();
        return Ok(());
    }
    let names: Vec<String> = bad.iter().map(|(entry, _)| excerpt(&entry.name)).collect();
    let consequence = if members.is_empty() { "so nothing was merged" } else { "and are not in the merged tables" };
    Err(Error::new(
        format_args!("{} of {} samples failed, {consequence}: {}", bad.len(), sheet.entries.len(), names.join(", ")),
        "mend the errors above and run the same command again; finished samples are kept",
    ))
}
