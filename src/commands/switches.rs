//! `switches`: which genes switch isoforms between the conditions of a cohort.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use clap::Args;
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few, thousands},
};
use saseq_schemas::{
    Table,
    facts::Warning,
    row::Row,
    study::{CALLED, Study},
    tables::{CohortCovariate, CohortSample},
};
use saseq_switches::{Contrast, Design, Member};

use super::{index, show};
use crate::{console::Console, folder::Folder, part::Part};

#[derive(Args)]
pub struct Arguments {
    /// Folder made by `cohort`, or by `merge --sheet`
    cohort: PathBuf,
    /// The condition to measure from [default: test whether any conditions differ]
    #[arg(long, value_name = "NAME", requires = "case")]
    control: Option<String>,
    /// The condition to measure to
    #[arg(long, value_name = "NAME", requires = "control")]
    case: Option<String>,
    /// Further columns of the sheet to allow for, such as the pair or the batch
    #[arg(long, value_delimiter = ',', value_name = "COLUMN")]
    covariates: Vec<String>,
    /// The samples' index [default: the one that `-a` left in the cohort]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// Folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let cohort = &arguments.cohort;
    let names = arguments.control.as_deref().zip(arguments.case.as_deref());
    let contrast = names.map(|(control, case)| Contrast { control, case });
    let design = Design::new(
        members(cohort, &arguments.covariates)?,
        contrast,
        &arguments.covariates,
    )
    .map_err(|error| error.within(cohort.display()))?;
    let group = |condition: &String| {
        let members = design.members.iter();
        let samples = members.filter(|own| own.condition == *condition).count();
        format!("{samples} of `{}`", excerpt(condition))
    };
    let groups: Vec<String> = design.conditions.iter().map(group).collect();
    console.say(format_args!("Samples: {}", groups.join(", ")));
    if !design.covariates.is_empty() {
        console.say(format_args!("Covariates: {}", design.covariates.join(", ")));
    }
    let index = match index::find(arguments.index.as_deref(), cohort) {
        Some(folder) => Some(
            index::open(&folder)?
                .index
                .as_solved_in(&design.members[0].folder)?,
        ),
        None => {
            let message = "the cohort holds no index, so what each switch changes is not \
                described; give the samples' index with -i";
            console.warn(&[Warning::new("no_index", message)]);
            None
        }
    };

    let folder = Folder::claim(&arguments.output, &[Part::Switches], console)?;
    show::claim_report(&folder.path, console)?;
    let job = saseq_switches::Job {
        design: &design,
        index: index.as_ref(),
        output: &folder.path,
        temp_dir: console.temp_dir(&folder.path)?,
    };
    let (study, files) = console.run(|context| saseq_switches::run(&job, context))?;
    folder.replace(Part::Switches, files)?;
    let given = arguments.index.as_deref();
    show::report_switches(&folder.path, index.as_ref(), given, console)?;
    tell(&study, console);
    console.done();
    Ok(())
}

fn tell(study: &Study, console: &Console) {
    console.warn(&study.warnings);
    let leaning = match study.leaning_genes {
        0 => String::new(),
        genes => format!("; {genes} of them lean on a difference between the libraries"),
    };
    console.say(format_args!(
        "{} of {} tested genes switch isoforms at a false discovery rate of {}%{leaning}",
        thousands(study.called_genes as f64),
        thousands(study.tested_genes as f64),
        100.0 * CALLED
    ));
}

/// The rows of `cohort_samples`.
pub fn samples_of(cohort: &Path) -> Result<Vec<CohortSample>> {
    if !cohort.join(CohortSample::file_name()).exists() {
        return Err(Error::in_file(
            cohort,
            "is not a cohort",
            "give the output folder of `saseq cohort` or `saseq merge`",
        ));
    }
    Table::open(cohort)?.read_all()
}

fn members(cohort: &Path, covariates: &[String]) -> Result<Vec<Member>> {
    let member = |row: CohortSample| Member {
        folder: cohort.join(row.folder),
        name: row.sample,
        condition: row.condition,
        covariates: Vec::new(),
    };
    let mut members: Vec<Member> = samples_of(cohort)?.into_iter().map(member).collect();
    if covariates.is_empty() {
        return Ok(members);
    }
    const MERGE_AGAIN: &str =
        "run `saseq cohort` or `saseq merge --sheet` again; finished samples are kept";
    if !cohort.join(CohortCovariate::file_name()).exists() {
        return Err(Error::in_file(
            cohort,
            "was merged by an earlier saseq, which kept no further columns of the sheet",
            MERGE_AGAIN,
        ));
    }
    let rows = Table::<CohortCovariate>::open(cohort)?.read_all()?;
    for name in covariates {
        let own = rows
            .iter()
            .filter(|row| row.column.trim().eq_ignore_ascii_case(name.trim()));
        let values: HashMap<&str, &str> = own
            .map(|row| (row.sample.as_str(), row.value.as_str()))
            .collect();
        if values.is_empty() {
            let mut known: Vec<&str> = rows.iter().map(|row| row.column.as_str()).collect();
            known.sort_unstable();
            known.dedup();
            let help = match known[..] {
                [] => format!("the sheet had no further columns; add it, and {MERGE_AGAIN}"),
                _ => format!("the sheet's further columns are: {}", first_few(&known)),
            };
            return Err(Error::in_file(
                cohort,
                format_args!("has no covariate `{}`", excerpt(name)),
                help,
            ));
        }
        for member in &mut members {
            member.covariates.push(
                values
                    .get(member.name.as_str())
                    .copied()
                    .unwrap_or_default()
                    .to_owned(),
            );
        }
    }
    Ok(members)
}
