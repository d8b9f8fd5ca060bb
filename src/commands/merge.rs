//! `merge`

use std::path::PathBuf;

use clap::Args;
use saseq_cohort::{
    merge::{Member, Plan},
    sheet,
};
use saseq_runtime::Result;
use saseq_schemas::sample::name_of;

use crate::{console::Console, folder::Folder, part::Part};

#[derive(Args)]
pub struct Arguments {
    /// Folder for the merged tables
    #[arg(short, long, value_name = "COHORT")]
    output: PathBuf,
    /// Solved samples, each named after its folder
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    /// Sample sheet to take the conditions from
    #[arg(long, value_name = "SHEET.csv")]
    sheet: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let sheet = arguments
        .sheet
        .as_ref()
        .map(|path| sheet::read(path, None))
        .transpose()?
        .unwrap_or_default();
    let member = |folder: &PathBuf| {
        let name = name_of(folder);
        let condition = sheet
            .entries
            .iter()
            .find(|entry| entry.name == name)
            .map(|entry| entry.condition.clone())
            .unwrap_or_default();
        Member {
            name,
            condition,
            folder: folder.clone(),
        }
    };
    merge(
        &arguments.samples.iter().map(member).collect::<Vec<_>>(),
        &Folder::claim(&arguments.output, &[Part::Cohort], console)?,
        console,
    )?;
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
