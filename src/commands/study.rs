//! `study`: the cohort, its tests, and one report and one workbook of them all.

mod plan;
mod summary;

use std::path::{Path, PathBuf};

use clap::{Args, builder::Resettable};
use saseq_export::workbook;
use saseq_folders::{Cohort, claim_file};
use saseq_report::page;
use saseq_runtime::{Error, Result};
use saseq_schemas::study::Analysis;

use self::{plan::Plan, summary::Summary};
use super::{
    cohort,
    differential::{self, Done, LeastShare, Panel, Test, least_fold},
    findings,
};
use crate::{console::Console, design::DesignOptions, steps};

const COHORT: &str = "cohort";

#[derive(Args)]
#[group(id = "study")]
#[command(
    mut_arg("output", |arg| arg.value_name("DIR").help("Folder to write")),
    mut_arg("control", |arg| arg.requires(Resettable::Reset).help(
        "The condition to measure from [default: the one named like a control, or else the first in the sheet]"
    )),
    mut_arg("case", |arg| arg.help("The condition to measure to [default: each of the others]"))
)]
pub struct Arguments {
    #[command(flatten)]
    pub cohort: cohort::Arguments,
    #[command(flatten, next_help_heading = "Testing")]
    design: DesignOptions,
    #[command(flatten)]
    least: LeastShare,
    /// Test whether a level changes by more than this fold, such as 1.5
    #[arg(long, value_name = "FOLD", default_value = "1", value_parser = least_fold)]
    min_fold: f64,
    #[command(flatten)]
    panel: Panel,
}

pub fn is_in(folder: &Path) -> bool {
    Cohort::is_in(&folder.join(COHORT)) && folder.join(workbook::FILE).exists()
}

/// The folder that `plot` draws from when it is given this one: itself, unless it is a study.
pub fn part_to_draw(folder: &Path, is_event: bool) -> PathBuf {
    let test = folder.join(
        if is_event {
            Analysis::Events
        } else {
            Analysis::Switches
        }
        .to_string(),
    );
    match is_in(folder) {
        true if findings::analysis_of(&test).is_some() => test,
        true => folder.join(COHORT),
        false => folder.to_owned(),
    }
}

pub fn run(arguments: &mut Arguments, console: &Console) -> Result<()> {
    let output = arguments.cohort.output.clone();
    arguments.cohort.output.push(COHORT);
    let arguments = &*arguments;
    if !arguments.cohort.merges() {
        return cohort::run(&arguments.cohort, console);
    }
    let entries = cohort::read_sheet(&arguments.cohort, console)?;
    let plan = Plan::new(
        &arguments.cohort.sheet,
        &entries,
        &arguments.design,
        console,
    )?;
    let panel = arguments.panel.read()?;
    if panel.is_some()
        && plan
            .tests
            .iter()
            .all(|test| test.analysis != Analysis::Outliers)
    {
        let help = "leave it out, or run `saseq outliers` on the study's cohort afterwards";
        return Err(Error::new(
            "--genes limits the search for outliers, and this study compares conditions",
            help,
        ));
    }
    if Cohort::is_in(&output) || findings::analysis_of(&output).is_some() {
        let problem = "holds a cohort or a test, whose report would be replaced";
        return Err(Error::in_file(
            &output,
            problem,
            "choose another output folder",
        ));
    }
    let folder = steps::claim(&output, &[&steps::STUDY], console)?;
    claim_file(&output.join(page::FILE), steps::REPORT, console)?;
    console.show_whole_job();
    let mut failures = Vec::from_iter(cohort::quantify(&arguments.cohort, &entries, console)?);

    let (mut done, mut runs) = (Vec::new(), Vec::new());
    let mut index = None;
    for (number, planned) in plan.tests.iter().enumerate() {
        let [from, to] =
            [number, number + 1].map(|done| 0.88 + 0.09 * done as f64 / plan.tests.len() as f64);
        console.enter(from..to);
        let test = Test {
            analysis: planned.analysis,
            cohort: &arguments.cohort.output,
            index: arguments.cohort.annotation.index.as_deref(),
            output: output.join(&planned.folder),
            design: planned.design.clone(),
            min_change: match planned.analysis {
                Analysis::Expression => arguments.min_fold,
                Analysis::Outliers => 0.0,
                _ => arguments.least.min_change,
            },
            genome: arguments.cohort.steps.genome.path(),
            panel: panel
                .clone()
                .filter(|_| planned.analysis == Analysis::Outliers),
            is_of_study: true,
        };
        match differential::run(&test, console) {
            Ok(Done {
                found,
                index: own,
                folder,
            }) => {
                console.warn(&found.tested().study.warnings);
                done.push((found, planned.contrast.as_deref()));
                runs.extend(
                    folder
                        .provenance(steps::of_analysis(test.analysis))
                        .map(|made| made.run),
                );
                index = own;
            }
            Err(error)
                if failures
                    .iter()
                    .any(|other| other.problem() == error.problem()) => {}
            Err(error) => failures.push(error),
        }
    }
    if done.is_empty() {
        folder.remove(&steps::STUDY)?;
    } else {
        console.enter(0.97..1.0);
        let summary = Summary {
            arguments,
            plan: &plan,
            done: &done,
            runs: &runs,
            index: index.as_ref(),
            failures: &failures,
        };
        summary.update(&folder, console)?;
        for (found, contrast) in &done {
            console.say(format_args!(
                "{}{}",
                contrast.map(|name| format!("{name}: ")).unwrap_or_default(),
                found.summary()
            ));
        }
        console.say(format_args!(
            "Open {}. The tables are in {} too",
            output.join(page::FILE).display(),
            workbook::FILE
        ));
    }
    let last = failures.pop();
    failures.iter().for_each(|error| console.error(error));
    last.map_or(Ok(()), Err).inspect(|()| console.done())
}
