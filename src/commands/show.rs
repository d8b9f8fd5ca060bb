//! `plot`, `report` and `export`: results in forms to look at.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_export::tracks;
use saseq_report::{
    page::{self, Pictures},
    plot::{self, Format, Region, Subject, Track},
    study::Switches,
};
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, commit_all},
};
use saseq_schemas::{
    Table,
    facts::Warning,
    index::Index,
    row::Row,
    sample::name_of,
    tables::{CohortSample, GeneModel, GeneSwitch, Transcript},
};
use saseq_steps::{Cohort, claim_file};

use crate::{
    console::Console,
    indexed,
    shell::{plot_command, quoted},
    steps,
};

#[derive(Args)]
pub struct PlotArguments {
    /// The samples' index [default: the one that `-a` left beside them]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A gene's name or id, or that of one of its transcripts
    #[arg(short, long, value_name = "NAME", required_unless_present = "region")]
    gene: Option<String>,
    /// Draw only these bases, counted from 1: of the gene, or else of every gene there
    #[arg(long, value_name = "CONTIG:START-END")]
    region: Option<Region>,
    /// Give all tracks one scale of depth
    #[arg(long)]
    same_scale: bool,
    /// File to write: .svg, .pdf or .png
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Solved samples, one track each; a cohort's folder gives a track for each condition, and the
    /// output of `switches` adds what the test found
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
}

#[derive(Args)]
pub struct ReportArguments {
    /// The sample's index [default: the one that `-a` left beside it]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A solved sample, a cohort, or the output of `switches`
    sample: PathBuf,
    /// For a cohort: first write each sample's report, for the cohort's to link to
    #[arg(long)]
    samples: bool,
    /// File to write [default: SAMPLE/report.html]
    #[arg(short, long, value_name = "FILE.html")]
    output: Option<PathBuf>,
}

