//! The report of `switches`: the answer, the reasons for doubt, an overview and the genes.

mod genes;
mod overview;
mod pictures;

use saseq_runtime::{
    Result,
    text::{first_few, thousands},
};
use saseq_schemas::{study::CALLED, tables::GeneSwitch};

pub use self::pictures::draw;
use super::{Pictures, findings, html};
use crate::{
    findings::{Switches, doubts_of},
    markup::{counted, escaped},
};

/// The customary least change for a switch to be of interest.
const LARGE_CHANGE: f64 = 0.1;

pub fn body(switches: &Switches, pictures: Result<Pictures>, plot_command: &str) -> String {
    let sections = [
        verdict(switches),
        overview::cards(&switches.genes),
        genes::section(switches, pictures, plot_command),
    ];
    sections.concat()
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
            .map(html::warning),
    );
    detail += &findings::design(&switches.tested);
    doubts.extend(findings::few_replicates(&switches.tested));
    html::verdict(&answer, &detail, &doubts, findings::ALL_CLEAR)
}
