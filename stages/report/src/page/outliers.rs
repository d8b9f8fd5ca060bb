//! The section of `outliers`: the samples that have an unusual splice or level.

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context, text::thousands};
use saseq_schemas::tables::Outlier;
use serde_json::json;

use super::{
    findings::{self, Content, tally},
    html::card,
    table::{self, Column, Row, Table, probability, text},
};
use crate::{
    findings::{Outliers, in_words},
    markup::{brief, whole_percent},
    plot::{Drawing, Style, outlier},
};

/// Each sample with a picture must be read, so there are fewer than in other sections.
const MOST_PICTURES: usize = 60;
/// The chart of hits names so many samples.
const NAMED_SAMPLES: usize = 15;
const COLUMNS: [Column; 14] = [
    table::NAME,
    table::ID,
    Column::new("Sample", "text"),
    Column::new("Kind", "text").with_role("kind"),
    table::Q_VALUE,
    Column::new("Its value", "text"),
    Column::new("The others'", "text"),
    Column::new("Change of PSI", "points").with_role("size"),
    Column::new("Its reads", "text"),
    Column::new("The others' reads", "text"),
    Column::new("Position", "text"),
    Column::new("New", "text"),
    Column::new("Shared with", "words"),
    Column::new("Event", "text").with_role("detail"),
];

pub fn draw(outliers: &Outliers, index: &Index, context: Context) -> Result<Vec<Drawing>> {
    let best = Vec::from_iter(outliers.hits.iter().take(MOST_PICTURES));
    outlier::draw(outliers, &best, index, &Style::default(), context)
}

fn table_row(hit: &Outlier) -> Row {
    let is_level = hit.kind == Outlier::LEVEL;
    let shown = |value: f64| {
        if is_level {
            brief(value)
        } else {
            whole_percent(value)
        }
    };
    let reads = |included: f64, skipped: Option<f64>| match skipped {
        Some(skipped) => format!(
            "{} included, {} skipped",
            thousands(included),
            thousands(skipped)
        ),
        None => thousands(included),
    };
    let mut cells = table::names(&hit.gene_name, &hit.gene_id);
    cells.extend([
        text(&hit.sample),
        text(&in_words(&hit.kind)),
        probability(hit.q_value),
        text(&format!(
            "{} {}",
            if is_level { "TPM" } else { "PSI" },
            shown(hit.value)
        )),
        text(&format!(
            "{} to {}",
            shown(hit.others_low),
            shown(hit.others_high)
        )),
        table::rounded((!is_level).then_some(hit.value - hit.expected), 2),
        text(&reads(hit.fragments, hit.skipped_fragments)),
        text(&reads(hit.others_fragments, hit.others_skipped_fragments)),
        json!(hit.position),
        json!((hit.annotated == Some(false)).then_some("new form")),
        text(&hit.shared_with.join(", ")),
        json!(hit.event_id),
    ]);
    Row {
        cells,
        passes: true,
        is_marked: false,
    }
}

pub fn content(outliers: &Outliers) -> Content {
    let hits = &outliers.hits;
    let mut cards = Vec::new();
    if outliers.tested.study.model.is_some() && !hits.is_empty() {
        let of_samples =
            findings::tally_of_most(hits.iter().map(|hit| hit.sample.clone()), NAMED_SAMPLES);
        cards.push(card(
            "Samples with the most hits",
            &of_samples,
            "Many hits in one sample may be due to its library or its tissue.",
        ));
        cards.push(card(
            "What is unusual",
            &tally(hits.iter().map(|hit| in_words(&hit.kind))),
            "The hits, by kind.",
        ));
    }
    Content {
        detail: "That rate holds within each sample. Most people have a few unusual genes, so go by the reads. ".to_owned(),
        doubts: Vec::new(),
        cards,
        tables: vec![Table { filter: "", ..Table::of_findings("Hits", "hit", &COLUMNS, hits.iter().map(table_row)) }],
        plot_option: "gene",
        called_genes: hits.iter().filter(|hit| hit.q_value.is_some()).map(|hit| hit.gene_id.clone()).collect(),
    }
}
