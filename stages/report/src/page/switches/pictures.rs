//! The pictures of a study's best genes.

use std::collections::HashMap;

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context};

use crate::{
    evidence,
    findings::Switches,
    page::{Pictures, gene_table::pack},
    plot::figure::{Figure, keep_largest},
};

pub fn draw(switches: &Switches, index: &Index, context: Context) -> Result<Pictures> {
    let count = Pictures::wanted(switches.tested.study.called_genes as usize);
    let tested = switches
        .genes
        .iter()
        .take_while(|gene| gene.q_value.is_some());
    let best = Vec::from_iter(tested.take(count));
    if best.is_empty() {
        return Ok(Pictures { packed: Vec::new() });
    }
    let rows: HashMap<&str, usize> = best
        .iter()
        .enumerate()
        .map(|(row, gene)| (gene.gene_id.as_str(), row))
        .collect();
    let mut models = vec![Vec::new(); best.len()];
    for (model, gene) in index.genes.iter().enumerate() {
        if let Some(&row) = rows.get(gene.gene_id.as_str()) {
            models[row].push(model);
        }
    }
    let undrawn = Vec::from_iter(models.iter_mut().map(|model| keep_largest(index, model)));

    let (tracks, limits) = (switches.tested.tracks(), switches.tested.limits());
    let gathered = evidence::gather(index, &models.concat(), &tracks, limits, context)?;
    let mut places = gathered.into_iter();
    let mut figures = Vec::new();
    for (row, gene) in best.into_iter().enumerate() {
        let own = places.by_ref().take(models[row].len()).collect();
        figures.push(Figure {
            finding: Some(switches.finding(gene)),
            ..Figure::new(index, own, undrawn[row])
        });
    }
    let packed = context.map("Drawing genes", figures, |figure| Ok(pack(&figure.draw())))?;
    Ok(Pictures { packed })
}
