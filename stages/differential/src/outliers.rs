//! Which samples have an unusual splice or level. `docs/testing.md` gives the method.
//!
//! Events are measured by their raw reads alone, since a cohort's fit knows little of one person's isoform.

mod features;

use std::{collections::HashSet, ops::Range};

use saseq_runtime::{
    Error, Result,
    pipeline::Context,
    text::{excerpt, first_few},
};
use saseq_schemas::{facts::Warning, study::is_called, text, writer::write_table};
use saseq_statistics::{
    outliers::{Background, MIN_SAMPLES},
    screening,
    variation::Variation,
};

use self::features::{Candidate, Family, Features};
use crate::{
    Job, Tested, description,
    events::EventReads,
    gathering::{Estimates, Gathered},
    levels::Levels,
};

pub const TEXT_FILE: &str = "outliers.tsv";
/// With too few samples for a test, each gets this many rows at most.
const RANKED: usize = 20;
/// So many features of a family are enough to learn from.
const LEARNING_FEATURES: usize = 1000;

pub fn run(job: &Job, context: Context) -> Result<Tested> {
    let gathered = &Gathered::new(job, Estimates::Joint, context)?;
    let reads = EventReads::new(job, gathered, context)?;
    let features = Features {
        job,
        events: reads.measurer(gathered, context)?,
        levels: Levels::new(gathered, None, context)?,
    };
    let mut warnings = job.warnings.to_vec();
    let is_searched = searched_genes(job, gathered, &mut warnings)?;
    let backgrounds = [
        background(&features, Family::Events, context)?,
        background(&features, Family::Levels, context)?,
    ];
    let samples = job.members.len();
    let (mut candidates, mut tests) = (vec![Vec::new(); samples], vec![0; samples]);
    let mut tested_genes = 0;
    let search = |genes: Range<usize>| features.search(genes, &is_searched, &backgrounds);
    context.for_each("Testing samples", gathered.batches(), search, |found| {
        tested_genes += found.genes;
        tests
            .iter_mut()
            .zip(found.tests)
            .for_each(|(sum, more)| *sum += more);
        for candidate in found.candidates {
            candidates[candidate.sample].push(candidate);
        }
        Ok(())
    })?;
    let has_test = samples >= MIN_SAMPLES;
    let of_sample = |(candidates, tests)| hits(candidates, tests, has_test);
    let mut hits = Vec::from_iter(candidates.into_iter().zip(tests).flat_map(of_sample));
    hits.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    let rows = Vec::from_iter(hits.into_iter().map(|hit| hit.row));

    let mut study = description::describe(job, "", &Variation::USUAL);
    study.model = has_test.then(|| sentence(job, &backgrounds));
    study.tested_genes = tested_genes;
    let called = rows.iter().filter(|row| row.q_value.is_some());
    study.called_genes = HashSet::<_>::from_iter(called.map(|row| &row.gene_id)).len() as u64;
    if !has_test {
        let message = format!(
            "a test needs {MIN_SAMPLES} samples, so each sample's most unusual genes are only ranked by their reads"
        );
        warnings.push(Warning::new("no_replicates", message));
    }
    warnings.extend(description::warnings_of_samples(gathered, job.members));
    study.warnings = warnings;
    let provenance = job.provenance(&gathered.libraries, &study)?;
    let files = vec![
        write_table(job.output, &rows, &provenance)?,
        text::write(&job.output.join(TEXT_FILE), &rows)?,
    ];
    Ok(Tested {
        study,
        provenance,
        files,
    })
}

/// For each gene, whether it is in the job's panel, if there is one.
fn searched_genes(
    job: &Job,
    gathered: &Gathered,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<bool>> {
    let Some(panel) = job.panel else {
        return Ok(vec![true; gathered.genes.len()]);
    };
    // An id may be given without its version.
    let spellings = |id: &str, name: &str| {
        let stem = id
            .rsplit_once('.')
            .filter(|(_, version)| version.parse::<u32>().is_ok());
        [id, name, stem.map_or(id, |(stem, _)| stem)].map(str::to_lowercase)
    };
    let known = Vec::from_iter(
        gathered
            .genes
            .iter()
            .map(|gene| spellings(&gene.id, &gene.name)),
    );
    let (all, wanted): (HashSet<_>, HashSet<_>) = (
        known.iter().flatten().collect(),
        panel.iter().map(|name| name.to_lowercase()).collect(),
    );
    let unknown = Vec::from_iter(
        panel
            .iter()
            .filter(|name| !all.contains(&name.to_lowercase())),
    );
    if unknown.len() == panel.len() {
        let first = panel.first().map_or("it is empty".to_owned(), |name| {
            format!("it starts with `{}`", excerpt(name))
        });
        return Err(Error::new(
            format_args!("the file of --genes names no gene of the annotation; {first}"),
            "give one gene's name or id on each line",
        ));
    }
    if !unknown.is_empty() {
        let message = format!(
            "the annotation lacks {} of the panel's genes, which were not searched: {}",
            unknown.len(),
            first_few(&unknown)
        );
        warnings.push(Warning::new("unknown_genes", message));
    }
    Ok(known
        .iter()
        .map(|spellings| spellings.iter().any(|spelling| wanted.contains(spelling)))
        .collect())
}

/// It is learned from all genes, whatever the panel.
fn background(features: &Features, family: Family, context: Context) -> Result<Background> {
    let batches = features.levels.gathered.some_batches();
    let of_batch = LEARNING_FEATURES.div_ceil(batches.len().max(1));
    let some = context.map("Sampling the genes", batches, |genes| {
        features.deepest(family, genes, of_batch)
    })?;
    let job = features.job;
    Ok(Background::learn(
        &Vec::from_iter(some.into_iter().flatten()),
        job.design,
        job.request.finds_confounders,
    ))
}

/// The rows of one sample, which had so many `tests`. Those that gave no candidate count as p-values of 1.
fn hits(mut candidates: Vec<Candidate>, tests: usize, has_test: bool) -> Vec<Candidate> {
    candidates.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    if !has_test {
        candidates.truncate(RANKED);
        return candidates;
    }
    let mut p_values = Vec::from_iter(candidates.iter().map(|candidate| candidate.p_value));
    p_values.resize(tests.max(p_values.len()), 1.0);
    for (candidate, q) in candidates.iter_mut().zip(screening::q_values(&p_values)) {
        (candidate.row.p_value, candidate.row.q_value) = (Some(candidate.p_value), Some(q));
    }
    candidates.retain(|candidate| is_called(candidate.row.q_value));
    candidates
}

fn sentence(job: &Job, [of_events, of_levels]: &[Background; 2]) -> String {
    let mut allowed = job.design.covariate_readings();
    allowed.push(format!(
        "the factors that many genes share ({} in splicing, {} in levels)",
        of_events.factors, of_levels.factors
    ));
    format!(
        "The test asks whether each sample's PSI of an event, or its level of a gene, lies outside the spread of the other {}, allowing for {}.",
        job.members.len() - 1,
        allowed.join(", ")
    )
}