#[derive(Args)]
pub struct ExportArguments {
    /// The sample's index [default: the one that `-a` left beside it]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A solved sample
    sample: PathBuf,
    /// Folder for `coverage.bedgraph` and `isoforms.gtf` [default: SAMPLE]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

/// A folder that also holds a cohort or a sample is taken for that.
fn is_switches(folder: &Path) -> bool {
    folder.join(GeneSwitch::file_name()).exists()
        && !Cohort::is_in(folder)
        && !folder.join(Transcript::file_name()).exists()
}

/// A sample's track, or a cohort's: one for each condition, and for each sample that has none.
fn tracks_of(folder: &Path, console: &Console) -> Result<Vec<Track>> {
    if !Cohort::is_in(folder) {
        return Ok(vec![Track {
            name: name_of(folder),
            folders: vec![folder.to_owned()],
        }]);
    }
    let mut tracks: Vec<Track> = Vec::new();
    let cohort = open_cohort(folder, console)?;
    for (row, found) in cohort.rows.into_iter().zip(cohort.samples) {
        let name = if row.condition.is_empty() {
            row.sample
        } else {
            row.condition
        };
        match tracks.iter_mut().find(|track| track.name == name) {
            Some(track) => track.folders.push(found.folder),
            None => tracks.push(Track {
                name,
                folders: vec![found.folder],
            }),
        }
    }
    Ok(tracks)
}

/// Opens a cohort whose samples' own tables will be read under its labels.
fn open_cohort(folder: &Path, console: &Console) -> Result<Cohort> {
    let cohort = console.run(|context| Cohort::open(folder, context))?;
    cohort.check_reads()?;
    console.warn(&cohort.warnings());
    Ok(cohort)
}

fn open_switches(folder: &Path, console: &Console) -> Result<Switches> {
    let switches = console.run(|context| Switches::open(folder, context))?;
    console.warn(switches.outdated.as_slice());
    Ok(switches)
}

pub fn plot(arguments: &PlotArguments, console: &Console) -> Result<()> {
    let format = Format::of(&arguments.output)?;
    let (given, first) = (arguments.index.as_deref(), &arguments.samples[0]);
    let (index, subject) = match arguments.samples.iter().find(|folder| is_switches(folder)) {
        Some(folder) if arguments.samples.len() > 1 => {
            let problem = "is the output of `switches`, which is drawn alone";
            return Err(Error::in_file(
                folder,
                problem,
                "give it with no other folder",
            ));
        }
        Some(folder) => {
            let switches = open_switches(folder, console)?;
            let index = index_of_switches(&switches, given)?;
            (index, Subject::Switches(Box::new(switches)))
        }
        None => {
            let index = indexed::near(given, first)?.index;
            let mut tracks = Vec::new();
            for folder in &arguments.samples {
                tracks.extend(tracks_of(folder, console)?);
            }
            let sample = tracks.iter().flat_map(|track| &track.folders).next();
            (
                index.as_solved_in(sample.unwrap_or(first))?,
                Subject::Tracks(tracks),
            )
        }
    };
    claim_file(&arguments.output, steps::PLOT, console)?;
    let job = plot::Job {
        index: &index,
        gene: arguments.gene.as_deref(),
        region: arguments.region.as_ref(),
        same_scale: arguments.same_scale,
        format,
        output: &arguments.output,
    };
    console
        .run(|context| plot::run(&job, &subject, context))?
        .commit()?;
    console.say(format_args!("Wrote {}", arguments.output.display()));
    Ok(())
}

/// The index of samples that were tested earlier, provided that they are still as they were.
fn index_of_switches(switches: &Switches, given: Option<&Path>) -> Result<Index> {
    switches.check_samples()?;
    let sample = switches.first_sample();
    indexed::near(given, sample)?.index.as_solved_in(sample)
}

pub fn report(arguments: &ReportArguments, console: &Console) -> Result<()> {
    let (folder, given) = (&arguments.sample, arguments.index.as_deref());
    if arguments.samples && !Cohort::is_in(folder) {
        return Err(Error::in_file(
            folder,
            "is not a cohort",
            "leave out --samples",
        ));
    }
    let output = arguments
        .output
        .clone()
        .unwrap_or_else(|| folder.join(page::FILE));
    claim_file(&output, steps::REPORT, console)?;
    if is_switches(folder) {
        let switches = open_switches(folder, console)?;
        if let Some(index) = given {
            // An index that was asked for by name must be there.
            Table::<GeneModel>::open(index)?;
        }
        let index = index_of_switches(&switches, given);
        let command = plot_command(given, folder);
        let index = index.as_ref().map_err(Error::clone);
        return write_switches(&switches, index, &command, &output, console);
    }
    if !Cohort::is_in(folder) {
        return write_sample(folder, given, &output, console);
    }
    let cohort = console.run(|context| Cohort::open(folder, context))?;
    console.warn(&cohort.warnings());
    if arguments.samples {
        cohort.check_reads()?;
        for sample in &cohort.samples {
            let own = sample.folder.join(page::FILE);
            claim_file(&own, steps::REPORT, console)?;
            write_sample(&sample.folder, given, &own, console)?;
        }
    }
    commit(
        console.run(|context| page::of_cohort(&cohort, &output, context))?,
        console,
    )
}

fn commit(file: Pending, console: &Console) -> Result<()> {
    let path = file.target().to_owned();
    file.commit()?;
    console.say(format_args!("Wrote {}", path.display()));
    Ok(())
}

fn write_sample(
    folder: &Path,
    given: Option<&Path>,
    output: &Path,
    console: &Console,
) -> Result<()> {
    let index = indexed::near(given, folder)?.index.as_solved_in(folder)?;
    let command = plot_command(given, folder);
    let file = console.run(|context| page::of_sample(&index, folder, &command, output, context))?;
    commit(file, console)
}

/// Makes sure that `switches` can put its report in `folder`, before it does any work.
pub fn claim_report(folder: &Path, console: &Console) -> Result<()> {
    claim_file(&folder.join(page::FILE), steps::REPORT, console)
}

/// Writes the report of the tables that `switches` has just committed to `folder`.
/// `given` is the place of `index`, if the user named one.
pub fn report_switches(
    folder: &Path,
    index: Option<&Index>,
    given: Option<&Path>,
    console: &Console,
) -> Result<()> {
    claim_report(folder, console)?;
    let missing = || Error::new("the samples' index was not found", "give it with -i");
    let (switches, command) = (open_switches(folder, console)?, plot_command(given, folder));
    write_switches(
        &switches,
        index.ok_or_else(missing),
        &command,
        &folder.join(page::FILE),
        console,
    )
}

/// The findings are worth a page even when the samples or their index are not to be had.
fn write_switches(
    switches: &Switches,
    index: Result<&Index>,
    command: &str,
    output: &Path,
    console: &Console,
) -> Result<()> {
    let pictures =
        index.and_then(|index| console.run(|context| Pictures::draw(switches, index, context)));
    if let Err(cause) = &pictures {
        let cause = cause.to_string().replace("\n  help: ", "; ");
        let message = format!("the report has no pictures: {cause}");
        console.warn(&[Warning::new("no_pictures", message)]);
    }
    commit(
        page::of_switches(switches, pictures, command, output)?,
        console,
    )
}

pub fn export(arguments: &ExportArguments, console: &Console) -> Result<()> {
    if Cohort::is_in(&arguments.sample) && !arguments.sample.join(Transcript::file_name()).exists()
    {
        let samples = Table::<CohortSample>::open(&arguments.sample)?.read_all()?;
        let first = samples.first().map_or("", |row| &row.folder);
        return Err(Error::in_file(
            &arguments.sample,
            "is a cohort, and `export` takes one sample",
            format_args!(
                "give a sample's folder, such as {}",
                quoted(&arguments.sample.join(first))
            ),
        ));
    }
    let index = indexed::near(arguments.index.as_deref(), &arguments.sample)?
        .index
        .as_solved_in(&arguments.sample)?;
    let output = arguments.output.as_ref().unwrap_or(&arguments.sample);
    for name in tracks::FILES {
        claim_file(&output.join(name), steps::TRACKS, console)?;
    }
    let files = console.run(|context| tracks::run(&index, &arguments.sample, output, context))?;
    let is_written = |name: &&str| files.iter().any(|file| file.target().ends_with(name));
    let names: Vec<&str> = tracks::FILES.into_iter().filter(is_written).collect();
    let names = names.join(", ");
    commit_all(files)?;
    console.say(format_args!("Wrote {names} in {}", output.display()));
    Ok(())
}
