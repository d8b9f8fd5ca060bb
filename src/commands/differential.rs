//! `expression`, `switches`, `events` and `outliers`: the tests of a cohort.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use clap::Args;
use saseq_differential::{Job, REVISION};
use saseq_folders::{
    Cohort, Folder, Freshness, Recipe, claim_file, sample::SampleFolder, warning_of_missing,
};
use saseq_genes::{genome::Genome, index::Index};
use saseq_report::{findings::Findings, page};
use saseq_runtime::{
    Error, Result,
    text::{Lines, excerpt},
};
use saseq_schemas::{
    facts::{ReadKind, Warning},
    provenance::{Provenance, TOOL_VERSION, digest},
    study::Analysis,
};
use saseq_statistics::{
    design::{Column, Design, Kind, Request},
    samples,
};
use strum::VariantArray;

use super::findings;
use crate::{
    console::Console,
    design::{Covariates, DesignOptions, Sheet},
    indexed, options, steps,
};

#[derive(Args)]
pub struct Folders {
    /// Folder made by `cohort`, or by `merge --sheet`
    cohort: PathBuf,
    /// The samples' index [default: the one that `-a` left in the cohort]
    #[arg(short, long)]
    index: Option<PathBuf>,
    /// Folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

#[derive(Args)]
pub struct LeastShare {
    /// Test whether a share, or PSI, changes by more than this, such as 0.1 for ten points
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = |text: &str| options::number_in(text, 0.0, 0.99))]
    pub min_change: f64,
}

#[derive(Args)]
pub struct Panel {
    /// Search for outliers only in these genes: a name or an id on each line
    #[arg(long, value_name = "FILE")]
    genes: Option<PathBuf>,
}

#[derive(Args)]
pub struct ExpressionArguments {
    #[command(flatten)]
    folders: Folders,
    #[command(flatten)]
    design: DesignOptions,
    /// Test whether a level changes by more than this fold, such as 1.5
    #[arg(long, value_name = "FOLD", default_value = "1", value_parser = least_fold)]
    min_change: f64,
}

#[derive(Args)]
pub struct SwitchArguments {
    #[command(flatten)]
    folders: Folders,
    #[command(flatten)]
    design: DesignOptions,
    #[command(flatten)]
    least: LeastShare,
}

#[derive(Args)]
pub struct EventArguments {
    #[command(flatten)]
    common: SwitchArguments,
    /// The genome as FASTA, for the sequences of the calls [default: the one that the index was made with]
    #[arg(long, value_name = "FASTA")]
    genome: Option<PathBuf>,
}

#[derive(Args)]
pub struct OutlierArguments {
    #[command(flatten)]
    folders: Folders,
    #[command(flatten)]
    allowed: Covariates,
    #[command(flatten)]
    panel: Panel,
}

/// One test of one cohort.
pub struct Test<'a> {
    pub analysis: Analysis,
    pub cohort: &'a Path,
    pub index: Option<&'a Path>,
    pub output: PathBuf,
    pub design: DesignOptions,
    /// As in `Request`.
    pub min_change: f64,
    pub genome: Option<&'a Path>,
    pub panel: Option<Vec<String>>,
    /// A study tells of its samples itself, and keeps a test that is current.
    pub is_of_study: bool,
}

/// As in `Request`, where 0 stands for any change.
pub fn least_fold(text: &str) -> options::Parsed<f64> {
    options::number_in(text, 1.0, 1000.0).map(|fold| if fold > 1.0 { fold } else { 0.0 })
}

impl Panel {
    pub fn read(&self) -> Result<Option<Vec<String>>> {
        let Some(path) = &self.genes else {
            return Ok(None);
        };
        let (mut lines, mut names) = (Lines::open(path, "a list of genes")?, Vec::new());
        while let Some((_, line)) = lines.next_line()? {
            let words = line
                .split('#')
                .next()
                .unwrap_or_default()
                .split(|letter: char| letter.is_whitespace() || ",;\"".contains(letter));
            names.extend(words.filter(|word| !word.is_empty()).map(str::to_owned));
        }
        Ok(Some(names))
    }
}

impl Folders {
    fn test(&self, analysis: Analysis, design: &DesignOptions, min_change: f64) -> Test<'_> {
        Test {
            analysis,
            cohort: &self.cohort,
            index: self.index.as_deref(),
            output: self.output.clone(),
            design: design.clone(),
            min_change,
            genome: None,
            panel: None,
            is_of_study: false,
        }
    }
}

pub fn expression(arguments: &ExpressionArguments, console: &Console) -> Result<()> {
    test_and_report(
        &arguments.folders.test(
            Analysis::Expression,
            &arguments.design,
            arguments.min_change,
        ),
        console,
    )
}

pub fn switches(arguments: &SwitchArguments, console: &Console) -> Result<()> {
    test_and_report(
        &arguments.folders.test(
            Analysis::Switches,
            &arguments.design,
            arguments.least.min_change,
        ),
        console,
    )
}

pub fn events(EventArguments { common, genome }: &EventArguments, console: &Console) -> Result<()> {
    let test = common
        .folders
        .test(Analysis::Events, &common.design, common.least.min_change);
    test_and_report(
        &Test {
            genome: genome.as_deref(),
            ..test
        },
        console,
    )
}

