//! `cohort`: every sample of a sheet, then `joint` and `merge`.

use std::{num::NonZero, path::PathBuf};

use clap::Args;
use saseq_cohort::{
    merge::LabelledSample,
    sheet::{self, Entry},
};
use saseq_folders::{Unsaved, inputs::is_gone, sample::Prepared};
use saseq_runtime::{
    Error, Result,
    pipeline::{Context, guarded},
    text::excerpt,
};
use saseq_schemas::{
    facts::{Strandedness, Warning},
    row::Row,
    tables::Compatibility,
};
use saseq_solve::Method;
use saseq_statistics::design::is_no_condition;
use serde_json::json;

use super::{discover, joint, merge, quant};
use crate::{
    console::{self, Console},
    indexed::{self, Indexed},
    options::{Annotation, SheetFormat, Steps},
    sample::Sample,
    shell::{quoted, quoted_text},
    steps,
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
    /// CSV, TSV or .xlsx with the columns `sample` and `alignments` (or `genome_bam`), and optionally
    /// `condition` and `strandedness`
    #[arg(value_name = "SHEET.csv")]
    sheet: PathBuf,
    #[command(flatten)]
    format: SheetFormat,
    /// Quantify only the Nth sample, from 1, and do not merge: one task of a job array
    #[arg(long, value_name = "N", conflicts_with = "discover")]
    task: Option<NonZero<usize>>,
    /// With --task: scan and filter, which is all that `discover` needs, and do not solve
    #[arg(long, requires = "task")]
    scan_only: bool,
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

    /// Brings one sample up to date, as far as `work` says.
    /// Returns the warnings that none of its tables holds.
    fn update(
        &self,
        entry: &Entry,
        indexed: &Indexed,
        work: Work,
        console: &Console,
    ) -> Result<Vec<Warning>> {
        let folder = &steps::claim(&self.folder_of(&entry.name), steps::SAMPLE, console)?;
        let mut filter = self.steps.filter.parameters();
        filter.strand = entry.strand.or(filter.strand);
        let sample = Sample {
            index: &indexed.index,
            extras: &indexed.extras,
            warnings: &indexed.warnings,
            folder,
            console,
        };
        let (tables, warnings) = match work {
            Work::Solve(warnings) => {
                let tables = Prepared::open(&folder.path, &indexed.index)?;
                (
                    Prepared {
                        gc: indexed.extras.gc.clone(),
                        ..tables
                    },
                    warnings.to_vec(),
                )
            }
            _ => quant::prepare(
                &sample,
                &entry.alignments,
                &self.steps,
                &filter,
                Unsaved::default(),
            )?,
        };
        if !matches!(work, Work::Prepare) {
            let sample = Sample {
                warnings: &warnings,
                ..sample
            };
            console.summarise(&sample.update_results(&tables, &self.steps.solve.method())?);
        }
        Ok(warnings)
    }
}

