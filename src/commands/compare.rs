//! `compare`: pool, filter and solve each condition, then divide.

use std::path::PathBuf;

use clap::Args;
use saseq_cohort::{
    compare::{self, Compared, Thresholds},
    pool::{self, MultiMapped},
};
use saseq_runtime::{
    Error, Result,
    atomic::{Workspace, folder_of},
    text::{excerpt, first_few},
};
use saseq_schemas::{sample::Results, tables::Comparison};

use super::{index, switches};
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
    /// A cohort, whose conditions --control and --case then name
    cohort: Option<PathBuf>,
    /// The samples' index [default: the one that `-a` left beside them]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// Samples of the control condition, or its name in COHORT
    #[arg(long, required = true, num_args = 1.., value_name = "SAMPLE")]
    control: Vec<PathBuf>,
    /// Samples of the other condition, or its name in COHORT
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
    let controls = arguments.folders(&arguments.control)?;
    let cases = arguments.folders(&arguments.case)?;
    let indexed = index::near(arguments.index.as_deref(), &controls[0])?;
    let mut filter = arguments.filter.parameters();
    filter.strand = Some(pool::library(
        &indexed.index,
        &[&controls[..], &cases].concat(),
        filter.strand,
    )?);
    claim_file(&arguments.output, View::Comparison, console)?;
    let temp_dir = console.temp_dir(folder_of(&arguments.output))?;
    let scratch = Workspace::create(temp_dir)?;

    let method = arguments.solve.method();
    let solve = |name: &str, samples: &[PathBuf]| {
        let console = &console.for_sample(name, console.threads);
        let folder = &Folder::claim(&scratch.path().join(name), &[Part::Results], console)?;
        console.run(|context| {
            pool::run(
                &indexed.index,
                samples,
                MultiMapped::Keep,
                &folder.path,
                context,
            )
        })?;
        let pool = Sample {
            index: &indexed.index,
            extras: &indexed.extras,
            warnings: &[],
            folder,
            console,
        };
        console.summarise(&pool.update_results(&pool.update_filter(&filter)?, &method)?);
        Results::open(&folder.path, &indexed.index)
    };
    let pooled = |name: &str, samples: &[PathBuf]| {
        pool::check_distinct(samples).map_err(|error| error.within(format_args!("--{name}")))?;
        solve(name, samples).map_err(|error| error.within(format_args!("the pool of --{name}")))
    };
    let control = pooled("control", &controls)?;
    let case = pooled("case", &cases)?;
    let (Compared { rows, dropped }, file) = compare::run(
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
    console.say(format_args!(
        "--drop-lowest {} left out the control's {dropped} least expressed isoforms",
        arguments.drop_lowest
    ));
    if controls.len() > 1 && cases.len() > 1 {
        console.say(
            "note: these calls ignore the variation between replicates; `saseq \
            switches` tests for it",
        );
    }
    console.done();
    Ok(())
}

impl Arguments {
    /// The folders that `--control` or `--case` stand for.
    fn folders(&self, given: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let Some(cohort) = &self.cohort else {
            return Ok(given.to_vec());
        };
        let samples = switches::samples_of(cohort)?;
        let mut folders = Vec::new();
        for condition in given {
            let before = folders.len();
            let own = samples
                .iter()
                .filter(|row| condition.as_os_str() == row.condition.as_str());
            folders.extend(own.map(|row| cohort.join(&row.folder)));
            if folders.len() == before {
                let mut known: Vec<&str> =
                    samples.iter().map(|row| row.condition.as_str()).collect();
                known.sort_unstable();
                known.dedup();
                let problem = format!(
                    "no sample has the condition `{}`",
                    excerpt(&condition.to_string_lossy())
                );
                return Err(Error::in_file(
                    cohort,
                    problem,
                    format_args!("its conditions are: {}", first_few(&known)),
                ));
            }
        }
        Ok(folders)
    }
}
