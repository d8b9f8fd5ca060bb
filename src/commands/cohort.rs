//! `cohort`: every sample of a sheet, then `joint` and `merge`.

mod at_once;

use std::{num::NonZero, path::PathBuf};

use clap::Args;
use saseq_cohort::{
    merge::LabelledSample,
    protocols::Features,
    sheet::{self, Entry},
};
use saseq_folders::{Unsaved, inputs::is_gone, sample::Prepared};
use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::{
    facts::{Strandedness, Warning},
    row::Row,
    tables::Compatibility,
};
use saseq_solve::Method;
use saseq_statistics::design::is_no_condition;
use serde_json::json;

use self::at_once::for_each_sample;
use super::{discover, joint, merge, quant};
use crate::{
    console::{self, Console},
    indexed::{self, Indexed},
    options::{Annotation, SheetFormat, Steps},
    sample::Sample,
    shell::{quoted, quoted_text},
    steps,
};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub annotation: Annotation,
    /// The cohort's folder; each sample gets `samples/NAME` in it
    #[arg(short, long, value_name = "COHORT")]
    pub output: PathBuf,
    /// CSV, TSV or .xlsx with the columns `sample` and `alignments` (or `genome_bam`), and optionally
    /// `condition` and `strandedness`
    #[arg(value_name = "SHEET.csv")]
    pub sheet: PathBuf,
    #[command(flatten)]
    format: SheetFormat,
    /// Quantify only the Nth sample, from 1, and do not merge: one task of a job array
    #[arg(long, value_name = "N", conflicts_with = "discover")]
    task: Option<NonZero<usize>>,
    /// Stop before solving: with --task after the sample's filter, and otherwise after discovery
    #[arg(long)]
    scan_only: bool,
    /// Quantify only the annotated isoforms
    #[arg(
        long,
        conflicts_with = "discover",
        help_heading = "Beyond the annotation"
    )]
    no_discover: bool,
    /// Only check the sheet, and print each sample as a line of JSON
    #[arg(long, conflicts_with = "task")]
    list: bool,
    #[command(flatten)]
    pub steps: Steps,
}

impl Arguments {
    /// Whether the run goes as far as the merged tables.
    pub fn merges(&self) -> bool {
        self.task.is_none() && !self.scan_only && !self.list
    }

    /// Only the default method can use new isoforms, and one task has only one sample.
    fn discovers(&self) -> bool {
        let is_adaptive = matches!(self.steps.solve.method(), Method::Adaptive(_));
        is_adaptive
            && !self.no_discover
            && self.task.is_none()
            && self.steps.catalogue.discovered.is_none()
    }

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

    /// Scans and filters one sample, unless that is current. It does without what is `ignored`.
    fn prepare<'a>(
        &self,
        entry: &'a Entry,
        ignored: Features,
        indexed: &Indexed,
        console: &Console,
    ) -> Result<Scanned<'a>> {
        let folder = &steps::claim(&self.folder_of(&entry.name), steps::SAMPLE, console)?;
        let mut scan = self.steps.scan.parameters()?;
        scan.first_mates |= ignored.pairs;
        let mut filter = self.steps.filter.parameters();
        filter.strand = entry.strand.or(filter.strand);
        filter.ignores_strand = ignored.strand;
        let sample = Sample {
            index: &indexed.index,
            extras: &indexed.extras,
            warnings: &indexed.warnings,
            folder,
            console,
        };
        let (tables, warnings) = quant::prepare(
            &sample,
            &entry.alignments,
            &self.steps.scan,
            &scan,
            &filter,
            Unsaved::default(),
        )?;
        let mut library = Features::of_library(&tables);
        if let Some(library) = &mut library {
            library.pairs &= !self.steps.scan.first_mates;
        }
        Ok(Scanned {
            entry,
            library,
            ignored,
            warnings,
        })
    }

    /// As `prepare`, but the sample does without what it did the last time.
    fn prepare_as_before<'a>(
        &self,
        entry: &'a Entry,
        indexed: &Indexed,
        console: &Console,
    ) -> Result<Scanned<'a>> {
        self.prepare(
            entry,
            Features::ignored_in(&self.folder_of(&entry.name)),
            indexed,
            console,
        )
    }

    fn solve(&self, scanned: &Scanned, indexed: &Indexed, console: &Console) -> Result<()> {
        let folder = &steps::claim(&self.folder_of(&scanned.entry.name), steps::SAMPLE, console)?;
        let sample = Sample {
            index: &indexed.index,
            extras: &indexed.extras,
            warnings: &scanned.warnings,
            folder,
            console,
        };
        let tables = Prepared {
            gc: indexed.extras.gc.clone(),
            ..Prepared::open(&folder.path, &indexed.index)?
        };
        console.summarise(&sample.update_results(&tables, &self.steps.solve.method())?);
        Ok(())
    }
}

/// A sample that has been scanned and filtered.
struct Scanned<'a> {
    entry: &'a Entry,
    /// `None` for long reads.
    library: Option<Features>,
    ignored: Features,
    /// The warnings that none of its tables holds.
    warnings: Vec<Warning>,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let entries = read_sheet(arguments, console)?;
    if arguments.list {
        return list(&entries);
    }
    if let Some(failures) = quantify(arguments, &entries, console)? {
        return Err(failures);
    }
    if arguments.merges() {
        suggest_switches(arguments, &entries, console);
    }
    console.done();
    Ok(())
}

