//! The genes that the variation is learned from.

use std::ops::Range;

use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{
    design::Design,
    units::FittedGene,
    variation::{Genes, Variation},
};

use crate::gathering::Gathered;

/// About this many batches of genes are read, evenly spaced. With more samples a batch holds fewer
/// genes, and each says more.
const BATCHES: usize = 64;

pub struct SpacedGenes<'a> {
    pub gathered: &'a Gathered,
    pub design: &'a Design,
    pub context: Context<'a>,
}

impl Genes for SpacedGenes<'_> {
    fn map<T: Send>(
        &self,
        variation: &Variation,
        of_gene: impl Fn(&FittedGene) -> T + Sync,
    ) -> Result<Vec<T>> {
        let batches = self.gathered.batches();
        let step = batches.len().div_ceil(BATCHES).max(1);
        let of_batch = |genes: Range<usize>| {
            let usages = self.gathered.read(genes)?;
            let fitted = usages.iter().filter_map(|usage| {
                usage.observed(|gene| FittedGene::new(gene, self.design, variation).ok())
            });
            Ok(Vec::from_iter(fitted.map(|gene| of_gene(&gene))))
        };
        let spaced = batches.into_iter().step_by(step);
        let each = self
            .context
            .map("Learning the variation", spaced, of_batch)?;
        Ok(each.into_iter().flatten().collect())
    }
}
