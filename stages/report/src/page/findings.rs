//! A test's part of a page, and what the parts of all tests share.

mod volcano;

use std::{cmp::Reverse, collections::BTreeMap};

use saseq_genes::index::Index;
use saseq_runtime::{
    Result,
    pipeline::Context,
    text::{first_few, thousands},
};
use saseq_schemas::study::{CALLED, Question, Study};
use serde_json::Value;

pub use self::volcano::{Hit, Volcano};
use super::{
    events, expression,
    html::{self, bar},
    outliers, switches,
    table::{self, Table},
};
use crate::{
    findings::{Findings, Tested, in_words},
    markup::{counted, escaped},
    plot::Drawing,
};

/// The calls get a picture, and the next best too if that makes fewer than the least.
const LEAST_PICTURES: usize = 20;
const MOST_PICTURES: usize = 200;
/// So many of a test's pictures may be in view at the top of the page.
pub const BEST_OF_A_PART: usize = 3;
const FEW_REPLICATES: usize = 3;
pub const ALL_CLEAR: &str =
    "No sample has a warning, and no difference was found between the conditions' libraries.";

/// One for each of the first rows of a test's chief table.
pub type Pictures = Vec<Drawing>;

/// A test to put on a page.
pub struct Shown<'a> {
    pub findings: &'a Findings,
    /// Where there are none, the page gives the reason.
    pub pictures: Result<Pictures>,
    /// The start of the command that plots any of its rows.
    pub plot_command: String,
}

/// What one kind of test has of its own. Texts are markup.
pub struct Content {
    pub detail: String,
    pub doubts: Vec<String>,
    pub cards: Vec<String>,
    /// The chief one first.
    pub tables: Vec<Table>,
    /// The option of `plot` that names a row.
    pub plot_option: &'static str,
    /// The gene of each of the first rows that are calls.
    pub called_genes: Vec<String>,
}

/// The `detail`, the `doubts` and the `cards` are markup.
pub struct Part {
    pub id: String,
    pub heading: String,
    pub title: String,
    /// Empty unless the page has the same question for other contrasts.
    pub contrast: String,
    pub answer: String,
    pub has_tested: bool,
    pub detail: String,
    pub doubts: Vec<String>,
    pub cards: Vec<String>,
    pub tables: Vec<Table>,
    pub best: Vec<Best>,
}

pub struct Best {
    pub drawing: Drawing,
    pub gene_id: String,
    pub is_small: bool,
}

pub fn pictures_of(findings: &Findings, index: &Index, context: Context) -> Result<Pictures> {
    match findings {
        Findings::Expression(found) => expression::draw(found, context),
        Findings::Switches(found) => switches::draw(found, index, context),
        Findings::Events(found) => events::draw(found, index, context),
        Findings::Outliers(found) => outliers::draw(found, index, context),
    }
}

pub fn pictures_wanted(calls: usize) -> usize {
    calls.clamp(LEAST_PICTURES, MOST_PICTURES)
}

