//! Learns the confounders and the variation from a part of the genes.

use std::ops::Range;

use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{
    confounders,
    design::Design,
    training::{TrainingGene, TrainingSet},
    variation::Variation,
};

use crate::{Job, gathering::Gathered};

/// What a test is of.
pub trait Batches: Sync {
    /// What these genes have to teach, in their order.
    fn teach(&self, genes: Range<usize>, design: &Design) -> Result<Vec<TrainingGene>>;
}

/// Returns the job's design with its confounders, and the variation that is left under that.
pub fn learn(
    job: &Job,
    tested: &dyn Batches,
    gathered: &Gathered,
    context: Context,
) -> Result<(Design, Variation)> {
    let training = training_set(
        gathered,
        usize::MAX,
        |genes| tested.teach(genes, job.design),
        context,
    )?;
    let design = confounders::allow_for(job.design, job.request, &training);
    let variation = Variation::learn(&training, &design, context)?;
    Ok((design, variation))
}

/// Of about so many genes at `most`.
pub fn training_set(
    gathered: &Gathered,
    most: usize,
    teach: impl Fn(Range<usize>) -> Result<Vec<TrainingGene>> + Sync,
    context: Context,
) -> Result<TrainingSet> {
    let batches = context.map("Sampling the genes", gathered.some_batches(), teach)?;
    let spacing = batches
        .iter()
        .map(Vec::len)
        .sum::<usize>()
        .div_ceil(most)
        .max(1);
    Ok(TrainingSet::new(
        batches.into_iter().flatten().step_by(spacing).collect(),
        gathered.libraries.len(),
    ))
}