pub fn outliers(arguments: &OutlierArguments, console: &Console) -> Result<()> {
    let test = arguments.folders.test(
        Analysis::Outliers,
        &DesignOptions::of_covariates(&arguments.allowed),
        0.0,
    );
    test_and_report(
        &Test {
            panel: arguments.panel.read()?,
            ..test
        },
        console,
    )
}

fn test_and_report(test: &Test, console: &Console) -> Result<()> {
    let Done {
        found,
        index,
        folder: _lock,
    } = run(test, console)?;
    findings::report_anew(&found, index.as_ref(), test.index, console)?;
    let study = &found.tested().study;
    if let Some(model) = &study.model {
        console.say(model);
    }
    console.warn(&study.warnings);
    console.say(found.summary());
    console.done();
    Ok(())
}

pub struct Done {
    pub found: Findings,
    /// As the samples were solved with it, if it was found.
    pub index: Option<Index>,
    /// It stays locked until its report is written.
    pub folder: Folder,
}

pub fn run(test: &Test, console: &Console) -> Result<Done> {
    let analysis = test.analysis;
    let mut cohort = console.run(|context| Cohort::open(test.cohort, context))?;
    let mut request = test.design.request(
        &Sheet::of_cohort(&cohort)?,
        test.min_change,
        &console.waivers,
    )?;
    allow_for_read_types(&cohort, &mut request);
    let request = &request;
    let (design, no_replicates) = design_of(analysis, request).map_err(|error| {
        // A missing sample may be why there is no design.
        console.warn(warning_of_missing(&cohort.provenance.missing).as_slice());
        error.within(cohort.folder.display())
    })?;
    if !test.is_of_study {
        tell_samples(&design, console);
    }
    let member = |&sample: &usize| SampleFolder {
        name: request.samples[sample].clone(),
        folder: cohort.samples[sample].folder.clone(),
    };
    let members = Vec::from_iter(design.samples.iter().map(member));
    let joint = cohort.joint_fit()?;
    let mut warnings = check_samples(&mut cohort, request, &design)?;
    let has_replicates = no_replicates.is_none() && analysis != Analysis::Outliers;
    warnings.extend(no_replicates);
    let indexed = indexed::find(test.index, &cohort.folder);
    let indexed = indexed.as_deref().map(indexed::open).transpose()?;

    let step = steps::of_analysis(analysis);
    let folder = steps::claim(&test.output, &[step], console)?;
    refuse_other_analysis(&folder, analysis)?;
    claim_file(&folder.path.join(page::FILE), steps::REPORT, console)?;
    let mut sources = vec![cohort.as_source(&folder.path)];
    sources.extend(
        indexed
            .as_ref()
            .map(|indexed| indexed.as_source(&folder.path)),
    );
    let fasta = test
        .genome
        .map(Path::to_owned)
        .or_else(|| indexed.as_ref()?.fasta());
    let gc = indexed
        .as_ref()
        .and_then(|indexed| indexed.extras.gc.as_ref());
    let aliases = gc.map(indexed::genome::aliases).unwrap_or_default();
    let index = indexed
        .map(|indexed| indexed.index.as_solved_in(&members[0].folder))
        .transpose()?;
    // What the tables do not record is told by the options.
    let runs = Vec::from_iter(
        sources
            .iter()
            .map(|source| &source.run)
            .chain(joint.as_ref().map(|fit| &fit.provenance().run)),
    );
    let options = (
        &test.design,
        test.min_change,
        &test.panel,
        fasta.is_some(),
        &console.waivers.0,
    );
    let asked = digest(format!("{TOOL_VERSION} {REVISION} {runs:?} {options:?}").as_bytes());
    let job = Job {
        asked: &asked,
        panel: test.panel.as_deref(),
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
    let optional = Vec::from_iter(
        (step.texts)()
            .into_iter()
            .filter(|name| !name.ends_with(".tsv")),
    );
    let is_current = |earlier: Provenance| {
        earlier.parameters["asked"] == *asked
            && folder.freshness(step, &Recipe::Tables(&earlier), &optional) == Freshness::Current
    };
    if !(test.is_of_study && folder.provenance(step).is_some_and(is_current)) {
        let tested = console.run(|context| saseq_differential::run(analysis, &job, context))?;
        folder.replace(step, &tested.provenance, tested.files)?;
    }
    let found = findings::open(analysis, &folder.path, console)?;
    Ok(Done {
        found,
        index,
        folder,
    })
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
pub fn design_of(analysis: Analysis, request: &Request) -> Result<(Design, Option<Warning>)> {
    if analysis == Analysis::Outliers {
        return Ok((Design::of_everyone(request)?, None));
    }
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

pub fn tell_samples(design: &Design, console: &Console) {
    let sizes = design.sizes().into_iter().zip(&design.groups);
    let groups = Vec::from_iter(sizes.map(|(size, name)| format!("{size} of `{}`", excerpt(name))));
    console.say(format_args!("Samples: {}", groups.join(", ")));
    let covariates = design.covariate_readings();
    if !covariates.is_empty() {
        console.say(format_args!("Covariates: {}", covariates.join(", ")));
    }
}
