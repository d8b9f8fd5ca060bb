//! The report of `switches`: the answer, the reasons for doubt, an overview and the genes.

mod genes;
mod overview;
mod pictures;

use std::collections::BTreeMap;

use saseq_runtime::{
    Result,
    text::{first_few, thousands},
};
use saseq_schemas::{
    study::{CALLED, Study},
    tables::GeneSwitch,
};

pub use self::pictures::Pictures;
use super::html;
use crate::{
    markup::{counted, escaped},
    study::{Switches, doubts_of, in_words, is_called},
};

/// The customary least change for a switch to be of interest.
const LARGE_CHANGE: f64 = 0.1;
const FEW_REPLICATES: usize = 3;
/// The page has a fuller sentence in place of this warning.
const CONTRADICTED_CALLS: &str = "contradicted_calls";

pub fn title(study: &Study) -> String {
    match &study.conditions[..] {
        [control, case] => format!("Isoform switches: {case} against {control}"),
        all => format!("Isoform switches among {}", first_few(all)),
    }
}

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
            escaped(remedy)
        )
    };
    by_doubt.into_iter().map(sentence).collect()
}

fn verdict(switches: &Switches) -> String {
    let study = &switches.study;
    let tested = counted(study.tested_genes as usize, "tested gene");
    let answer = match study.called_genes {
        _ if study.tested_genes == 0 => "No gene could be tested".to_owned(),
        0 => format!("No switch was found in {tested}"),
        1 => format!("1 of {tested} switches isoforms"),
        called => format!("{} of {tested} switch isoforms", thousands(called as f64)),
    };
    let mut detail = format!("The false discovery rate is held to {}%. ", 100.0 * CALLED);
    if study.called_genes > 0 {
        let called = switches.genes.iter().filter(|gene| is_called(gene));
        let large = called
            .filter(|gene| gene.share_moved >= Some(LARGE_CHANGE))
            .count();
        detail += &format!(
            "In {}, a tenth or more of the molecules change isoform. ",
            counted(large, "gene")
        );
    }

    let mut doubts = Vec::new();
    if study.leaning_genes > 0 {
        doubts.push(format!(
            "<b>{} may be due to a difference between the conditions' libraries</b> rather than \
             to biology. The table marks them under “Leans on”.",
            counted(study.leaning_genes as usize, "call")
        ));
    }
    doubts.extend(doubtful_calls(&switches.genes));
    doubts.extend(
        switches
            .outdated
            .iter()
            .chain(&study.warnings)
            .filter(|warning| warning.code != CONTRADICTED_CALLS)
            .map(html::warning),
    );
    let (mut sizes, mut small) = (Vec::new(), Vec::new());
    for track in switches.tracks() {
        sizes.push(format!(
            "{} of {}",
            track.folders.len(),
            escaped(&track.name)
        ));
        if track.folders.len() < FEW_REPLICATES {
            small.push(track.name);
        }
    }
    detail += &format!("Samples: {}.", sizes.join(", "));
    if !study.covariates.is_empty() {
        detail += &format!(" Allowed for: {}.", escaped(&study.covariates.join(", ")));
    }
    if !small.is_empty() {
        doubts.push(format!(
            "With fewer than {FEW_REPLICATES} samples of {}, the variation between replicates is \
             known only roughly, and one odd sample can make or hide a switch.",
            escaped(&first_few(&small))
        ));
    }
    let all_clear = "No sample has a warning, and no difference was found between the \
                     conditions' libraries.";
    html::verdict(&answer, &detail, &doubts, all_clear)
}
