//! `plot`, `report` and `export`: results in forms to look at.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_export::tracks;
use saseq_report::{
    page,
    plot::{self, Track},
};
use saseq_runtime::{Error, Result, atomic::commit_all};
use saseq_schemas::{
    Table,
    row::Row,
    sample::{Results, name_of},
    tables::{CohortSample, Transcript},
};

use super::index;
use crate::{console::Console, folder::claim_file, ownership::View};

#[derive(Args)]
pub struct PlotArguments {
    /// The samples' index [default: the one that `-a` left beside them]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A gene's name or id, or the id of one of its transcripts
    #[arg(short, long, value_name = "NAME")]
    gene: String,
    /// File to write
    #[arg(short, long, value_name = "FILE.svg")]
    output: PathBuf,
    /// Solved samples, one track each; a cohort's folder gives a track for each condition
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
}

#[derive(Args)]
pub struct ReportArguments {
    /// The sample's index [default: the one that `-a` left beside it]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// A solved sample, or a cohort
    sample: PathBuf,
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

fn is_cohort(folder: &Path) -> bool {
    folder.join(CohortSample::file_name()).exists()
}

/// A sample's track, or a cohort's: one for each condition, and for each sample that has none.
fn tracks_of(folder: &Path) -> Result<Vec<Track>> {
    if !is_cohort(folder) {
        return Ok(vec![Track {
            name: name_of(folder),
            folders: vec![folder.to_owned()],
        }]);
    }
    let mut tracks: Vec<Track> = Vec::new();
    for row in Table::<CohortSample>::open(folder)?.read_all()? {
        check_unchanged(folder, &row)?;
        let name = if row.condition.is_empty() {
            row.sample
        } else {
            row.condition
        };
        match tracks.iter_mut().find(|track| track.name == name) {
            Some(track) => track.folders.push(folder.join(row.folder)),
            None => tracks.push(Track {
                name,
                folders: vec![folder.join(row.folder)],
            }),
        }
    }
    Ok(tracks)
}

/// A cohort knows its samples by their folders, which may since have been given to other samples.
fn check_unchanged(cohort: &Path, row: &CohortSample) -> Result<()> {
    let folder = cohort.join(&row.folder);
    if Results::open_alone(&folder)?.summary.fragments.total as f64 == row.total_fragments {
        return Ok(());
    }
    let problem = format!(
        "holds other alignments than when {} was merged",
        cohort.display()
    );
    Err(Error::in_file(&folder, problem, "run `saseq merge` again"))
}

pub fn plot(arguments: &PlotArguments, console: &Console) -> Result<()> {
    if arguments.output.extension().is_some_and(|kind| {
        ["png", "pdf", "jpg", "jpeg"]
            .iter()
            .any(|other| kind.eq_ignore_ascii_case(other))
    }) {
        return Err(Error::in_file(
            &arguments.output,
            "saseq draws SVG only",
            "end the name in .svg; rsvg-convert or Inkscape can convert it",
        ));
    }
    let index = index::near(arguments.index.as_deref(), &arguments.samples[0])?.index;
    let tracks: Vec<Vec<Track>> = arguments
        .samples
        .iter()
        .map(|folder| tracks_of(folder))
        .collect::<Result<_>>()?;
    let first = tracks
        .iter()
        .flatten()
        .flat_map(|track| &track.folders)
        .next();
    let index = index.as_solved_in(first.unwrap_or(&arguments.samples[0]))?;
    claim_file(&arguments.output, View::Plot, console)?;
    plot::run(
        &index,
        &arguments.gene,
        &tracks.into_iter().flatten().collect::<Vec<_>>(),
        &arguments.output,
    )?
    .commit()?;
    console.say(format_args!("Wrote {}", arguments.output.display()));
    Ok(())
}

/// A path as one word of a shell command.
pub fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.starts_with('-') {
        quoted_text(&format!("./{text}"))
    } else {
        quoted_text(&text)
    }
}

/// Any text as one word of a shell command.
pub fn quoted_text(text: &str) -> String {
    if text
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || "/._-".contains(letter))
    {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

pub fn report(arguments: &ReportArguments, console: &Console) -> Result<()> {
    let folder = &arguments.sample;
    let output = arguments
        .output
        .clone()
        .unwrap_or_else(|| folder.join(page::FILE));
    claim_file(&output, View::Report, console)?;
    let file = if is_cohort(folder) {
        page::of_cohort(folder, &output)?
    } else {
        let index = index::near(arguments.index.as_deref(), folder)?
            .index
            .as_solved_in(folder)?;
        let command = match &arguments.index {
            Some(index) => format!("saseq plot -i {} {}", quoted(index), quoted(folder)),
            None => format!("saseq plot {}", quoted(folder)),
        };
        console.run(|context| page::of_sample(&index, folder, &command, &output, context))?
    };
    file.commit()?;
    console.say(format_args!("Wrote {}", output.display()));
    Ok(())
}

pub fn export(arguments: &ExportArguments, console: &Console) -> Result<()> {
    if is_cohort(&arguments.sample) && !arguments.sample.join(Transcript::file_name()).exists() {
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
    let index = index::near(arguments.index.as_deref(), &arguments.sample)?
        .index
        .as_solved_in(&arguments.sample)?;
    let output = arguments.output.as_ref().unwrap_or(&arguments.sample);
    for name in tracks::FILES {
        claim_file(&output.join(name), View::Track, console)?;
    }
    let files = console.run(|context| tracks::run(&index, &arguments.sample, output, context))?;
    let names = tracks::FILES[..files.len()].join(", ");
    commit_all(files)?;
    console.say(format_args!("Wrote {names} in {}", output.display()));
    Ok(())
}
