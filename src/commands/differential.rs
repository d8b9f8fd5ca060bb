//! `switches` and `events`: what changes between the conditions of a cohort.

use std::{collections::HashSet, path::PathBuf};

use clap::Args;
use saseq_differential::Job;
use saseq_folders::{Cohort, Folder, claim_file, sample::SampleFolder, warning_of_missing};
use saseq_genes::genome::Genome;
use saseq_report::{findings::Findings, page};
use saseq_runtime::{
    Error, Result,
    text::{excerpt, thousands},
};
use saseq_schemas::{
    facts::{ReadKind, Warning},
    study::{Analysis, CALLED, Study},
};
use saseq_statistics::{
    design::{Column, Design, Kind, Request},
    samples,
};
use strum::VariantArray;

use super::findings;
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

#[derive(Args)]
pub struct EventArguments {
    #[command(flatten)]
    pub common: Arguments,
    /// The genome as FASTA, for the sequences of the calls [default: the one that the index was made with]
    #[arg(long, value_name = "FASTA")]
    pub genome: Option<PathBuf>,
}

pub fn run(
    analysis: Analysis,
    arguments: &Arguments,
    genome: Option<PathBuf>,
    console: &Console,
) -> Result<()> {
    let mut cohort = console.run(|context| Cohort::open(&arguments.cohort, context))?;
    let mut request = arguments.design.request(&cohort, &console.waivers)?;
    allow_for_read_types(&cohort, &mut request);
    let request = &request;
    let (design, no_replicates) = design_of(analysis, request).map_err(|error| {
        // A missing sample may be why there is no design.
        console.warn(warning_of_missing(&cohort.provenance.missing).as_slice());
        error.within(cohort.folder.display())
    })?;
    tell_samples(&design, console);
    let member = |&sample: &usize| SampleFolder {
        name: request.samples[sample].clone(),
        folder: cohort.samples[sample].folder.clone(),
    };
    let members = Vec::from_iter(design.samples.iter().map(member));
    let joint = cohort.joint_fit()?;
    let mut warnings = check_samples(&mut cohort, request, &design)?;
    let has_replicates = no_replicates.is_none();
    warnings.extend(no_replicates);
    let given_index = arguments.index.as_deref();
    let indexed = indexed::find(given_index, &cohort.folder);
    let indexed = indexed.as_deref().map(indexed::open).transpose()?;

    let step = steps::of_analysis(analysis);
    let folder = steps::claim(&arguments.output, &[step], console)?;
    refuse_other_analysis(&folder, analysis)?;
    claim_file(&folder.path.join(page::FILE), steps::REPORT, console)?;
    let mut sources = vec![cohort.as_source(&folder.path)];
    sources.extend(
        indexed
            .as_ref()
            .map(|indexed| indexed.as_source(&folder.path)),
    );
    let fasta = genome.or_else(|| indexed.as_ref()?.fasta());
    let gc = indexed
        .as_ref()
        .and_then(|indexed| indexed.extras.gc.as_ref());
    let aliases = gc.map(indexed::genome::aliases).unwrap_or_default();
    let index = indexed
        .map(|indexed| indexed.index.as_solved_in(&members[0].folder))
        .transpose()?;
    let job = Job {
        request,
        design: &design,
        has_replicates,
        index: index.as_ref(),
        genome: fasta.as_deref().map(|path| Genome {
            path,
            aliases: &aliases,
        }),
        members: &members,
        joint: joint.as_ref(),
        sources: &sources,
        missing: &cohort.provenance.missing,
        warnings: &warnings,
        output: &folder.path,
        temp_dir: console.temp_dir(&folder.path)?,
    };
    let tested = console.run(|context| saseq_differential::run(analysis, &job, context))?;
    folder.replace(step, &tested.provenance, tested.files)?;
    let found = findings::open(analysis, &folder.path, console)?;
    findings::report_anew(&found, job.index, given_index, console)?;
    tell_result(&tested.study, &found, console);
    console.done();
    Ok(())
}

