//! Gene ids under which an assembler has joined several known genes.

use saseq_genes::index::Index;
use saseq_runtime::text::first_few;
use saseq_schemas::facts::Warning;

pub fn warning(index: &Index) -> Option<Warning> {
    let mut merged = Vec::new();
    for gene in &index.genes {
        let known = index.reference_genes(gene);
        if known.len() > 1 {
            merged.push(format!("{} ({})", gene.gene_id, known.join(" + ")));
        }
    }
    let message = format!(
        "{} gene ids each hold several reference genes, so a change in one of those looks like a \
         switch: {}; the column `reference_gene` of the index's isoforms.parquet names them all; \
         to part them, give each transcript its `ref_gene_id` as `gene_id`",
        merged.len(),
        first_few(&merged)
    );
    (!merged.is_empty()).then(|| Warning::new("merged_genes", message))
}
