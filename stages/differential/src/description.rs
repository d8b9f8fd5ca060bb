//! What is said of the study as a whole: its facts and its warnings.

use saseq_folders::sample::SampleFolder;
use saseq_runtime::text::first_few;
use saseq_schemas::{
    facts::Warning,
    study::{Study, StudySample},
};
use saseq_statistics::{linear::Stratum, variation::Variation};

use crate::{Job, gathering::Gathered};

/// With no genes counted yet. `shares` is what is tested, as `Design::sentence` takes it.
pub fn describe(job: &Job, shares: &str, variation: &Variation) -> Study {
    let design = job.design;
    let (dispersion, sizes) = (variation.dispersion(Stratum::Between), design.sizes());
    let mut of_groups = vec![0.0; design.groups.len()];
    for (sample, &group) in design.group_of.iter().enumerate() {
        of_groups[group] +=
            dispersion * variation.relative_noise(sample).biological / sizes[group] as f64;
    }
    let shown = of_groups.into_iter().zip(design.unpaired_replicates());
    let mut study = Study {
        conditions: design.groups.clone(),
        model: job.has_replicates.then(|| design.sentence(shares)),
        question: design.question.clone(),
        replicates: design.replicates(),
        dispersions: shown
            .map(|(dispersion, replicates)| (replicates > 1).then_some(dispersion))
            .collect(),
        samples: samples(job, variation),
        covariates: design.covariate_readings(),
        min_change: design.min_change,
        tested_genes: 0,
        called_genes: 0,
        leaning_genes: 0,
        dispersion,
        technical_scale: variation.technical_scale,
        prior_degrees: variation.prior_degrees(Stratum::Between),
        at_joint_fit: job.joint.is_some(),
        differences: Vec::new(),
        warnings: design.warnings.clone(),
    };
    if job.joint.is_none() {
        let message = "the cohort has no joint fit of its samples as they now are, so their own \
                       estimates are tested, with less power; run `saseq cohort` again, or \
                       `saseq joint` and then `saseq merge`";
        study.warnings.push(Warning::new("no_joint_fit", message));
    }
    study
}

fn samples(job: &Job, variation: &Variation) -> Vec<StudySample> {
    let (design, subjects) = (job.design, job.design.subject_of());
    let sample = |(sample, member): (usize, &SampleFolder)| StudySample {
        name: member.name.clone(),
        condition: design.groups[design.group_of[sample]].clone(),
        folder: std::path::absolute(&member.folder)
            .unwrap_or_default()
            .display()
            .to_string(),
        subject: subjects.as_ref().map(|subject| subject[sample]),
        number: design.numbers.get(sample).copied(),
        technical_multiple: Some(variation.relative_noise(sample).technical),
        biological_multiple: Some(variation.relative_noise(sample).biological),
        hidden_factors: design.hidden_scores(sample),
    };
    job.members.iter().enumerate().map(sample).collect()
}

/// One warning for each code that some samples have.
pub fn warnings_of_samples(gathered: &Gathered, members: &[SampleFolder]) -> Vec<Warning> {
    let mut samples_by_code = std::collections::BTreeMap::<&str, Vec<&str>>::new();
    for (library, member) in gathered.libraries.iter().zip(members) {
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
            members.len(),
            first_few(&samples)
        );
        Warning::new("sample_warnings", message)
    };
    samples_by_code.into_iter().map(warning).collect()
}