/// Where every condition has both long and short reads, their type is a covariate, unless the design
/// already tells them apart.
fn allow_for_read_types(cohort: &Cohort, request: &mut Request) {
    let short = || ReadKind::Short.name().to_owned();
    let cells = Vec::from_iter(
        cohort
            .rows
            .iter()
            .map(|row| row.reads.clone().unwrap_or_else(short)),
    );
    let is_mixed = |design: Design| {
        design
            .samples
            .iter()
            .any(|&sample| cells[sample] != cells[design.samples[0]])
    };
    if Design::new(request).is_ok_and(is_mixed) {
        let name = "type of reads".to_owned();
        request
            .covariates
            .push((Column { name, cells }, Some(Kind::Labels)));
        if Design::new(request).is_err() {
            request.covariates.pop();
        }
    }
}

/// `events` gives PSI without replicates too, and then has a warning that nothing is tested.
fn design_of(analysis: Analysis, request: &Request) -> Result<(Design, Option<Warning>)> {
    if analysis == Analysis::Events
        && let Some((design, reason)) = Design::without_replicates(request)?
    {
        let message = format!(
            "PSI is given, but nothing is tested: {}",
            reason.in_one_line()
        );
        return Ok((design, Some(Warning::new("no_replicates", message))));
    }
    Ok((Design::new(request)?, None))
}

/// What is amiss with the samples of the test. If conditions were named, leaves only those in `cohort`.
fn check_samples(cohort: &mut Cohort, request: &Request, design: &Design) -> Result<Vec<Warning>> {
    let of_tested = |cells: &[String]| {
        HashSet::<String>::from_iter(design.samples.iter().map(|&sample| cells[sample].clone()))
    };
    let (names, conditions) = (of_tested(&request.samples), of_tested(&request.conditions));
    let is_tested = |name: &str| names.contains(name);
    let outliers = samples::warning_of_outliers(&cohort.rows, is_tested);
    if request.contrast.is_some() {
        cohort.retain(|condition| conditions.contains(condition));
    }
    cohort.check_unchanged()?;
    Ok(cohort.warnings().into_iter().chain(outliers).collect())
}

/// A folder has one report.
fn refuse_other_analysis(folder: &Folder, analysis: Analysis) -> Result<()> {
    for &other in Analysis::VARIANTS {
        if other != analysis && folder.provenance(steps::of_analysis(other)).is_some() {
            return Err(Error::in_file(
                &folder.path,
                format_args!("holds the output of `{other}`, whose report would be replaced"),
                "choose another output folder",
            ));
        }
    }
    Ok(())
}

fn tell_samples(design: &Design, console: &Console) {
    let sizes = design.sizes().into_iter().zip(&design.groups);
    let groups = Vec::from_iter(sizes.map(|(size, name)| format!("{size} of `{}`", excerpt(name))));
    console.say(format_args!("Samples: {}", groups.join(", ")));
    let covariates = design.covariate_readings();
    if !covariates.is_empty() {
        console.say(format_args!("Covariates: {}", covariates.join(", ")));
    }
}

fn tell_result(study: &Study, found: &Findings, console: &Console) {
    if let Some(model) = &study.model {
        console.say(model);
    }
    console.warn(&study.warnings);
    console.say(match found {
        Findings::Switches(_) => summary_of_switches(study),
        Findings::Events(events) => events.summary(),
    });
}

fn summary_of_switches(study: &Study) -> String {
    let leaning = match study.leaning_genes {
        0 => String::new(),
        genes => format!("; {genes} of them lean on a difference between the libraries"),
    };
    format!(
        "{} of {} tested genes switch isoforms{} at a false discovery rate of {}%{leaning}",
        thousands(study.called_genes as f64),
        thousands(study.tested_genes as f64),
        study.question.manner(),
        100.0 * CALLED
    )
}
