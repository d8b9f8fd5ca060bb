//! What a sample's report says first: how much was measured, and what should give pause.

use saseq_runtime::text::thousands;
use saseq_schemas::{summary::Summary, tables::Gene};

use super::DEEP;
use crate::{
    markup::{counted, escaped, percent, whole_percent},
    page::html,
};

const LEAST_ASSIGNED: f64 = 0.5;
/// At this bias, coverage halves within 1.4 kilobases.
const STRONG_BIAS: f64 = 0.5;
/// The share of well-covered genes that may fit poorly without remark.
const MOST_POOR: f64 = 0.2;

pub fn section(summary: &Summary, genes: &[Gene]) -> String {
    let fates = &summary.fragments;
    let expressed = genes.iter().filter(|gene| gene.fragments > 0.0).count();
    let deep = genes.iter().filter(|gene| gene.fragments >= DEEP).count();
    let answer = format!(
        "{} of {} fragments assigned, to {}",
        percent(fates.share(fates.assigned)),
        thousands(fates.total as f64),
        counted(expressed, "gene"),
    );
    let poor = match genes.iter().filter(|gene| gene.poor_fit).count() {
        0 => String::new(),
        count => format!(" Genes that fit poorly: {}.", thousands(count as f64)),
    };
    let detail = format!(
        "Genes with {DEEP} fragments or more: {}.{poor} Active isoforms: {} of {}. Reads: {}. \
         Strand: {}. Method: {}.",
        thousands(deep as f64),
        thousands(summary.active_isoforms as f64),
        thousands(summary.transcripts as f64),
        summary.reads.name(),
        summary.strand.name(),
        escaped(&summary.method),
    );
    let mut doubts: Vec<String> = summary.warnings.iter().map(html::warning).collect();
    doubts.extend(few_assigned(summary));
    if deep == 0 {
        doubts.push(format!(
            "No gene has {DEEP} fragments, so all shares are rough."
        ));
    }
    doubts.extend(strong_bias(summary));
    doubts.extend(poor_fits(genes));
    let all_clear = "No warnings, and most fragments are assigned.";
    html::verdict(&answer, &detail, &doubts, all_clear)
}

fn few_assigned(summary: &Summary) -> Option<String> {
    let fates = &summary.fragments;
    if fates.total == 0 || fates.share(fates.assigned) >= LEAST_ASSIGNED {
        return None;
    }
    let [_assigned, others @ ..] = fates.labelled();
    let (fate, fragments) = others.into_iter().max_by(|(_, a), (_, b)| a.total_cmp(b))?;
    Some(format!(
        "Under half of the fragments are assigned. The largest other fate is “{fate}”, with {}.",
        percent(fates.share(fragments))
    ))
}

fn strong_bias(summary: &Summary) -> Option<String> {
    let bias = summary
        .three_prime_bias
        .filter(|bias| bias.abs() >= STRONG_BIAS)?;
    Some(format!(
        "Coverage falls by {} for each kilobase from the {} end, so isoforms that differ far from \
         it are told apart by few reads.",
        whole_percent(1.0 - (-bias.abs()).exp()),
        if bias > 0.0 { "3′" } else { "5′" },
    ))
}

fn poor_fits(genes: &[Gene]) -> Option<String> {
    let poor = genes.iter().filter(|gene| gene.poor_fit).count();
    let judged = genes
        .iter()
        .filter(|gene| gene.poor_fit || gene.fragments >= DEEP)
        .count();
    (poor as f64 > MOST_POOR * judged as f64).then(|| {
        format!(
            "The annotated isoforms explain the reads poorly in {} of {}; see Worst fits.",
            thousands(poor as f64),
            counted(judged, "well-covered gene"),
        )
    })
}
