//! Tests which genes switch isoforms between conditions, from the samples' result tables.

mod allowance;
mod design;
mod doubts;
mod events;
mod gathering;
mod gene_test;
mod joint_evidence;
mod libraries;
mod linear;
mod possible_shares;
mod rows;
mod screening;
mod support;
mod tsv;
mod units;
mod variation;

use std::{ops::Range, path::Path};

use saseq_runtime::{
    Error, Result,
    atomic::{Pending, digests_of},
    pipeline::Context,
    text::{excerpt, first_few},
};
use saseq_schemas::{
    facts::Warning,
    index::Index,
    joint::JointFit,
    provenance::{MissingSample, Provenance, Source, digest},
    study::{CALLED, Study, StudySample},
    writer::write_table,
};
use serde_json::json;

pub use crate::{
    design::{Contrast, Design, Member},
    tsv::FILES as TEXT_FILES,
};
use crate::{
    gathering::{Gathered, Library},
    rows::{Rows, Tester},
    units::FittedGene,
    variation::Variation,
};

/// The variation is learned from about this many batches of genes, evenly spaced.
const LEARNING_BATCHES: usize = 64;

pub struct Job<'a> {
    pub design: &'a Design,
    /// Whether some sample has been solved again since the cohort was merged.
    pub has_changed: bool,
    /// The samples' index, by which switches are described. The test does not need it.
    pub index: Option<&'a Index>,
    /// The joint fit of the samples as they now are, if the cohort has one.
    pub joint: Option<&'a JointFit>,
    /// The cohort and the index, to be recorded with the samples.
    pub sources: &'a [Source],
    /// The samples of the compared conditions that the cohort lacks.
    pub missing: &'a [MissingSample],
    /// What is known to be amiss before the test, for the report to repeat.
    pub warnings: &'a [Warning],
    pub output: &'a Path,
    pub temp_dir: &'a Path,
}

pub struct Tested {
    pub study: Study,
    pub provenance: Provenance,
    /// Tables first, then texts.
    pub files: Vec<Pending>,
}

pub fn run(job: &Job, context: Context) -> Result<Tested> {
    let design = job.design;
    let gathered = Gathered::new(&design.members, job.joint, job.temp_dir, context)?;
    if job
        .index
        .is_some_and(|index| index.id != gathered.libraries[0].summary.index)
    {
        return Err(Error::in_file(
            &design.members[0].folder,
            "was made with another index",
            "give the index that it was made with",
        ));
    }
    let mixed = check_options(job, &gathered)?;
    let compared = libraries::compare(&gathered.libraries, design, job.joint);
    // The samples' weights depend a little on the variation, so it is learned twice.
    let rough = learn_variation(&gathered, design, &Variation::USUAL, context)?;
    let tester = Tester {
        design,
        variation: learn_variation(&gathered, design, &rough, context)?,
        allowance: compared.allowance,
        transcript_ids: &gathered.transcript_ids,
    };
    let test_batch = |genes: Range<usize>| {
        let usages = gathered.read(genes.clone())?;
        let tests = gathered.genes[genes]
            .iter()
            .zip(&usages)
            .map(|(gene, usage)| tester.test(gene, usage));
        Ok(tests.collect::<Vec<_>>())
    };
    let drafts = context.map("Testing genes", gathered.batches(), test_batch)?;
    let mut rows = rows::finish(
        drafts.into_iter().flatten().collect(),
        design.conditions.len(),
        &compared.properties,
    );

    let mut study = describe(job, &rows, &tester.variation);
    if let Some(index) = job.index {
        events::describe(index, &mut rows.genes);
        let supports = support::gather(index, design, &rows.genes, context)?;
        doubts::mark(index, &supports, &mut rows.genes);
        study
            .warnings
            .extend(doubts::warnings(&supports, &rows.genes));
    }
    study.warnings.extend_from_slice(job.warnings);
    study.warnings.extend(mixed);
    study.warnings.extend(compared.warnings);
    study
        .warnings
        .extend(warnings_of_samples(&gathered, design));
    study.differences = compared.differences;
    write(job, &gathered, &rows, study)
}

/// Samples that were treated differently can differ for that alone. A user who merged them so has
/// been told; one whose second run stopped halfway has not.
fn check_options(job: &Job, gathered: &Gathered) -> Result<Option<Warning>> {
    let (libraries, members) = (&gathered.libraries, &job.design.members);
    let is_unlike = |own: &Library| !own.summary.has_options_of(&libraries[0].summary);
    let Some(unlike) = libraries.iter().position(is_unlike) else {
        return Ok(None);
    };
    let problem = format!(
        "the samples `{}` and `{}` were made with different options or releases",
        excerpt(&members[0].name),
        excerpt(&members[unlike].name)
    );
    if job.has_changed {
        return Err(Error::new(
            format_args!("{problem}: some have been solved again since the cohort was merged"),
            "run `saseq cohort` to its end, with one set of options",
        ));
    }
    let message = format!("{problem}, which can pass for a switch");
    Ok(Some(Warning::new("mixed_options", message)))
}

