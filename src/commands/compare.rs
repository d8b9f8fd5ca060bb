//! `compare`: pool, filter and solve each condition, then divide.

use std::{collections::HashSet, path::PathBuf};

use clap::Args;
use saseq_cohort::{
    compare::{self, Thresholds},
    pool,
};
use saseq_runtime::{
    Error, Result,
    atomic::{Workspace, folder_of},
};
use saseq_schemas::{sample::Results, tables::Comparison};

use super::index;
use crate::{
    console::Console,
    folder::{Folder, claim_file},
    options::{self, number_in, share},
    ownership::View,
    part::Part,
    sample::Sample,
};

#[derive(Args)]
pub struct Arguments {
    /// The samples' index [default: the one that `-a` left beside them]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// Samples of the control condition
    #[arg(long, required = true, num_args = 1.., value_name = "SAMPLE")]
    control: Vec<PathBuf>,
    /// Samples of the other condition
    #[arg(long, required = true, num_args = 1.., value_name = "SAMPLE")]
    case: Vec<PathBuf>,
    /// File to write: Parquet or CSV if its name ends so, else TSV
    #[arg(short, long, value_name = "TABLE")]
    output: PathBuf,
    /// Share of the control's expressed transcripts to drop, least expressed first
    #[arg(long, default_value_t = 0.25, value_name = "SHARE", value_parser = share)]
    drop_lowest: f64,
    /// Fold changes under this are down, and those over its reciprocal are up
    #[arg(long, default_value_t = 0.8, value_name = "FOLD")]
    #[arg(value_parser = |text: &str| number_in(text, 1e-6, 1.0))]
    down: f64,
    #[command(flatten)]
    filter: options::Filter,
    #[command(flatten)]
    pub solve: options::Solve,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let indexed = index::near(arguments.index.as_deref(), &arguments.control[0])?;
    let mut filter = arguments.filter.parameters();
    filter.strand = Some(pool::library(
        &indexed.index,
        &[&arguments.control[..], &arguments.case].concat(),
        filter.strand,
    )?);
    claim_file(&arguments.output, View::Comparison, console)?;
    let temp_dir = console.temp_dir(folder_of(&arguments.output))?;
    let scratch = Workspace::create(temp_dir)?;

    let method = arguments.solve.method();
    let solve = |name: &str, samples: &[PathBuf]| {
        let console = &console.for_sample(name, console.threads);
        let folder = &Folder::claim(&scratch.path().join(name), &[Part::Results], console)?;
        console.run(|context| pool::run(&indexed.index, samples, &folder.path, context))?;
        let pool = Sample {
            index: &indexed.index,
            warnings: &[],
            folder,
            console,
        };
        console.summarise(&pool.bring_up_to_date(&filter, &method)?);
        Results::open(&folder.path, &indexed.index)
    };
    let pooled = |name: &str, samples: &[PathBuf]| {
        check_distinct(name, samples)?;
        solve(name, samples).map_err(|error| error.within(format_args!("the pool of --{name}")))
    };
    let control = pooled("control", &arguments.control)?;
    let case = pooled("case", &arguments.case)?;
    let (rows, file) = compare::run(
        &control,
        &case,
        Thresholds {
            drop_lowest: arguments.drop_lowest,
            down: arguments.down,
        },
        &arguments.output,
    )?;
    file.commit()?;
    let count = |rule: fn(&Comparison) -> bool| rows.iter().filter(|row| rule(row)).count();
    let down = count(|row| row.call == "down");
    let up = count(|row| row.call == "up");
    let alone = count(|row| row.isoform_only_change);
    console.say(format_args!(
        "Of {} isoforms, {down} are down and {up} up; {alone} change while their gene does not",
        rows.len()
    ));
    console.done();
    Ok(())
}

fn check_distinct(option: &str, samples: &[PathBuf]) -> Result<()> {
    let mut seen = HashSet::new();
    for sample in samples {
        if !seen.insert(sample.canonicalize().ok()) {
            let problem = format!("is given twice for --{option}");
            return Err(Error::in_file(sample, problem, "give each sample once"));
        }
    }
    Ok(())
}