pub fn read_sheet(arguments: &Arguments, console: &Console) -> Result<Vec<Entry>> {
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
    Ok(sheet.entries)
}

/// If some samples failed and the others were merged, returns the error that says so.
pub fn quantify(
    arguments: &Arguments,
    entries: &[Entry],
    console: &Console,
) -> Result<Option<Error>> {
    arguments.steps.scan.parameters()?;
    let is_archived = entries.iter().any(|entry| arguments.is_archived(entry));
    let (indexed, unsaved) = indexed::resolve(
        &arguments.annotation,
        &arguments.steps,
        &arguments.output,
        arguments.discovers(),
        is_archived,
        console,
    )?;
    unsaved.commit()?;
    match arguments.task.map(|task| entries.get(task.get() - 1)) {
        None => run_all(arguments, entries, indexed, console),
        Some(Some(entry)) => {
            let finish = |scanned| match arguments.scan_only {
                true => Ok(()),
                false => arguments.solve(&scanned, &indexed, console),
            };
            let outcome = arguments
                .prepare_as_before(entry, &indexed, console)
                .and_then(finish);
            outcome
                .map(|()| None)
                .map_err(|error| error.within(&entry.name))
        }
        Some(None) => Err(Error::in_file(
            &arguments.sheet,
            format_args!("has only {} samples", entries.len()),
            "lower --task",
        )),
    }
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
) -> Result<Option<Error>> {
    let cohort = steps::claim(&arguments.output, &[&steps::COHORT], console)?;
    console.enter(0.02..0.45);
    let mut samples = prepare_all(arguments, entries, &indexed, console)?;
    let folder_of = |sample: &Scanned| arguments.folder_of(&sample.entry.name);
    console.enter(0.45..0.55);
    if arguments.discovers() && !samples.is_empty() {
        let folders = Vec::from_iter(samples.iter().map(folder_of));
        indexed.extras.catalogue = Some(discover::discover(
            &indexed,
            &folders,
            &cohort.path,
            console,
        )?);
    }
    console.enter(0.55..0.8);
    if !arguments.scan_only {
        let solve = |sample, console: &Console| {
            arguments.solve(&sample, &indexed, console).map(|()| sample)
        };
        let work = samples
            .into_iter()
            .map(|sample| (sample.entry, sample))
            .collect();
        samples = for_each_sample("Quantifying samples", work, solve, console)?;
    }

    let members = Vec::from_iter(
        samples
            .iter()
            .map(|sample| LabelledSample::new(sample.entry, folder_of(sample))),
    );
    let missing = merge::missing(entries, &members);
    let failed = Vec::from_iter(missing.iter().map(|sample| excerpt(&sample.name)));
    let merges = !members.is_empty() && !arguments.scan_only;
    console.enter(0.8..0.88);
    if merges {
        fit_jointly(arguments, &members, &indexed, console)?;
        let merged = merge::merge(&members, missing, &cohort, console)?;
        if merged.is_new {
            discover::remove_unused(&cohort.path, &arguments.annotation, &indexed, console)?;
        }
    }
    if failed.is_empty() {
        return Ok(None);
    }
    let consequence = if !merges {
        "so nothing was merged"
    } else {
        "and are not in the merged tables"
    };
    let failures = Error::new(
        format_args!(
            "{} of {} samples failed, {consequence}: {}",
            failed.len(),
            entries.len(),
            failed.join(", ")
        ),
        "mend the errors above and run the same command again; finished samples are kept",
    );
    if merges {
        Ok(Some(failures))
    } else {
        Err(failures)
    }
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

/// Scans and filters every sample, and brings the libraries to what they share. Returns those that
/// succeeded.
fn prepare_all<'a>(
    arguments: &Arguments,
    entries: &'a [Entry],
    indexed: &Indexed,
    console: &Console,
) -> Result<Vec<Scanned<'a>>> {
    let prepare = |entry, console: &Console| arguments.prepare_as_before(entry, indexed, console);
    let scanned = for_each_sample(
        "Scanning samples",
        entries.iter().map(|entry| (entry, entry)).collect(),
        prepare,
        console,
    )?;
    let with_condition = scanned
        .iter()
        .filter(|sample| !is_no_condition(&sample.entry.condition));
    let libraries = Vec::from_iter(
        with_condition.filter_map(|sample| Some((&*sample.entry.condition, sample.library?))),
    );
    let mut to_ignore = Features::to_ignore(&libraries);
    let needs_lost_files = |sample: &Scanned| {
        sample
            .library
            .is_some_and(|library| library.pairs && !sample.ignored.pairs)
            && arguments.is_archived(sample.entry)
    };
    // A test of the conditions will then say what it needs.
    to_ignore.pairs &= !scanned.iter().any(needs_lost_files);
    if to_ignore.strand {
        console.say(
            "note: strandedness goes with the condition, so every sample is read as unstranded",
        );
    }
    if to_ignore.pairs {
        console.say(
            "note: some conditions have single reads, so only the first mates of pairs are used",
        );
    }
    let redo = |sample: Scanned<'a>, console: &Console| match to_ignore
        .and(sample.library.unwrap_or_default())
    {
        ignored if ignored == sample.ignored => Ok(sample),
        ignored => arguments.prepare(sample.entry, ignored, indexed, console),
    };
    for_each_sample(
        "Scanning samples",
        scanned
            .into_iter()
            .map(|sample| (sample.entry, sample))
            .collect(),
        redo,
        console,
    )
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