fn learn_variation(
    gathered: &Gathered,
    design: &Design,
    start: &Variation,
    context: Context,
) -> Result<Variation> {
    let batches = gathered.batches();
    // With more samples a batch holds fewer genes, and each says more.
    let spaced = batches
        .iter()
        .cloned()
        .step_by(batches.len().div_ceil(LEARNING_BATCHES).max(1));
    let components_of = |genes: Range<usize>| {
        let usages = gathered.read(genes)?;
        let fitted = usages
            .iter()
            .filter_map(|usage| FittedGene::new(usage, design, start).ok());
        Ok(fitted
            .flat_map(|gene| gene_test::components(&gene))
            .collect::<Vec<_>>())
    };
    let components = context.map("Learning the variation", spaced, components_of)?;
    Ok(Variation::learn(
        &components.into_iter().flatten().collect::<Vec<_>>(),
    ))
}

fn describe(job: &Job, rows: &Rows, variation: &Variation) -> Study {
    let design = job.design;
    let sample = |member: &Member| StudySample {
        name: member.name.clone(),
        condition: member.condition.clone(),
        folder: std::path::absolute(&member.folder)
            .unwrap_or_default()
            .display()
            .to_string(),
    };
    let count = |rule: fn(&saseq_schemas::tables::GeneSwitch) -> bool| {
        rows.genes.iter().filter(|row| rule(row)).count() as u64
    };
    let mut study = Study {
        conditions: design.conditions.clone(),
        samples: design.members.iter().map(sample).collect(),
        covariates: design.covariates.clone(),
        tested_genes: count(|row| row.q_value.is_some()),
        called_genes: count(|row| row.q_value.is_some_and(|q| q <= CALLED)),
        leaning_genes: count(|row| !row.leans_on.is_empty()),
        dispersion: variation.biological,
        technical_scale: variation.technical,
        prior_degrees: variation.prior_degrees,
        at_joint_fit: job.joint.is_some(),
        differences: Vec::new(),
        warnings: Vec::new(),
    };
    if !design.strays.is_empty() {
        let strays: Vec<&str> = design.strays.iter().map(String::as_str).collect();
        let message = format!(
            "left out, with no condition or one that no other sample has: {}; check the sheet for \
             a misspelling",
            first_few(&strays)
        );
        study
            .warnings
            .push(Warning::new("samples_left_out", message));
    }
    if job.joint.is_none() {
        let message = "the cohort has no joint fit of its samples as they now are, so their own \
                       estimates are tested, with less power; run `saseq cohort` again, or \
                       `saseq joint` and then `saseq merge`";
        study.warnings.push(Warning::new("no_joint_fit", message));
    }
    if study.tested_genes == 0 {
        study.warnings.push(Warning::new(
            "nothing_tested",
            "no gene could be tested; the column `status` says why",
        ));
    }
    study
}

/// One warning for each code that some samples have.
fn warnings_of_samples(gathered: &Gathered, design: &Design) -> Vec<Warning> {
    let mut samples_by_code = std::collections::BTreeMap::<&str, Vec<&str>>::new();
    for (library, member) in gathered.libraries.iter().zip(&design.members) {
        for warning in &library.summary.warnings {
            samples_by_code
                .entry(&warning.code)
                .or_default()
                .push(&member.name);
        }
    }
    let warning = |(code, mut samples): (&str, Vec<&str>)| {
        samples.dedup();
        let message = format!(
            "{} of the {} samples had the warning `{code}` ({}); see their summary.json",
            samples.len(),
            design.members.len(),
            first_few(&samples)
        );
        Warning::new("sample_warnings", message)
    };
    samples_by_code.into_iter().map(warning).collect()
}

fn write(job: &Job, gathered: &Gathered, rows: &Rows, study: Study) -> Result<Tested> {
    let members = job.design.members.iter().zip(&gathered.libraries);
    let identities: Vec<_> = members
        .clone()
        .map(|(member, library)| (&member.condition, &member.covariates, &library.summary.run))
        .collect();
    let parent = digest(json!(identities).to_string().as_bytes());
    let joint_run = job.joint.map(|fit| &fit.provenance().run);
    let parameters = json!({ "conditions": study.conditions, "covariates": study.covariates, "joint_fit": joint_run });
    let texts = tsv::write(job.output, &rows.genes, &rows.transcripts)?;
    // The digests prove that the texts are ours.
    let mut facts = json!(study);
    facts["files"] = json!(digests_of(&texts)?);
    let source = |(member, library): (&Member, &Library)| {
        Source::new(
            &member.name,
            &library.provenance,
            &member.folder,
            job.output,
        )
    };
    let index = &gathered.libraries[0].summary.index;
    let provenance = Provenance {
        sources: members.map(source).chain(job.sources.to_vec()).collect(),
        missing: job.missing.to_vec(),
        ..Provenance::new(index, "", &parent, &parameters).with_facts(&facts)
    };
    let mut files = vec![
        write_table(job.output, &rows.shares, &provenance)?,
        write_table(job.output, &rows.transcripts, &provenance)?,
        write_table(job.output, &rows.genes, &provenance)?,
    ];
    files.extend(texts);
    Ok(Tested {
        study,
        provenance,
        files,
    })
}
