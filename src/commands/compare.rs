//! `compare`: pool, filter and solve each condition, then divide.

use std::path::PathBuf;

use clap::Args;
use saseq_cohort::{
    compare,
    compare::{Compared, Thresholds},
    pool,
};
use saseq_folders::{Cohort, claim_file, commit_file, sample::Results};
use saseq_genes::index::Index;
use saseq_runtime::{
    Error, Result,
    atomic::{Workspace, folder_of},
    text::{excerpt, first_few},
};
use saseq_schemas::{pooling::Thinning, tables::Comparison, values::Call};
use saseq_solve::Method;

use crate::{
    console::Console,
    indexed,
    options::{self, number_in, share},
    sample::{Catalogue, Sample},
    steps,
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
    /// Share of the control's expressed transcripts to drop, least expressed first, unless the
    /// case has more of them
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
    let [controls, cases] = arguments.folders(console)?;
    let all = [&controls[..], &cases].concat();
    let mut indexed = indexed::near(arguments.index.as_deref(), &controls[0])?;
    let method = arguments.solve.method();
    indexed.extras.catalogue = catalogue_of(&all, &indexed.index, &method, console)?;
    let mut filter = arguments.filter.parameters();
    filter.strand = Some(pool::library(&indexed.index, &all, filter.strand)?);
    claim_file(&arguments.output, steps::COMPARISON, console)?;
    let temp_dir = console.temp_dir(folder_of(&arguments.output))?;
    let scratch = Workspace::create(temp_dir)?;

    let solve = |name: &str, samples: &[PathBuf]| {
        let console = &console.for_sample(name, console.threads);
        let folder = &steps::claim(&scratch.path().join(name), &[&steps::RESULTS], console)?;
        console.run(|context| {
            pool::run(
                &indexed.index,
                samples,
                Thinning::NONE,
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
        Results::open(&folder.path, pool.index_to_solve())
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
    commit_file(file)?;
    let count = |rule: fn(&Comparison) -> bool| rows.iter().filter(|row| rule(row)).count();
    let down = count(|row| row.call == Call::Down);
    let up = count(|row| row.call == Call::Up);
    let alone = count(|row| row.isoform_only_change);
    console.say(format_args!(
        "Of {} isoforms, {down} are down and {up} up; {alone} change while their gene does not",
        rows.len()
    ));
    console.say(format_args!(
        "--drop-lowest {} left out {dropped} isoforms that are faint in both conditions",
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

/// The discovered isoforms that all the samples were solved with, if the pools can have them too.
fn catalogue_of(
    samples: &[PathBuf],
    index: &Index,
    method: &Method,
    console: &Console,
) -> Result<Option<Catalogue>> {
    // A sample need only have been scanned, and then has no say.
    let mut solved = Vec::new();
    for folder in samples {
        if let Ok(results) = Results::open_alone(folder) {
            solved.push((folder, results.summary));
        }
    }
    let Some((folder, first)) = solved
        .iter()
        .find(|(_, summary)| summary.catalogue().is_some())
    else {
        return Ok(None);
    };
    if !matches!(method, Method::Adaptive(_)) {
        console.say("note: the published methods compare the annotated isoforms only");
        return Ok(None);
    }
    if let Some((other, _)) = solved
        .iter()
        .find(|(_, summary)| summary.catalogue() != first.catalogue())
    {
        let problem = format!(
            "was solved with other discovered isoforms than {}",
            folder.display()
        );
        return Err(Error::in_file(
            other,
            problem,
            "quantify all the samples in one `saseq cohort`",
        ));
    }
    Ok(Some(Catalogue {
        extended: index.clone().as_solved_in(folder)?,
        folder: folder.to_path_buf(),
        sources: Vec::new(),
    }))
}

impl Arguments {
    /// The folders that `--control` and `--case` stand for.
    fn folders(&self, console: &Console) -> Result<[Vec<PathBuf>; 2]> {
        let Some(cohort) = &self.cohort else {
            return Ok([self.control.clone(), self.case.clone()]);
        };
        let mut cohort = console.run(|context| Cohort::open(cohort, context))?;
        let folders = [
            in_conditions(&cohort, &self.control)?,
            in_conditions(&cohort, &self.case)?,
        ];
        let compared = [&self.control[..], &self.case].concat();
        cohort.retain(|condition| {
            compared
                .iter()
                .any(|record| record.as_os_str() == condition)
        });
        cohort.check_reads()?;
        console.warn(&cohort.warnings());
        Ok(folders)
    }
}

fn in_conditions(cohort: &Cohort, conditions: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut folders = Vec::new();
    for condition in conditions {
        let before = folders.len();
        for (row, found) in cohort.rows.iter().zip(&cohort.samples) {
            if condition.as_os_str() == row.condition.as_str() {
                folders.push(found.folder.clone());
            }
        }
        if folders.len() == before {
            let mut known = Vec::from_iter(cohort.rows.iter().map(|row| &row.condition));
            known.sort_unstable();
            known.dedup();
            let problem = format!(
                "no sample has the condition `{}`",
                excerpt(&condition.to_string_lossy())
            );
            return Err(Error::in_file(
                &cohort.folder,
                problem,
                format_args!("its conditions are: {}", first_few(&known)),
            ));
        }
    }
    Ok(folders)
}
