//! `merge`

use std::{collections::HashSet, path::PathBuf};

use clap::Args;
use saseq_cohort::{
    merge::{LabelledSample, Plan},
    sheet::{self, Entry, Sheet},
};
use saseq_folders::{Folder, Freshness, Recipe, sample::name_of, warning_of_missing};
use saseq_runtime::{Result, text::first_few};
use saseq_schemas::{facts::Warning, provenance::MissingSample, row::Row, tables::Discovered};

use crate::{console::Console, options::SheetFormat, steps};

#[derive(Args)]
pub struct Arguments {
    /// Folder for the merged tables
    #[arg(short, long, value_name = "COHORT")]
    output: PathBuf,
    /// Solved samples, each named after its folder
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    /// Sample sheet to take the conditions and further columns from
    #[arg(long, value_name = "SHEET.csv")]
    sheet: Option<PathBuf>,
    #[command(flatten)]
    format: SheetFormat,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let sheet = match &arguments.sheet {
        Some(path) => sheet::read(path, arguments.format.form(), None)?,
        None => Sheet::default(),
    };
    console.warn(&sheet.warnings);
    let (mut members, mut unlisted) = (Vec::new(), Vec::new());
    for folder in &arguments.samples {
        let bare = Entry {
            name: name_of(folder),
            ..Entry::default()
        };
        let listed = sheet.entries.iter().find(|entry| entry.name == bare.name);
        members.push(LabelledSample::new(listed.unwrap_or(&bare), folder.clone()));
        if listed.is_none() {
            unlisted.push(bare.name);
        }
    }
    if arguments.sheet.is_some() && !unlisted.is_empty() {
        let message = format!(
            "the sheet has no sample named after these folders, so they get no condition: {}",
            first_few(&unlisted)
        );
        console.warn(&[Warning::new("sample_not_in_sheet", message)]);
    }
    let cohort = steps::claim(&arguments.output, &[&steps::COHORT], console)?;
    let missing = missing(&sheet.entries, &members);
    console.warn(warning_of_missing(&missing).as_slice());
    let merged = merge(&members, missing, &cohort, console)?;
    if !merged.has_discovered && cohort.path.join(Discovered::file_name()).exists() {
        let message = format!(
            "the samples were solved without the discovered isoforms in {}, so its extended.gtf \
             does not describe the merged tables; solve them with --discovered",
            cohort.path.display()
        );
        console.warn(&[Warning::new("outdated_catalogue", message)]);
    }
    console.done();
    Ok(())
}

/// The samples of a sheet that are not among `members`.
pub fn missing(entries: &[Entry], members: &[LabelledSample]) -> Vec<MissingSample> {
    let names: HashSet<&str> = members.iter().map(|sample| sample.name.as_str()).collect();
    let absent = entries
        .iter()
        .filter(|entry| !names.contains(entry.name.as_str()));
    absent
        .map(|entry| MissingSample {
            name: entry.name.clone(),
            condition: entry.condition.clone(),
        })
        .collect()
}

pub struct Merged {
    /// False if the tables were current.
    pub is_new: bool,
    pub has_discovered: bool,
}

/// Merges, unless the folder already holds these samples as they now are.
pub fn merge(
    members: &[LabelledSample],
    missing: Vec<MissingSample>,
    cohort: &Folder,
    console: &Console,
) -> Result<Merged> {
    let plan = console.run(|context| Plan::new(members, missing, &cohort.path, context))?;
    console.warn(&plan.warnings);
    let recipe = Recipe::Tables(&plan.provenance);
    let is_new =
        cohort.freshness(&steps::COHORT, &recipe, &plan.files_left_out()) != Freshness::Current;
    if is_new {
        let temp_dir = console.temp_dir(&cohort.path)?;
        let files = console.run(|context| plan.write(&cohort.path, temp_dir, context))?;
        cohort.replace(&steps::COHORT, &plan.provenance, files)?;
        console.say(format_args!(
            "Merged {} samples into {}",
            members.len(),
            cohort.path.display()
        ));
    } else {
        console.say("The merged tables are current");
    }
    Ok(Merged {
        is_new,
        has_discovered: plan.has_discovered,
    })
}
