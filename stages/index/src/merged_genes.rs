//! Gene ids under which an assembler has joined several known genes. A change in one of those would
//! look like a switch, so they are parted again.

use std::collections::BTreeMap;

use saseq_genes::span;

use crate::model::Model;

/// The known genes within one gene id: each one's name and exons, by its id.
type Known<'a> = BTreeMap<&'a str, (&'a str, Vec<span::Span>)>;

/// Gives each transcript of such an id to its known gene, or to the only one whose exons it overlaps.
/// The rest, which join two genes or lie between them, keep the assembler's id. `models` are sorted.
pub fn part(models: &mut [Model]) {
    for of_id in models.chunk_by_mut(|a, b| a.is_of_same_gene(b)) {
        let mut known = Known::new();
        for model in &*of_id {
            if let Some(gene) = model.reference_gene {
                let name = if model.gene_name == model.gene_id {
                    gene
                } else {
                    model.gene_name
                };
                known
                    .entry(gene)
                    .or_insert((name, Vec::new()))
                    .1
                    .extend(&model.exons);
            }
        }
        if known.len() < 2 {
            continue;
        }
        for model in of_id {
            let overlaps = |exons: &[span::Span]| {
                exons
                    .iter()
                    .any(|&exon| span::clipped(&model.exons, exon).next().is_some())
            };
            let mut hosts = known
                .iter()
                .filter(|(_, (_, exons))| overlaps(exons))
                .map(|(&gene, _)| gene);
            let only_host = hosts.next().filter(|_| hosts.next().is_none());
            (model.gene_id, model.gene_name) = match model.reference_gene.or(only_host) {
                Some(gene) => (gene, known[gene].0),
                None => (model.gene_id, model.gene_id),
            };
        }
    }
}
