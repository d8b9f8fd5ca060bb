//! Tests which genes switch isoforms between conditions, from the samples' result tables.

mod allowance;
mod doubts;
mod events;
mod gathering;
mod joint_evidence;
mod junction_reads;
mod learning;
mod libraries;
mod rows;
mod study;
mod support;
mod tsv;

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    atomic::{Pending, digests_of},
    pipeline::Context,
};
use saseq_schemas::{
    facts::Warning,
    index::Index,
    joint::JointFit,
    provenance::{MissingSample, Provenance, Source, digest},
    study::{Study, group_name},
    writer::write_table,
};
use saseq_statistics::{
    design::{Design, Request},
    labels::{self, MostTelling, Profiles},
    variation::Variation,
};
use serde_json::json;

use crate::{
    gathering::{Gathered, Library},
    learning::SpacedGenes,
    rows::{Draft, Rows, Tester},
};
pub use crate::{study::sentence, tsv::FILES as TEXT_FILES};

/// One sample of the test.
pub struct Member {
    pub name: String,
    pub folder: PathBuf,
}

pub struct Job<'a> {
    pub request: &'a Request,
    pub design: &'a Design,
    /// One for each of the design's samples.
    pub members: &'a [Member],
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
    let (design, members) = (job.design, job.members);
    let gathered = Gathered::new(members, job.joint, job.temp_dir, context)?;
    if job
        .index
        .is_some_and(|index| index.id != gathered.libraries[0].summary.index)
    {
        return Err(Error::in_file(
            &members[0].folder,
            "was made with another index",
            "give the index that it was made with",
        ));
    }
    let mixed = study::check_options(job, &gathered)?;
    let whole = design.fit()?;
    let names = whole.cells.names(design).into_iter();
    let names = Vec::from_iter(names.map(|own| group_name(own.level.as_ref(), &own.condition)));
    let compared = libraries::compare(&gathered.libraries, members, &whole, &names, job.joint);
    let tester = Tester {
        design,
        whole: &whole,
        variation: Variation::learn(&SpacedGenes {
            gathered: &gathered,
            design,
            context,
        })?,
        allowance: compared.allowance,
        transcript_ids: &gathered.transcript_ids,
    };
    let (drafts, profiles) = test_genes(&gathered, &tester, context)?;
    let mut rows = rows::finish(drafts, whole.cells.count(), &compared.properties);

    let mut study = study::describe(job, &rows.genes, &tester.variation);
    study
        .warnings
        .extend(labels::warnings_of_design(job.request, design, &profiles));
    if let Some(index) = job.index {
        events::describe(index, &mut rows.genes);
        let supports = support::gather(index, design, members, &rows, context)?;
        doubts::mark(index, &supports, &mut rows.genes);
        rows.junctions = junction_reads::rows(index, design, &supports, &rows.genes);
        study
            .warnings
            .extend(doubts::warnings(&supports, &rows.genes));
    }
    study.warnings.extend_from_slice(job.warnings);
    study.warnings.extend(mixed);
    study.warnings.extend(compared.warnings);
    study
        .warnings
        .extend(study::warnings_of_samples(&gathered, members));
    study.differences = compared.differences;
    write(job, &gathered, &rows, study)
}

fn test_genes(
    gathered: &Gathered,
    tester: &Tester,
    context: Context,
) -> Result<(Vec<Draft>, Profiles)> {
    let test_batch = |genes: Range<usize>| {
        let usages = gathered.read(genes.clone())?;
        let tests = gathered.genes[genes]
            .iter()
            .zip(&usages)
            .map(|(gene, usage)| tester.test(gene, usage));
        Ok(tests.collect::<Vec<_>>())
    };
    let (mut drafts, mut telling) = (Vec::new(), MostTelling::default());
    context.for_each("Testing genes", gathered.batches(), test_batch, |tests| {
        for (draft, profile) in tests {
            drafts.push(draft);
            telling.extend(profile);
        }
        Ok(())
    })?;
    Ok((drafts, telling.into_profiles(gathered.libraries.len())))
}

fn write(job: &Job, gathered: &Gathered, rows: &Rows, study: Study) -> Result<Tested> {
    let members = job.members.iter().zip(&gathered.libraries);
    let identity = |(&sample, library): (&usize, &Library)| {
        let cells = Vec::from_iter(job.request.columns().map(|own| &own.cells[sample]));
        json!([job.request.conditions[sample], cells, library.summary.run])
    };
    let samples = job.design.samples.iter().zip(&gathered.libraries);
    let identities = Vec::from_iter(samples.map(identity));
    let parent = digest(json!(identities).to_string().as_bytes());
    let joint_run = job.joint.map(|fit| &fit.provenance().run);
    let parameters = json!({ "conditions": study.conditions, "covariates": study.covariates, "model": study.model, "joint_fit": joint_run });
    let texts = tsv::write(job.output, rows)?;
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
        write_table(job.output, &rows.junctions, &provenance)?,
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
