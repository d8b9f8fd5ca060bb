//! `switches`: which genes switch isoforms between the conditions of a cohort.

use std::{collections::HashSet, path::PathBuf};

use clap::Args;
use saseq_report::page;
use saseq_runtime::{
    Result,
    text::{excerpt, thousands},
};
use saseq_schemas::{
    facts::Warning,
    study::{CALLED, Study},
};
use saseq_statistics::design::{Design, Request};
use saseq_steps::{Cohort, warning_of_missing};
use saseq_switches::{Member, Tested};

use super::show;
use crate::{console::Console, design::DesignOptions, indexed, steps};

#[derive(Args)]
pub struct Arguments {
    /// Folder made by `cohort`, or by `merge --sheet`
    cohort: PathBuf,
    #[command(flatten)]
    design: DesignOptions,
    /// The samples' index [default: the one that `-a` left in the cohort]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// Folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let mut cohort = console.run(|context| Cohort::open(&arguments.cohort, context))?;
    let request = arguments.design.request(&cohort)?;
    let design = Design::new(&request).map_err(|error| error.within(arguments.cohort.display()));
    // A missing sample may be why there is no design.
    let missing = warning_of_missing(&cohort.provenance.missing);
    let design = design.inspect_err(|_| console.warn(missing.as_slice()))?;
    tell_design(&design, console);
    let members = members(&cohort, &request, &design);
    let joint = cohort.joint_fit()?;
    let compared = arguments.design.has_contrast().then(|| {
        HashSet::from_iter(
            design
                .samples
                .iter()
                .map(|&own| request.conditions[own].as_str()),
        )
    });
    let warnings = doubts(&mut cohort, &members, compared, console)?;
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
        .map(|own| own.index.as_solved_in(&members[0].folder))
        .transpose()?;
    let job = saseq_switches::Job {
        request: &request,
        design: &design,
        members: &members,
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

fn tell_design(design: &Design, console: &Console) {
    let sizes = design.sizes().into_iter().zip(&design.groups);
    let groups = Vec::from_iter(sizes.map(|(size, name)| format!("{size} of `{}`", excerpt(name))));
    console.say(format_args!("Samples: {}", groups.join(", ")));
    if !design.covariates.is_empty() {
        console.say(format_args!("Covariates: {}", design.covariates.join(", ")));
    }
    console.say(format_args!("{}", saseq_switches::sentence(design)));
}

fn tell(study: &Study, console: &Console) {
    console.warn(&study.warnings);
    let leaning = match study.leaning_genes {
        0 => String::new(),
        genes => format!("; {genes} of them lean on a difference between the libraries"),
    };
    console.say(format_args!(
        "{} of {} tested genes switch isoforms{} at a false discovery rate of {}%{leaning}",
        thousands(study.called_genes as f64),
        thousands(study.tested_genes as f64),
        study.kind.manner(),
        100.0 * CALLED
    ));
}

/// What is amiss with the samples of the test. Leaves in `cohort` only the `compared` conditions, if
/// some were named.
fn doubts(
    cohort: &mut Cohort,
    members: &[Member],
    compared: Option<HashSet<&str>>,
    console: &Console,
) -> Result<Vec<Warning>> {
    let names: HashSet<&str> = members.iter().map(|own| own.name.as_str()).collect();
    let is_tested = |name: &str| names.contains(name);
    let outliers = console.run(|context| page::warning_of_outliers(cohort, is_tested, context))?;
    if let Some(compared) = compared {
        cohort.retain(|condition| compared.contains(condition));
    }
    cohort.check_reads()?;
    Ok(cohort.warnings().into_iter().chain(outliers).collect())
}

fn members(cohort: &Cohort, request: &Request, design: &Design) -> Vec<Member> {
    let member = |&sample: &usize| Member {
        name: request.samples[sample].clone(),
        folder: cohort.samples[sample].folder.clone(),
    };
    design.samples.iter().map(member).collect()
}
