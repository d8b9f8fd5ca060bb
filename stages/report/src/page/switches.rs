//! The report of `switches`: the answer, the reasons for doubt, an overview and the genes.

mod genes;
mod overview;
mod pictures;

use std::collections::BTreeMap;

use saseq_runtime::{
    Result,
    text::{first_few, thousands},
};
use saseq_schemas::{study::CALLED, tables::GeneSwitch};

pub use self::pictures::draw;
use super::{Pictures, findings, html};
use crate::{
    findings::{Switches, doubts_of, in_words},
    markup::{counted, escaped},
};

/// The customary least change for a switch to be of interest.
const LARGE_CHANGE: f64 = 0.1;
/// The page has a fuller sentence in place of this warning.
const CONTRADICTED_CALLS: &str = "contradicted_calls";

pub fn body(switches: &Switches, pictures: Result<Pictures>, plot_command: &str) -> String {
    let sections = [
        verdict(switches),
        overview::cards(&switches.genes),
        genes::section(switches, pictures, plot_command),
    ];
    sections.concat()
}

/// A sentence for each kind of doubt that some calls have, with the remedy of the first.
fn doubtful_calls(genes: &[GeneSwitch]) -> Vec<String> {
    let mut by_doubt: BTreeMap<&String, (&str, Vec<&str>)> = BTreeMap::new();
    for gene in genes {
        let remedies = gene
            .remedy
            .as_deref()
            .unwrap_or_default()
            .splitn(doubts_of(gene).len(), "; ");
        for (doubt, remedy) in doubts_of(gene).iter().zip(remedies) {
            by_doubt
                .entry(doubt)
                .or_insert((remedy, Vec::new()))
                .1
                .push(&gene.gene_name);
        }
    }
    let sentence = |(doubt, (remedy, names)): (&String, (&str, Vec<&str>))| {
        format!(
            "<b>“{}” stands under “Doubts” for {}</b> ({}). For the first of them, {}.",
            escaped(&in_words(doubt)),
            counted(names.len(), "call"),
            escaped(&first_few(&names)),
            html::with_code(remedy)
        )
    };
    by_doubt.into_iter().map(sentence).collect()
}

fn verdict(switches: &Switches) -> String {
    let study = &switches.tested.study;
    let tested = counted(study.tested_genes as usize, "tested gene");
    let manner = escaped(&study.question.manner()).to_string();
    let answer = match study.called_genes {
        _ if study.tested_genes == 0 => "No gene could be tested".to_owned(),
        0 if manner.is_empty() => format!("No switch was found in {tested}"),
        0 => format!("None of {tested} switches isoforms{manner}"),
        1 => format!("1 of {tested} switches isoforms{manner}"),
        called => format!(
            "{} of {tested} switch isoforms{manner}",
            thousands(called as f64)
        ),
    };
    let mut detail = format!("The false discovery rate is held to {}%. ", 100.0 * CALLED);
    if study.called_genes > 0 {
        let called = switches.genes.iter().filter(|gene| gene.is_called());
        let large = called
            .filter(|gene| gene.share_moved >= Some(LARGE_CHANGE))
            .count();
        detail += &format!(
            "In {}, a tenth or more of the molecules change isoform. ",
            counted(large, "gene")
        );
    }

    let mut doubts = Vec::from_iter(findings::leaning_calls(study.leaning_genes as usize));
    doubts.extend(doubtful_calls(&switches.genes));
    doubts.extend(
        switches
            .tested
            .outdated
            .iter()
            .chain(&study.warnings)
            .filter(|warning| warning.code != CONTRADICTED_CALLS)
            .map(html::warning),
    );
    detail += &findings::design(&switches.tested);
    doubts.extend(findings::few_replicates(&switches.tested));
    html::verdict(&answer, &detail, &doubts, findings::ALL_CLEAR)
}
