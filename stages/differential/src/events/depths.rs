//! One sample's depth of uniquely placed fragments, gene by gene.

use std::path::Path;

use saseq_folders::sample::Results;
use saseq_genes::{
    depth::Depth,
    index::{Index, Shard},
};
use saseq_runtime::Result;
use saseq_schemas::{
    Table,
    facts::Strandedness,
    row::with_key,
    tables::{Coverage, IntronCoverage},
};

pub struct Depths<'a> {
    index: &'a Index,
    library: Strandedness,
    tables: (Table<Coverage>, Table<IntronCoverage>),
    shards: Vec<Shard>,
    /// The shard that was read last, and its rows.
    shard: Option<usize>,
    rows: (Vec<Coverage>, Vec<IntronCoverage>),
}

impl<'a> Depths<'a> {
    /// `None` if the sample's scan is gone, or has no depth for the introns.
    pub fn open(folder: &Path, index: &'a Index) -> Option<Self> {
        let results = Results::open_alone(folder).ok()?;
        Some(Self {
            index,
            library: results.summary.strand,
            tables: (results.coverage(index).ok()?, results.intron_coverage()?),
            shards: index.shards(),
            shard: None,
            rows: Default::default(),
        })
    }

    pub fn of_gene(&mut self, model: usize) -> Result<Depth> {
        let shard = self
            .shards
            .partition_point(|shard| shard.genes.end <= model);
        if self.shard.replace(shard) != Some(shard) {
            let genes = &self.shards[shard].genes;
            self.rows = (
                self.tables.0.read_range(genes.clone())?,
                self.tables.1.read_range(genes.clone())?,
            );
        }
        let (strand, library) = (self.index.genes[model].strand, self.library);
        let rows = (with_key(&self.rows.0, model), with_key(&self.rows.1, model));
        Ok(Depth::of_gene(rows, strand, library, |run| {
            strand.admitted(library, run.forward.into(), run.reverse.into())
        }))
    }
}
