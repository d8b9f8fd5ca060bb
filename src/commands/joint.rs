//! `joint`: fit solved samples together.

use std::path::{Path, PathBuf};

use clap::Args;
use saseq_cohort::joint::Job;
use saseq_folders::sample::{SampleFolder, name_of};
use saseq_runtime::{Result, text::thousands};

use crate::{
    console::Console,
    indexed::{self, Indexed},
    steps,
};

#[derive(Args)]
pub struct Arguments {
    /// The samples' index [default: the one that `-a` left in the cohort or the first sample]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// Folder for the joint fit, into which `merge` then gathers the same samples
    #[arg(short, long, value_name = "COHORT")]
    output: PathBuf,
    /// Solved samples, each named after its folder
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let indexed = indexed::near(arguments.index.as_deref(), &arguments.samples[0])?;
    let member = |folder: &PathBuf| SampleFolder {
        name: name_of(folder),
        folder: folder.clone(),
    };
    let members = arguments.samples.iter().map(member).collect();
    fit(&indexed, members, &arguments.output, console)?;
    console.done();
    Ok(())
}

/// Writes the joint fit into `output` unless that is current. `members` must not be empty.
pub fn fit(
    indexed: &Indexed,
    mut members: Vec<SampleFolder>,
    output: &Path,
    console: &Console,
) -> Result<()> {
    // Floats are summed in this order, which the user's should not decide.
    members.sort_by(|a, b| a.name.cmp(&b.name));
    let folder = steps::claim(output, &[&steps::JOINT], console)?;
    let job = Job {
        index: &indexed.index.clone().as_solved_in(&members[0].folder)?,
        gc: indexed.extras.gc.as_deref(),
        members: &members,
        output,
        temp_dir: console.temp_dir(output)?.to_owned(),
    };
    let provenance = console.run(|context| job.provenance(context))?;
    if folder.is_current(&steps::JOINT, &provenance) {
        console.say("The joint fit is current");
        return Ok(());
    }
    let fitted = console.run(|context| saseq_cohort::joint::run(&job, &provenance, context))?;
    folder.replace(&steps::JOINT, &provenance, fitted.tables)?;
    console.say(format_args!(
        "Fitted {} genes over {} samples together",
        thousands(fitted.genes as f64),
        members.len()
    ));
    Ok(())
}

/// Removes a joint fit that would lie beside results of a method that has none.
pub fn remove(output: &Path, console: &Console) -> Result<()> {
    steps::claim(output, &[&steps::JOINT], console)?.remove(&steps::JOINT)
}
