//! `plot`, `report` and `export`: results in forms to look at.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_export::tracks;
use saseq_folders::{Cohort, claim_file, commit_file, sample::name_of};
use saseq_report::{
    page,
    plot::{self, Colour, Format, Region, Style, Subject, Track},
};
use saseq_runtime::{Error, Result, atomic::Pending};
use saseq_schemas::{
    Table,
    row::Row,
    tables::{CohortSample, GeneModel, Transcript},
};

use super::{findings, study};
use crate::{
    console::Console,
    indexed,
    options::number_in,
    shell::{plot_command, quoted},
    steps,
};

#[derive(Args)]
pub struct PlotArguments {
    /// The samples' index [default: the one that `-a` left beside them]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A gene's name or id, or that of one of its transcripts
    #[arg(short, long, value_name = "NAME", required_unless_present_any = ["region", "event"])]
    gene: Option<String>,
    /// An event's id or position, as the report gives it
    #[arg(long, value_name = "ID", conflicts_with_all = ["gene", "region"])]
    event: Option<String>,
    /// Draw only these bases, counted from 1: of the gene, or else of every gene there
    #[arg(long, value_name = "CONTIG:START-END")]
    region: Option<Region>,
    /// File to write: .svg, .pdf or .png
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Solved samples, one track each; a cohort's folder gives a track for each condition, and the
    /// folder of a study or of a test adds what was found
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    #[command(flatten)]
    looks: Looks,
}

#[derive(Args)]
#[command(next_help_heading = "Looks")]
struct Looks {
    /// Draw the whole gene, all its isoforms, their fitted depth, and the caption
    #[arg(long)]
    full: bool,
    /// Give all tracks one scale of depth
    #[arg(long)]
    same_scale: bool,
    /// The width of the coverage
    #[arg(long, value_name = "PIXELS", default_value_t = plot::AXIS_WIDTH, value_parser = |text: &str| number_in(text, 200.0, 5000.0))]
    width: f64,
    /// The height of each track
    #[arg(long, value_name = "PIXELS", default_value_t = plot::TRACK_HEIGHT, value_parser = |text: &str| number_in(text, 20.0, 1000.0))]
    height: f64,
    /// The size of the text
    #[arg(long, value_name = "PIXELS", default_value_t = plot::FONT_SIZE, value_parser = |text: &str| number_in(text, 5.0, 30.0))]
    font_size: f64,
    /// Of the isoforms, or of an event's two forms, such as teal,'#D55E00'
    #[arg(long, value_name = "COLOUR", value_delimiter = ',', alias = "colors")]
    colours: Vec<Colour>,
    /// Of the tracks' coverage
    #[arg(
        long,
        value_name = "COLOUR",
        value_delimiter = ',',
        alias = "track-colors"
    )]
    track_colours: Vec<Colour>,
    /// Leave out junctions with fewer fragments, but for those that change [default: a twentieth of the commonest]
    #[arg(long, value_name = "N")]
    min_count: Option<u64>,
}

impl Looks {
    fn style(&self) -> Style {
        Style {
            is_full: self.full,
            same_scale: self.same_scale,
            font_size: self.font_size,
            axis_width: self.width,
            track_height: self.height,
            colours: self.colours.clone(),
            track_colours: self.track_colours.clone(),
            min_count: self.min_count,
        }
    }
}

#[derive(Args)]
pub struct ReportArguments {
    /// The sample's index [default: the one that `-a` left beside it]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A solved sample, a cohort, or the output of a test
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

pub fn plot(arguments: &PlotArguments, console: &Console) -> Result<()> {
    let format = Format::of(&arguments.output)?;
    let drawn = |folder: &PathBuf| study::part_to_draw(folder, arguments.event.is_some());
    let samples = Vec::from_iter(arguments.samples.iter().map(drawn));
    let (given, first) = (arguments.index.as_deref(), &samples[0]);
    let test_in = match arguments.event {
        Some(_) => findings::analysis_with_tables_in,
        None => findings::analysis_of,
    };
    let mut folders = samples.iter();
    let (index, subject) = match folders.find_map(|folder| Some((test_in(folder)?, folder))) {
        Some((test, folder)) if samples.len() > 1 => {
            let problem = format!("is the output of `{}`, which is drawn alone", test);
            return Err(Error::in_file(
                folder,
                problem,
                "give it with no other folder",
            ));
        }
        Some((test, folder)) => {
            let found = findings::open(test, folder, console)?;
            (findings::index_of(&found, given)?, Subject::Findings(found))
        }
        None => {
            let index = indexed::near(given, first)?.index;
            let mut tracks = Vec::new();
            for folder in &samples {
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
        event: arguments.event.as_deref(),
        region: arguments.region.as_ref(),
        style: &arguments.looks.style(),
        format,
        output: &arguments.output,
    };
    let (file, caption) = console.run(|context| plot::run(&job, &subject, context))?;
    console.say(format_args!("Caption: {}.", caption.join(". ")));
    commit(file, console)
}

pub fn report(arguments: &ReportArguments, console: &Console) -> Result<()> {
    let (folder, given) = (&arguments.sample, arguments.index.as_deref());
    if study::is_in(folder) {
        let help = "run `saseq study` again, which keeps all that is current";
        return Err(Error::in_file(
            folder,
            "is a study, which writes its own report",
            help,
        ));
    }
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
    if let Some(test) = findings::analysis_of(folder) {
        let found = findings::open(test, folder, console)?;
        if let Some(index) = given {
            // An index that was asked for by name must be there.
            Table::<GeneModel>::open(index)?;
        }
        let index = findings::index_of(&found, given);
        let index = index.as_ref().map_err(Error::clone);
        return findings::report(&found, index, given, &output, console);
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

pub fn commit(file: Pending, console: &Console) -> Result<()> {
    let path = file.target().to_owned();
    commit_file(file)?;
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
    files.into_iter().try_for_each(commit_file)?;
    console.say(format_args!("Wrote {names} in {}", output.display()));
    Ok(())
}
