//! The table of a cohort's samples, with its outliers marked.

use std::collections::BTreeMap;

use saseq_runtime::text::{first_few, thousands};
use saseq_statistics::samples::quality::{MAX_LISTED, MIN_SAMPLES, OUTLIER_SCORE, Quality, Unit};

use crate::{
    markup::{counted, escaped, percent},
    page::html::bar,
};

/// The outliers and the samples' warnings, as markup.
pub fn doubts(quality: &Quality) -> Vec<String> {
    let mut doubts = Vec::new();
    let mut warned: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (sample, row) in quality.samples.iter().enumerate() {
        let faults = quality.faults(sample).join(", ");
        if !faults.is_empty() {
            doubts.push(format!(
                "<b>{}</b> is an outlier in {faults}.",
                escaped(&row.sample)
            ));
        }
        for code in &row.warnings {
            warned.entry(code).or_default().push(&row.sample);
        }
    }
    if doubts.len() > MAX_LISTED {
        let more = doubts.drain(MAX_LISTED..).count();
        doubts.push(format!(
            "The table marks {}.",
            counted(more, "more outlier")
        ));
    }
    for (code, mut names) in warned {
        names.dedup();
        doubts.push(format!(
            "The warning <code>{}</code> is on {}. A sample's own report explains it.",
            escaped(code),
            escaped(&first_few(&names))
        ));
    }
    doubts
}

/// `links` has the address of each sample's report, if there is one. `misfits` are the samples
/// that are unlike their condition.
pub fn table(quality: &Quality, links: &[Option<String>], misfits: &[usize]) -> String {
    let mark = |is_outlier: bool| if is_outlier { "outlier" } else { "" };
    let mut rows = String::new();
    for title in ["Sample", "Condition", "Strand"] {
        rows += &format!(r#"<th class="text">{title}"#);
    }
    for column in &quality.columns {
        rows += &format!("<th>{}", column.measure.title);
    }
    for (sample, row) in quality.samples.iter().enumerate() {
        let name = match &links[sample] {
            Some(address) => format!(r#"<a href="{address}">{}</a>"#, escaped(&row.sample)),
            None => escaped(&row.sample).to_string(),
        };
        rows += &format!(
            r#"<tr><td class="text">{name}<td class="text {}">{}<td class="text {}">{}"#,
            mark(misfits.contains(&sample)),
            escaped(&row.condition),
            mark(quality.has_odd_strand[sample]),
            escaped(&row.strand),
        );
        for column in &quality.columns {
            rows += &format!(r#"<td class="{}">"#, mark(column.is_outlier[sample]));
            if let Some(value) = column.values[sample] {
                rows += &match column.measure.unit {
                    Unit::Share => percent(value),
                    Unit::Count => thousands(value),
                    Unit::Decimals(decimals) => format!("{value:.decimals$}"),
                };
                rows += &bar(value.abs() / column.largest);
            }
        }
    }
    format!(
        r#"<div class="scroll"><table><tr>{rows}</table></div>
<p class="note">A <span class="outlier">marked</span> value is worse than the cohort's median by
more than {OUTLIER_SCORE} robust standard deviations, and by enough to matter; that takes at least
{MIN_SAMPLES} samples. The correlation is of log(1 + TPM) over genes.</p>"#
    )
}
