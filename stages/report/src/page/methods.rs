//! A paragraph to paste into a paper.

use saseq_folders::sample::Results;
use saseq_schemas::{facts::ReadKind, provenance::TOOL_VERSION, study::CALLED, summary::Summary};

use super::{Shown, Whole};
use crate::{
    findings::Findings,
    markup::{counted, escaped},
};

pub fn section(tests: &[Shown], whole: Option<&Whole>) -> String {
    let Some(first) = tests.first().map(|test| test.findings.tested()) else {
        return String::new();
    };
    let samples = whole.map_or(first.study.samples.len(), |whole| whole.cohort.rows.len());
    let mut sentences = vec![format!(
        "Genome alignments of {} were analysed with saseq {TOOL_VERSION}.",
        counted(samples, "sample")
    )];
    let results = first.check_samples().and_then(Results::open_alone);
    sentences.extend(
        results
            .ok()
            .map(|results| quantification(&results.summary, first.study.at_joint_fit)),
    );
    for test in tests {
        if let Some(model) = &test.findings.tested().study.model {
            // What follows the semicolon is advice on an option.
            let model = model
                .split("; `--")
                .next()
                .unwrap_or(model)
                .trim_end_matches('.');
            sentences.push(format!(
                "{} {}.",
                method(test.findings),
                model
                    .replace("The test asks", "The test asked")
                    .replace('`', "")
            ));
        }
    }
    sentences.push(format!(
        "Calls were made at a false discovery rate of {}% (Benjamini and Hochberg).",
        100.0 * CALLED
    ));
    let command = whole.map(|whole| {
        format!(
            "<p>The command was <code>{}</code></p>",
            escaped(whole.command)
        )
    });
    format!(
        r#"<section id="methods"><h2>Methods</h2><p>{}</p>{}</section>"#,
        escaped(&sentences.join(" ")),
        command.unwrap_or_default()
    )
}

fn quantification(summary: &Summary, is_joint: bool) -> String {
    let isoforms = match summary.catalogue() {
        Some(_) => "Annotated isoforms, and new ones that were discovered in the pooled samples,",
        None => "Annotated isoforms",
    };
    let has_genome = summary
        .parameters
        .values()
        .any(|stage| stage.get("genome").is_some());
    let terms = match summary.reads {
        ReadKind::Long => {
            "long reads, with a model of each library's errors of alignment, broken molecules and pre-mRNA"
        }
        ReadKind::Short if has_genome => {
            "short reads, with a model of each library's positional bias, GC bias and pre-mRNA"
        }
        ReadKind::Short => {
            "short reads, with a model of each library's positional bias and pre-mRNA"
        }
    };
    format!(
        "{isoforms} were quantified {} from {terms}.",
        if is_joint {
            "jointly"
        } else {
            "in each sample"
        }
    )
}

fn method(findings: &Findings) -> &'static str {
    match findings {
        Findings::Expression(_) => {
            "Levels were scaled by the genes that do not change, and their logarithms were compared in a weighted linear model with moderated variances."
        }
        Findings::Switches(_) => {
            "Isoform shares were compared in a weighted linear model with a binomial deviance and moderated variances."
        }
        Findings::Events(_) => {
            "The per cent spliced in (PSI) of each splicing event was estimated from the isoforms and the junction reads, and compared in a weighted linear model with moderated variances."
        }
        Findings::Outliers(_) => {
            "Each sample was held against the others by a moderated t-test, of the PSI of its raw reads and of its scaled levels."
        }
    }
}
