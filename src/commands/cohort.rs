//! `cohort`: every sample of a sheet, then `merge`.

use std::{num::NonZero, path::PathBuf};

use clap::Args;
use saseq_cohort::{
    merge::Member,
    sheet::{self, Entry},
};
use saseq_runtime::{
    Error, Result,
    pipeline::{Context, guarded},
    text::excerpt,
};
use saseq_schemas::{facts::Library, row::Row, tables::Compatibility};

use serde_json::json;

use super::{
    index::{self, Indexed, Unsaved},
    merge, quant,
};
use crate::{
    console::{self, Console},
    folder::Folder,
    options::{Annotation, SheetFormat, Steps},
    part::Part,
    sample::{ALL_PARTS, Sample, is_gone},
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
    /// CSV or TSV with the columns `sample` and `alignments` (or `genome_bam`), and optionally
    /// `condition` and `strandedness`
    #[arg(value_name = "SHEET.csv")]
    sheet: PathBuf,
    #[command(flatten)]
    format: SheetFormat,
    /// Quantify only the Nth sample, from 1, and do not merge: one task of a job array
    #[arg(long, value_name = "N")]
    task: Option<NonZero<usize>>,
    /// Only check the sheet, and print each sample as a line of JSON
    #[arg(long, conflicts_with = "task")]
    list: bool,
    #[command(flatten)]
    pub steps: Steps,
}

impl Arguments {
    fn samples_folder(&self) -> PathBuf {
        self.output.join("samples")
    }

    fn folder_of(&self, sample: &str) -> PathBuf {
        self.samples_folder().join(sample)
    }

    /// Whether the sample has been scanned, and could not be again.
    fn is_archived(&self, entry: &Entry) -> bool {
        entry.alignments.iter().any(|file| is_gone(file))
            && self
                .folder_of(&entry.name)
                .join(Compatibility::file_name())
                .exists()
    }

    fn quantify(&self, entry: &Entry, indexed: &Indexed, console: &Console) -> Result<()> {
        let folder = &Folder::claim(&self.folder_of(&entry.name), &ALL_PARTS, console)?;
        let mut filter = self.steps.filter.parameters();
        filter.strand = entry.strand.or(filter.strand);
        let sample = Sample {
            index: &indexed.index,
            warnings: &indexed.warnings,
            folder,
            console,
        };
        console.summarise(&quant::quantify(
            &sample,
            &entry.alignments,
            &self.steps,
            &filter,
            Unsaved::default(),
        )?);
        Ok(())
    }
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let encoding = arguments.format.sheet_encoding;
    let sheet = sheet::read(
        &arguments.sheet,
        encoding,
        Some(&arguments.samples_folder()),
    )?;
    if arguments.task.is_none() {
        console.warn(&sheet.warnings);
        for problem in &sheet.missing {
            console.error(problem);
        }
    }
    if arguments.list {
        return list(&sheet.entries);
    }
    arguments.steps.scan.parameters()?;
    let is_archived = sheet
        .entries
        .iter()
        .any(|entry| arguments.is_archived(entry));
    let (indexed, unsaved) = index::resolve(
        &arguments.annotation,
        &arguments.output,
        is_archived,
        console,
    )?;
    unsaved.commit()?;
    match arguments.task.map(|task| sheet.entries.get(task.get() - 1)) {
        None => run_all(arguments, &sheet.entries, &indexed, console)?,
        Some(Some(entry)) => arguments
            .quantify(entry, &indexed, console)
            .map_err(|error| error.within(&entry.name))?,
        Some(None) => {
            return Err(Error::in_file(
                &arguments.sheet,
                format_args!("has only {} samples", sheet.entries.len()),
                "lower --task",
            ));
        }
    }
    console.done();
    Ok(())
}

fn list(entries: &[Entry]) -> Result<()> {
    let line = |entry: &Entry| {
        let files: Vec<_> = entry
            .alignments
            .iter()
            .map(|path| path.to_string_lossy())
            .collect();
        json!({
            "sample": entry.name,
            "condition": entry.condition,
            "strandedness": entry.strand.map_or("auto", Library::name),
            "alignments": files,
        })
    };
    console::print(|out| {
        for entry in entries {
            writeln!(out, "{}", line(entry))?;
        }
        Ok(())
    })
}

fn run_all(
    arguments: &Arguments,
    entries: &[Entry],
    indexed: &Indexed,
    console: &Console,
) -> Result<()> {
    let cohort = Folder::claim(&arguments.output, &[Part::Cohort], console)?;
    let at_once = (console.threads / THREADS_PER_SAMPLE).clamp(1, entries.len());
    let work = |entry: &Entry| {
        let console = &console.for_sample(&entry.name, console.threads / at_once);
        Ok(guarded(|| arguments.quantify(entry, indexed, console))
            .inspect_err(|error| console.error(error))
            .is_ok())
    };
    let succeeded = console.run(|context| {
        Context {
            threads: at_once,
            ..context
        }
        .map("Quantifying samples", entries, work)
    })?;

    let (mut members, mut failed) = (Vec::new(), Vec::new());
    for (entry, has_succeeded) in entries.iter().zip(succeeded) {
        if has_succeeded {
            members.push(Member::new(entry, arguments.folder_of(&entry.name)));
        } else {
            failed.push(excerpt(&entry.name));
        }
    }
    if !members.is_empty() {
        merge::merge(&members, &cohort, console)?;
    }
    if failed.is_empty() {
        return Ok(());
    }
    let consequence = if members.is_empty() {
        "so nothing was merged"
    } else {
        "and are not in the merged tables"
    };
    Err(Error::new(
        format_args!(
            "{} of {} samples failed, {consequence}: {}",
            failed.len(),
            entries.len(),
            failed.join(", ")
        ),
        "mend the errors above and run the same command again; finished samples are kept",
    ))
}