/// With `--discover`, every sample is prepared before any is solved.
#[derive(Clone, Copy)]
enum Work<'a> {
    All,
    Prepare,
    /// With the warnings from preparing it.
    Solve(&'a [Warning]),
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let sheet = sheet::read(
        &arguments.sheet,
        arguments.format.form(),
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
    let (indexed, unsaved) = indexed::resolve(
        &arguments.annotation,
        &arguments.steps,
        &arguments.output,
        is_archived,
        console,
    )?;
    unsaved.commit()?;
    match arguments.task.map(|task| sheet.entries.get(task.get() - 1)) {
        None => run_all(arguments, &sheet.entries, indexed, console)?,
        Some(Some(entry)) => {
            let work = if arguments.scan_only {
                Work::Prepare
            } else {
                Work::All
            };
            arguments
                .update(entry, &indexed, work, console)
                .map_err(|error| error.within(&entry.name))?;
        }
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
            "strandedness": entry.strand.map_or("auto", Strandedness::name),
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
    mut indexed: Indexed,
    console: &Console,
) -> Result<()> {
    let cohort = steps::claim(&arguments.output, &[&steps::COHORT], console)?;
    let mut work: Vec<(&Entry, Work)> = entries.iter().map(|entry| (entry, Work::All)).collect();
    let prepared;
    if arguments.steps.discover {
        let all = entries.iter().map(|entry| (entry, Work::Prepare)).collect();
        prepared = update_all(arguments, all, &indexed, "Scanning samples", console)?;
        let folders: Vec<PathBuf> = prepared
            .iter()
            .map(|(entry, _)| arguments.folder_of(&entry.name))
            .collect();
        if !folders.is_empty() {
            indexed.extras.catalogue = Some(discover::discover(
                &indexed,
                &folders,
                &cohort.path,
                console,
            )?);
        }
        work = prepared
            .iter()
            .map(|(entry, warnings)| (*entry, Work::Solve(warnings)))
            .collect();
    }
    let solved = update_all(arguments, work, &indexed, "Quantifying samples", console)?;

    let members: Vec<LabelledSample> = solved
        .iter()
        .map(|(entry, _)| LabelledSample::new(entry, arguments.folder_of(&entry.name)))
        .collect();
    let missing = merge::missing(entries, &members);
    let failed = Vec::from_iter(missing.iter().map(|sample| excerpt(&sample.name)));
    if !members.is_empty() {
        fit_jointly(arguments, &members, &indexed, console)?;
        let merged = merge::merge(&members, missing, &cohort, console)?;
        if merged.is_new {
            discover::remove_unused(&cohort.path, &arguments.annotation, &indexed, console)?;
        }
    }
    if failed.is_empty() {
        suggest_switches(arguments, entries, console);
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

fn fit_jointly(
    arguments: &Arguments,
    members: &[LabelledSample],
    indexed: &Indexed,
    console: &Console,
) -> Result<()> {
    if !matches!(arguments.steps.solve.method(), Method::Adaptive(_)) {
        return joint::remove(&arguments.output, console);
    }
    let member = |sample: &LabelledSample| saseq_folders::sample::SampleFolder {
        name: sample.name.clone(),
        folder: arguments.folder_of(&sample.name),
    };
    joint::fit(
        indexed,
        members.iter().map(member).collect(),
        &arguments.output,
        console,
    )
}

/// Updates several samples at once. Returns those that succeeded, each with its warnings.
fn update_all<'a>(
    arguments: &Arguments,
    samples: Vec<(&'a Entry, Work)>,
    indexed: &Indexed,
    step: &'static str,
    console: &Console,
) -> Result<Vec<(&'a Entry, Vec<Warning>)>> {
    let at_once = (console.threads / THREADS_PER_SAMPLE)
        .min(samples.len())
        .max(1);
    let update = |(entry, work): (&'a Entry, Work)| {
        let console = &console.for_sample(&entry.name, console.threads / at_once);
        let outcome = guarded(|| arguments.update(entry, indexed, work, console));
        Ok(outcome
            .inspect_err(|error| console.error(error))
            .ok()
            .map(|warnings| (entry, warnings)))
    };
    let outcomes = console.run(|context| {
        Context {
            threads: at_once,
            ..context
        }
        .map(step, samples, update)
    })?;
    Ok(outcomes.into_iter().flatten().collect())
}

/// Prints the command that tests the cohort's conditions, if it has replicates of two or more.
fn suggest_switches(arguments: &Arguments, entries: &[Entry], console: &Console) {
    let mut conditions: Vec<&str> = Vec::new();
    for entry in entries
        .iter()
        .filter(|entry| !is_no_condition(&entry.condition))
    {
        let has_replicates = || {
            entries
                .iter()
                .filter(|other| other.condition == entry.condition)
                .count()
                > 1
        };
        if !conditions.contains(&entry.condition.as_str()) && has_replicates() {
            conditions.push(&entry.condition);
        }
    }
    let [control, case, ..] = conditions[..] else {
        return;
    };
    let index = arguments
        .annotation
        .index
        .as_deref()
        .map(|index| format!(" -i {}", quoted(index)));
    console.say(format_args!(
        "To find isoform switches: saseq switches {}{} --control={} --case={} -o {}",
        quoted(&arguments.output),
        index.unwrap_or_default(),
        quoted_text(control),
        quoted_text(case),
        quoted(&arguments.output.join("switches"))
    ));
}