impl Part {
    pub fn new(
        Shown {
            findings,
            pictures,
            plot_command,
        }: Shown,
    ) -> Self {
        let (id, heading, mut content) = match findings {
            Findings::Expression(found) => {
                ("expression", "Gene expression", expression::content(found))
            }
            Findings::Switches(found) => ("switches", "Isoform switches", switches::content(found)),
            Findings::Events(found) => ("events", "Splicing events", events::content(found)),
            Findings::Outliers(found) => ("outliers", "Outliers", outliers::content(found)),
        };
        let tested = findings.tested();
        let change = match findings {
            Findings::Expression(_) => "change of level",
            Findings::Switches(_) => "switch",
            _ => "change of splicing",
        };
        content
            .doubts
            .splice(..0, leaning_calls(findings.leaning_genes(), change));
        let compares = !matches!(findings, Findings::Outliers(_));
        content.doubts.extend(
            tested
                .outdated
                .iter()
                .chain(&tested.study.warnings)
                .map(html::warning),
        );
        content
            .doubts
            .extend(few_replicates(tested).filter(|_| compares && tested.study.model.is_some()));
        let table = &mut content.tables[0];
        table.plot_command = Some((plot_command, content.plot_option));
        table.introduction = match &pictures {
            Ok(_) => "Click a row for all that is known of its gene. The best, marked ▸, have their picture in this file.".to_owned(),
            Err(cause) => format!("<b>This page has no pictures:</b> {}.", html::with_code(cause.problem())),
        };
        let pictures = pictures.unwrap_or_default();
        table.pictures = pictures.iter().map(table::pack).collect();
        let is_small = matches!(findings, Findings::Expression(_));
        let mut best: Vec<Best> = Vec::new();
        for (drawing, gene_id) in pictures.into_iter().zip(content.called_genes) {
            if best.len() < BEST_OF_A_PART && best.iter().all(|other| other.gene_id != gene_id) {
                best.push(Best {
                    drawing,
                    gene_id,
                    is_small,
                });
            }
        }
        let has_shares = matches!(findings, Findings::Switches(_) | Findings::Events(_));
        let rate = tested
            .study
            .model
            .as_ref()
            .map(|_| rate() + " ")
            .unwrap_or_default();
        Self {
            id: id.to_owned(),
            heading: heading.to_owned(),
            title: if compares {
                title(heading, &tested.study)
            } else {
                heading.to_owned()
            },
            contrast: String::new(),
            answer: findings.answer(),
            has_tested: tested.study.tested_genes > 0,
            detail: [
                rate,
                content.detail,
                design(tested),
                if has_shares {
                    variation(&tested.study)
                } else {
                    String::new()
                },
            ]
            .concat(),
            doubts: content.doubts,
            cards: content.cards,
            tables: content.tables,
            best,
        }
    }
}

pub fn rate() -> String {
    format!("The false discovery rate is held to {}%.", 100.0 * CALLED)
}

/// The cell that says whether a row is a call. `called` is the word for one.
pub fn result(q_value: Option<f64>, called: &str, status: &str) -> Value {
    match q_value {
        Some(..=CALLED) => called.into(),
        Some(_) => "not significant".into(),
        None => format!("not tested: {}", in_words(status)).into(),
    }
}

/// What a row's change is measured from and to, if the study leaves that open.
pub fn between(
    study: &Study,
    [control, case]: [&String; 2],
    [base_level, level]: [&Option<String>; 2],
) -> Value {
    let (from, to) = (
        base_level.as_ref().unwrap_or(control),
        level.as_ref().unwrap_or(case),
    );
    (study.conditions.len() > 2)
        .then(|| format!("{from} → {to}"))
        .into()
}

fn title(what: &str, study: &Study) -> String {
    match (&study.question, &study.conditions[..]) {
        (Question::Interaction(column), _) => format!("{what} that differ by {column}"),
        (Question::Trend(column), _) => format!("{what} with {column}"),
        (_, [control, case]) => format!("{what}: {case} against {control}"),
        (_, [only]) => format!("{what} in {only}"),
        (_, all) => format!("{what} among {}", first_few(all)),
    }
}

/// The samples and the model, as markup.
fn design(tested: &Tested) -> String {
    let study = &tested.study;
    let size = |group: &String| {
        let samples = study
            .samples
            .iter()
            .filter(|sample| sample.condition == *group);
        format!("{} of {}", samples.count(), escaped(group))
    };
    let sizes = study.conditions.iter().map(size);
    let words = match study.conditions.len() {
        1 => String::new(),
        _ => format!("Samples: {}. ", Vec::from_iter(sizes).join(", ")),
    };
    words + &html::with_code(study.model.as_deref().unwrap_or_default())
}

/// How much a share varies between replicates, as markup.
fn variation(study: &Study) -> String {
    let mut words = String::new();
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

fn few_replicates(tested: &Tested) -> Option<String> {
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

fn leaning_calls(calls: usize, noun: &str) -> Option<String> {
    (calls > 0).then(|| {
        format!(
            "<b>The {noun} in {} may be due to a difference between the conditions' libraries</b> rather than \
             to biology. The table gives the reason under “Confidence”.",
            counted(calls, "gene")
        )
    })
}

/// A table of how often each label occurs, with a full bar for the commonest. Empty if none does.
pub fn tally(labels: impl Iterator<Item = String>) -> String {
    tally_of_most(labels, usize::MAX)
}

/// As `tally`, of only so many of the commonest.
pub fn tally_of_most(labels: impl Iterator<Item = String>, shown: usize) -> String {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for label in labels {
        *counts.entry(label).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let most = counts.first().map_or(1, |&(_, count)| count);
    let mut rows = String::new();
    for (label, count) in counts.into_iter().take(shown) {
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
