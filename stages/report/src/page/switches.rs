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
    study::{CALLED, Study, TestKind},
    tables::GeneSwitch,
};

pub use self::pictures::Pictures;
use super::html;
use crate::{
    markup::{counted, escaped},
    study::{Switches, doubts_of, in_words},
};

/// The customary least change for a switch to be of interest.
const LARGE_CHANGE: f64 = 0.1;
const FEW_REPLICATES: usize = 3;
/// The page has a fuller sentence in place of this warning.
const CONTRADICTED_CALLS: &str = "contradicted_calls";

pub fn title(study: &Study) -> String {
    match (&study.kind, &study.conditions[..]) {
        (TestKind::Interaction(column), _) => format!("Isoform switches that differ by {column}"),
        (TestKind::Trend(column), _) => format!("Isoform switches with {column}"),
        (_, [control, case]) => format!("Isoform switches: {case} against {control}"),
        (_, all) => format!("Isoform switches among {}", first_few(all)),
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
            html::with_code(remedy)
        )
    };
    by_doubt.into_iter().map(sentence).collect()
}

fn verdict(switches: &Switches) -> String {
    let study = &switches.study;
    let tested = counted(study.tested_genes as usize, "tested gene");
    let manner = escaped(&study.kind.manner()).to_string();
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
    detail += &design(switches);
    doubts.extend(few_replicates(switches));
    let all_clear = "No sample has a warning, and no difference was found between the \
                     conditions' libraries.";
    html::verdict(&answer, &detail, &doubts, all_clear)
}

/// The samples, the model and the variation, as markup.
fn design(switches: &Switches) -> String {
    let study = &switches.study;
    let tracks = switches.tracks();
    let sizes = tracks
        .iter()
        .map(|own| format!("{} of {}", own.folders.len(), escaped(&own.name)));
    let mut words = format!("Samples: {}. ", Vec::from_iter(sizes).join(", "));
    if study.model.is_empty() && !study.covariates.is_empty() {
        words += &format!("Allowed for: {}.", escaped(&study.covariates.join(", ")));
    }
    words += &html::with_code(&study.model);
    let deviation = |(name, dispersion): (&String, &Option<f64>)| {
        let points = 100.0 * (0.25 * (*dispersion)?).sqrt();
        Some(format!("{points:.0} in {}", escaped(name)))
    };
    let deviations = Vec::from_iter(
        study
            .conditions
            .iter()
            .zip(&study.dispersions)
            .filter_map(deviation),
    );
    if !deviations.is_empty() {
        words += &format!(
            " Between replicates, a share of 50% has a standard deviation, in points, of about {}.",
            deviations.join(", ")
        );
    }
    words
}

fn few_replicates(switches: &Switches) -> Option<String> {
    let study = &switches.study;
    let mut small = Vec::new();
    for (group, track) in switches.tracks().into_iter().enumerate() {
        if study.replicates.get(group).unwrap_or(&track.folders.len()) < &FEW_REPLICATES {
            small.push(track.name);
        }
    }
    match study.kind {
        TestKind::OneAgainstMany => Some(format!(
            "<b>A call says only that {} is unusual in that gene.</b> Most people are so in a few, \
             and a library made apart from the others is in more. Go by the junction reads.",
            escaped(&first_few(&small))
        )),
        TestKind::Trend(_) => None,
        _ if small.is_empty() => None,
        _ => Some(format!(
            "With fewer than {FEW_REPLICATES} replicates of {}, the variation between them is \
             known only roughly, and one odd sample can make or hide a switch.",
            escaped(&first_few(&small))
        )),
    }
}
