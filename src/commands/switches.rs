//! `switches`: which genes switch isoforms between the conditions of a cohort.

use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
};

use clap::Args;
use saseq_report::page;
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
use saseq_steps::{Cohort, sources::Found, warning_of_missing};
use saseq_switches::{Contrast, Design, Member, Tested};

use super::show;
use crate::{console::Console, indexed, steps};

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
    let mut cohort = console.run(|context| Cohort::open(&arguments.cohort, context))?;
    let names = arguments.control.as_deref().zip(arguments.case.as_deref());
    let contrast = names.map(|(control, case)| Contrast { control, case });
    let design = Design::new(
        members(&cohort, &arguments.covariates)?,
        contrast,
        &arguments.covariates,
    )
    .map_err(|error| error.within(arguments.cohort.display()));
    // A missing sample may be why there is no design.
    let missing = warning_of_missing(&cohort.provenance.missing);
    let design = design.inspect_err(|_| console.warn(missing.as_slice()))?;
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
    let joint = cohort.joint_fit()?;
    let warnings = doubts(&mut cohort, &design, names.is_some(), console)?;
    let indexed = indexed::find(arguments.index.as_deref(), &cohort.folder);
    let indexed = indexed.as_deref().map(indexed::open).transpose()?;
    if indexed.is_none() {
        let message = "the cohort holds no index, so switches are neither described nor held \
                       against the junction reads; give the samples' index with -i";
        console.warn(&[Warning::new("no_index", message)]);
    }

    let folder = steps::claim(&arguments.output, &[&steps::SWITCHES], console)?;
    show::claim_report(&folder.path, console)?;
    let mut sources = vec![cohort.as_source(&folder.path)];
    sources.extend(indexed.iter().map(|own| own.as_source(&folder.path)));
    let index = indexed
        .map(|own| own.index.as_solved_in(&design.members[0].folder))
        .transpose()?;
    let job = saseq_switches::Job {
        design: &design,
        has_changed: cohort.has_changed(),
        index: index.as_ref(),
        joint: joint.as_ref(),
        sources: &sources,
        missing: &cohort.provenance.missing,
        warnings: &warnings,
        output: &folder.path,
        temp_dir: console.temp_dir(&folder.path)?,
    };
    let Tested {
        study,
        provenance,
        files,
    } = console.run(|context| saseq_switches::run(&job, context))?;
    folder.replace(&steps::SWITCHES, &provenance, files)?;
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

/// What is amiss with the samples of the test. Leaves only those in `cohort`.
fn doubts(
    cohort: &mut Cohort,
    design: &Design,
    has_contrast: bool,
    console: &Console,
) -> Result<Vec<Warning>> {
    let names: HashSet<&str> = design.members.iter().map(|own| own.name.as_str()).collect();
    let is_tested = |name: &str| names.contains(name);
    let outliers = console.run(|context| page::warning_of_outliers(cohort, is_tested, context))?;
    if has_contrast {
        cohort.retain(|condition| design.conditions.iter().any(|own| own == condition));
    }
    cohort.check_reads()?;
    Ok(cohort.warnings().into_iter().chain(outliers).collect())
}

fn members(cohort: &Cohort, covariates: &[String]) -> Result<Vec<Member>> {
    let member = |(row, found): (&CohortSample, &Found)| Member {
        folder: found.folder.clone(),
        name: row.sample.clone(),
        condition: row.condition.clone(),
        covariates: Vec::new(),
    };
    let mut members: Vec<Member> = cohort
        .rows
        .iter()
        .zip(&cohort.samples)
        .map(member)
        .collect();
    let cohort = &cohort.folder;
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
