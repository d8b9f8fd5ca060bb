//! What the reports of `switches` and of `events` share.

mod table;
mod volcano;

use std::{cmp::Reverse, collections::BTreeMap};

use saseq_runtime::text::{first_few, thousands};
use saseq_schemas::study::{Question, Study};

pub use self::{
    table::{BY_Q_VALUE, Pictures, section},
    volcano::{Hit, Volcano},
};
use super::html::{self, bar};
use crate::{
    findings::Tested,
    markup::{counted, escaped},
};

const FEW_REPLICATES: usize = 3;
pub const ALL_CLEAR: &str =
    "No sample has a warning, and no difference was found between the conditions' libraries.";

pub fn title(what: &str, study: &Study) -> String {
    match (&study.question, &study.conditions[..]) {
        (Question::Interaction(column), _) => format!("{what} that differ by {column}"),
        (Question::Trend(column), _) => format!("{what} with {column}"),
        (_, [control, case]) => format!("{what}: {case} against {control}"),
        (_, [only]) => format!("{what} in {only}"),
        (_, all) => format!("{what} among {}", first_few(all)),
    }
}

/// The samples, the model and the variation, as markup.
pub fn design(tested: &Tested) -> String {
    let study = &tested.study;
    let size = |group: &String| {
        let samples = study
            .samples
            .iter()
            .filter(|sample| sample.condition == *group);
        format!("{} of {}", samples.count(), escaped(group))
    };
    let sizes = study.conditions.iter().map(size);
    let mut words = format!("Samples: {}. ", Vec::from_iter(sizes).join(", "));
    words += &html::with_code(study.model.as_deref().unwrap_or_default());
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

pub fn few_replicates(tested: &Tested) -> Option<String> {
    let study = &tested.study;
    let groups = study.conditions.iter().zip(&study.replicates);
    let small = Vec::from_iter(
        groups
            .filter(|&(_, &replicates)| replicates < FEW_REPLICATES)
            .map(|(name, _)| name),
    );
    match study.question {
        _ if study.is_one_against_many() => Some(format!(
            "<b>A call says only that {} is unusual there.</b> Most people are so in a few, \
             and a library made apart from the others is in more. Go by the junction reads.",
            escaped(&first_few(&small))
        )),
        Question::Trend(_) => None,
        _ if small.is_empty() => None,
        _ => Some(format!(
            "With fewer than {FEW_REPLICATES} replicates of {}, the variation between them is \
             known only roughly, and one odd sample can make or hide a call.",
            escaped(&first_few(&small))
        )),
    }
}

pub fn leaning_calls(calls: usize) -> Option<String> {
    (calls > 0).then(|| {
        format!(
            "<b>{} may be due to a difference between the conditions' libraries</b> rather than \
             to biology. The table marks them under “Confidence”.",
            counted(calls, "call")
        )
    })
}

/// A table of how often each label occurs, with a full bar for the commonest. Empty if none does.
pub fn tally(labels: impl Iterator<Item = String>) -> String {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for label in labels {
        *counts.entry(label).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let most = counts.first().map_or(1, |&(_, count)| count);
    let mut rows = String::new();
    for (label, count) in counts {
        let (number, bar) = (thousands(count as f64), bar(count as f64 / most as f64));
        rows += &format!(
            r#"<tr><td class="text">{}<td>{number}{bar}"#,
            escaped(&label)
        );
    }
    if rows.is_empty() {
        rows
    } else {
        format!("<table>{rows}</table>")
    }
}
