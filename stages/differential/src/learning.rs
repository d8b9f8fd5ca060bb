//! Learns the confounders and the variation from a part of the genes.

use std::ops::Range;

use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{
    confounders,
    design::Design,
    training::{TrainingGene, TrainingSet},
    units::Observed,
    variation::Variation,
};

use crate::{Job, gathering::Gathered};

/// The shares that a test is of.
pub trait Batches: Sync {
    /// Calls `visit` with each set of shares in these genes, after the number of its gene.
    fn visit(&self, genes: Range<usize>, visit: &mut dyn FnMut(usize, &Observed)) -> Result<()>;
}

/// Returns the job's design with its confounders, and the variation that is left under that.
pub fn learn(
    job: &Job,
    shares: &dyn Batches,
    gathered: &Gathered,
    context: Context,
) -> Result<(Design, Variation)> {
    let of_batch = |genes: Range<usize>| {
        let mut taught = Vec::new();
        shares.visit(genes, &mut |gene, observed| {
            taught.extend(TrainingGene::new(gene, observed, job.design));
        })?;
        Ok(taught)
    };
    let batches = context.map("Sampling the genes", gathered.some_batches(), of_batch)?;
    let training = TrainingSet::new(batches.into_iter().flatten().collect(), job.members.len());
    let design = confounders::allow_for(job.design, job.request, &training);
    let variation = Variation::learn(&training, &design, context)?;
    Ok((design, variation))
}
