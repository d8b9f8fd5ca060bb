//! What `switches` and `events` share: their arguments, and the samples that they test.

use std::{collections::HashSet, path::PathBuf};

use clap::Args;
use saseq_report::page;
use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::{facts::Warning, index::Index, joint::JointFit, provenance::Source};
use saseq_statistics::design::{Design, Request};
use saseq_steps::{Cohort, Folder, Step, claim_file, warning_of_missing};
use saseq_study::{Job, Member};

use crate::{console::Console, design::DesignOptions, indexed, steps};

#[derive(Args)]
pub struct Arguments {
    /// Folder made by `cohort`, or by `merge --sheet`
    pub cohort: PathBuf,
    #[command(flatten)]
    design: DesignOptions,
    /// The samples' index [default: the one that `-a` left in the cohort]
    #[arg(short, long)]
    pub index: Option<PathBuf>,
    /// Folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

/// A cohort, and what is asked of it.
pub struct Asking {
    cohort: Cohort,
    request: Request,
}

/// All that a test needs, with its output folder claimed.
pub struct Prepared {
    asking: Asking,
    design: Design,
    members: Vec<Member>,
    joint: Option<JointFit>,
    sources: Vec<Source>,
    pub warnings: Vec<Warning>,
    /// As the samples were solved with it.
    pub index: Option<Index>,
    pub folder: Folder,
}

impl Asking {
    pub fn new(arguments: &Arguments, console: &Console) -> Result<Self> {
        let cohort = console.run(|context| Cohort::open(&arguments.cohort, context))?;
        Ok(Self {
            request: arguments.design.request(&cohort)?,
            cohort,
        })
    }

    /// Builds on the request, and says where and perhaps why that failed.
    pub fn design<T>(&self, build: fn(&Request) -> Result<T>, console: &Console) -> Result<T> {
        build(&self.request).map_err(|error| {
            // A missing sample may be why there is no design.
            console.warn(warning_of_missing(&self.cohort.provenance.missing).as_slice());
            error.within(self.cohort.folder.display())
        })
    }

    pub fn prepare(
        mut self,
        design: Design,
        step: &Step,
        arguments: &Arguments,
        console: &Console,
    ) -> Result<Prepared> {
        let (cohort, request) = (&mut self.cohort, &self.request);
        let members = members(cohort, request, &design);
        let joint = cohort.joint_fit()?;
        let conditions = design
            .samples
            .iter()
            .map(|&own| request.conditions[own].as_str());
        let compared = arguments
            .design
            .has_contrast()
            .then(|| conditions.collect());
        let warnings = doubts(cohort, &members, compared, console)?;
        let indexed = indexed::find(arguments.index.as_deref(), &cohort.folder);
        let indexed = indexed.as_deref().map(indexed::open).transpose()?;

        let folder = steps::claim(&arguments.output, &[step], console)?;
        refuse_other_test(&folder, step)?;
        claim_file(&folder.path.join(page::FILE), steps::REPORT, console)?;
        let mut sources = vec![cohort.as_source(&folder.path)];
        sources.extend(indexed.iter().map(|own| own.as_source(&folder.path)));
        let index = indexed.map(|own| own.index.as_solved_in(&members[0].folder));
        Ok(Prepared {
            asking: self,
            index: index.transpose()?,
            design,
            members,
            joint,
            sources,
            warnings,
            folder,
        })
    }
}

impl Prepared {
    pub fn job<'a>(&'a self, console: &'a Console) -> Result<Job<'a>> {
        let Asking { cohort, request } = &self.asking;
        Ok(Job {
            request,
            design: &self.design,
            members: &self.members,
            has_changed: cohort.has_changed(),
            joint: self.joint.as_ref(),
            sources: &self.sources,
            missing: &cohort.provenance.missing,
            warnings: &self.warnings,
            output: &self.folder.path,
            temp_dir: console.temp_dir(&self.folder.path)?,
        })
    }
}

/// A folder has one report.
fn refuse_other_test(folder: &Folder, step: &Step) -> Result<()> {
    for (other, name) in [(&steps::SWITCHES, "switches"), (&steps::EVENTS, "events")] {
        if !std::ptr::eq(step, other) && folder.provenance(other).is_some() {
            return Err(Error::in_file(
                &folder.path,
                format_args!("holds the output of `{name}`, whose report would be replaced"),
                "choose another output folder",
            ));
        }
    }
    Ok(())
}

pub fn tell_samples(design: &Design, console: &Console) {
    let sizes = design.sizes().into_iter().zip(&design.groups);
    let groups = Vec::from_iter(sizes.map(|(size, name)| format!("{size} of `{}`", excerpt(name))));
    console.say(format_args!("Samples: {}", groups.join(", ")));
    let covariates = design.covariate_readings();
    if !covariates.is_empty() {
        console.say(format_args!("Covariates: {}", covariates.join(", ")));
    }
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
