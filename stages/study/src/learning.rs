//! Learns the variation from a part of the genes.

use std::ops::Range;

use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{
    design::Design,
    units::{FittedGene, Observed},
    variation::{Genes, Variation},
};

use crate::Gathered;

/// The shares that a test is of.
pub trait Batches: Sync {
    /// Calls `visit` with each set of shares in these genes.
    fn visit(&self, genes: Range<usize>, visit: &mut dyn FnMut(&Observed)) -> Result<()>;
}

/// Each gene's isoform shares.
impl Batches for Gathered {
    fn visit(&self, genes: Range<usize>, visit: &mut dyn FnMut(&Observed)) -> Result<()> {
        for usage in self.read(genes)? {
            usage.observed(&mut *visit);
        }
        Ok(())
    }
}

pub fn learn_variation(
    shares: &dyn Batches,
    gathered: &Gathered,
    design: &Design,
    context: Context,
) -> Result<Variation> {
    Variation::learn(&SpacedGenes {
        shares,
        batches: gathered.some_batches(),
        design,
        context,
    })
}

struct SpacedGenes<'a> {
    shares: &'a dyn Batches,
    batches: Vec<Range<usize>>,
    design: &'a Design,
    context: Context<'a>,
}

impl Genes for SpacedGenes<'_> {
    fn map<T: Send>(
        &self,
        variation: &Variation,
        of_gene: impl Fn(&FittedGene) -> T + Sync,
    ) -> Result<Vec<T>> {
        let of_batch = |genes: &Range<usize>| {
            let mut results = Vec::new();
            self.shares.visit(genes.clone(), &mut |observed| {
                let fitted = FittedGene::new(observed, self.design, variation);
                results.extend(fitted.ok().map(|gene| of_gene(&gene)));
            })?;
            Ok(results)
        };
        let each = self
            .context
            .map("Learning the variation", &self.batches, of_batch)?;
        Ok(each.into_iter().flatten().collect())
    }
}
