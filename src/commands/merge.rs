//! `merge`

use std::path::PathBuf;

use clap::Args;
use saseq_cohort::{
    merge::{Member, Plan},
    sheet::{self, Entry, Sheet},
};
use saseq_runtime::{Result, text::first_few};
use saseq_schemas::{facts::Warning, sample::name_of};

use crate::{console::Console, folder::Folder, options::SheetFormat, part::Part};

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
        Some(path) => sheet::read(path, arguments.format.sheet_encoding, None)?,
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
        members.push(Member::new(listed.unwrap_or(&bare), folder.clone()));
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
    let cohort = Folder::claim(&arguments.output, &[Part::Cohort], console)?;
    merge(&members, &cohort, console)?;
    console.done();
    Ok(())
}

/// Merges, unless the folder already holds these samples as they now are.
pub fn merge(members: &[Member], cohort: &Folder, console: &Console) -> Result<()> {
    let plan = console.run(|context| Plan::new(members, &cohort.path, context))?;
    console.warn(&plan.warnings);
    if !console.force && cohort.holds(Part::Cohort, &plan.provenance.run) {
        console.say("The merged tables are current");
        return Ok(());
    }
    let temp_dir = console.temp_dir(&cohort.path)?;
    cohort.replace(
        Part::Cohort,
        console.run(|context| plan.write(&cohort.path, temp_dir, context))?,
    )?;
    console.say(format_args!(
        "Merged {} samples into {}",
        members.len(),
        cohort.path.display()
    ));
    Ok(())
}
