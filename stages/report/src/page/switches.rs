//! The section of `switches`: genes that change their isoforms.

mod genes;
mod overview;

use std::collections::HashMap;

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context, text::first_few};
use saseq_schemas::tables::GeneSwitch;

use super::{
    Pictures,
    findings::{self, Content},
    html,
};
use crate::{
    evidence,
    findings::{Switches, doubts_of},
    markup::{counted, escaped},
    plot::{
        Style,
        figure::{Figure, keep_largest},
    },
};

/// The customary least change for a switch to be of interest.
const LARGE_CHANGE: f64 = 0.1;

pub fn draw(switches: &Switches, index: &Index, context: Context) -> Result<Pictures> {
    let count = findings::pictures_wanted(switches.tested.study.called_genes as usize);
    let tested = switches
        .genes
        .iter()
        .take_while(|gene| gene.q_value.is_some());
    let best = Vec::from_iter(tested.take(count));
    if best.is_empty() {
        return Ok(Vec::new());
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
    let (mut figures, style) = (Vec::new(), Style::default());
    for (row, gene) in best.into_iter().enumerate() {
        let own = places.by_ref().take(models[row].len()).collect();
        figures.push(Figure {
            finding: Some(switches.finding(gene)),
            ..Figure::new(index, own, undrawn[row], &style)
        });
    }
    context.map("Drawing genes", figures, |figure| Ok(figure.draw()))
}

/// A sentence about the calls whose isoforms the reads do not bear out.
fn doubtful_calls(genes: &[GeneSwitch]) -> Option<String> {
    let doubted = || genes.iter().filter(|gene| !doubts_of(gene).is_empty());
    let remedy = doubted().next()?.remedy.as_deref().unwrap_or_default();
    let names = Vec::from_iter(doubted().map(|gene| &gene.gene_name));
    Some(format!(
        "<b>The reads leave open which isoforms change in {}</b> ({}). For the first of them, {}.",
        counted(names.len(), "call"),
        escaped(&first_few(&names)),
        html::with_code(remedy)
    ))
}

pub fn content(switches: &Switches) -> Content {
    let called = || switches.genes.iter().take_while(|gene| gene.is_called());
    let large = called()
        .filter(|gene| gene.share_moved >= Some(LARGE_CHANGE))
        .count();
    Content {
        detail: called()
            .next()
            .map(|_| {
                format!(
                    "In {}, a tenth or more of the molecules change isoform. ",
                    counted(large, "gene")
                )
            })
            .unwrap_or_default(),
        doubts: Vec::from_iter(doubtful_calls(&switches.genes)),
        cards: overview::cards(&switches.genes),
        tables: vec![genes::table(switches)],
        plot_option: "gene",
        called_genes: called().map(|gene| gene.gene_id.clone()).collect(),
    }
}
