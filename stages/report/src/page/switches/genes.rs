//! The table of a study's genes, best first.

use std::collections::HashMap;

use saseq_runtime::{Result, text::thousands};
use saseq_schemas::{study::TestKind, tables::GeneSwitch};
use serde_json::{Value, json};

use super::Pictures;
use crate::{
    markup::{counted, escaped},
    page::gene_table::{self, Column, Filter, GeneTable, Order, Row, rounded},
    study::{JunctionReads, Switches, consequences, doubts_of, in_words, list_in_words},
};

/// What the table may take of the page, and what the table and the pictures may take together.
const TABLE_BUDGET: usize = 9_000_000;
const BUDGET: usize = 13_500_000;
const COLUMNS: [Column; 15] = [
    gene_table::NAME,
    gene_table::ID,
    Column::new("q-value", "probability"),
    Column::new("Share moved", "percent"),
    Column::new("Leans on", "text"),
    Column::new("Doubts", "words"),
    Column::new("Junction reads", "words"),
    Column::new("Events", "words"),
    Column::new("Effect", "words"),
    Column::new("Gaining", "text"),
    Column::new("Losing", "text"),
    Column::new("Between", "text"),
    Column::new("Gene log2 change", "decimal"),
    Column::new("Fragments", "whole"),
    Column::new("Not tested", "text"),
];
const BY_Q_VALUE: Order = Order {
    title: "q-value",
    descending: false,
};

/// What the gene's change is measured from and to.
fn between(gene: &GeneSwitch) -> String {
    let from = gene.base_level.as_ref().unwrap_or(&gene.control);
    format!("{from} → {}", gene.level.as_ref().unwrap_or(&gene.case))
}

fn table_row(
    gene: &GeneSwitch,
    has_many_conditions: bool,
    reads: Option<&JunctionReads>,
) -> String {
    let is_tested = gene.q_value.is_some();
    let text_if = |is_wanted: bool, text: String| json!(if is_wanted { &text } else { "" });
    let four_figures = |q: f64| format!("{q:.3e}").parse::<f64>().ok();
    let cells: [Value; COLUMNS.len() - 2] = [
        json!(gene.q_value.and_then(four_figures)),
        rounded(gene.share_moved, 4),
        json!(list_in_words(&gene.leans_on)),
        json!(list_in_words(doubts_of(gene))),
        json!(reads.map(|own| own.counts(gene)).unwrap_or_default()),
        json!(list_in_words(&gene.events)),
        json!(consequences(gene).join(", ")),
        json!(gene.gaining_transcript),
        json!(gene.losing_transcript),
        text_if(is_tested && has_many_conditions, between(gene)),
        rounded(gene.gene_log2_fold_change, 2),
        json!(gene.mean_fragments.round() as u64),
        text_if(!is_tested, in_words(&gene.status)),
    ];
    let row = Row {
        cells: [
            gene_table::names(&gene.gene_name, &gene.gene_id),
            cells.to_vec(),
        ]
        .concat(),
        passes: gene.is_called(),
        is_marked: !gene.leans_on.is_empty() || !doubts_of(gene).is_empty(),
    };
    row.encode()
}

/// Keeps the first items for which there is room, and returns their size.
fn keep_within(items: &mut Vec<String>, room: usize) -> usize {
    let mut size = 0;
    for (number, item) in items.iter().enumerate() {
        if size + item.len() > room {
            items.truncate(number);
            break;
        }
        size += item.len() + 1;
    }
    size
}

pub fn section(switches: &Switches, pictures: Result<Pictures>, plot_command: &str) -> String {
    let has_many_conditions = switches.study.conditions.len() > 2;
    // With replicates on both sides, the reads are in the pictures, and the table stays narrow.
    let is_lone = switches.study.kind == TestKind::OneAgainstMany;
    let reads = switches.junction_reads().filter(|_| is_lone);
    let reads: HashMap<&str, JunctionReads> = reads.map(|own| (own.gene_id(), own)).collect();
    let rows = switches
        .genes
        .iter()
        .map(|gene| table_row(gene, has_many_conditions, reads.get(gene.gene_id.as_str())));
    let mut rows: Vec<String> = rows.collect();
    let size = keep_within(&mut rows, TABLE_BUDGET);

    let mut plots = Vec::new();
    let mut introduction = match pictures {
        Ok(pictures) => {
            plots = pictures.packed;
            keep_within(&mut plots, BUDGET - size);
            extent(switches, plots.len())
        }
        Err(cause) => format!(
            "<b>This page has no pictures:</b> {}.",
            escaped(cause.problem())
        ),
    };
    if rows.len() < switches.genes.len() {
        introduction += &format!(
            " The table has the first {} rows of <code>gene_switches.tsv</code>.",
            thousands(rows.len() as f64)
        );
    }
    let table = GeneTable {
        columns: &COLUMNS,
        order: BY_Q_VALUE,
        filter: Filter {
            label: "Switches only",
            note: "those that switch",
            order: BY_Q_VALUE,
        },
        marked: &["Leans on", "Doubts"],
        plot_command,
    };
    table.section(&introduction, &rows, &plots)
}

/// Says which genes have a picture, and of which samples.
fn extent(switches: &Switches, pictures: usize) -> String {
    if pictures == 0 {
        return String::new();
    }
    let mut words = format!(
        "Click a row marked ▸ for its picture: the best {}.",
        counted(pictures, "gene")
    );
    let limits = switches.limits();
    let largest = switches
        .tracks()
        .iter()
        .map(|track| track.folders.len())
        .max();
    for (what, most) in [
        ("coverage", limits.for_coverage),
        ("points", limits.for_shares),
    ] {
        if largest > Some(most) {
            words += &format!(" Pictures show the {what} of at most {most} samples a condition.");
        }
    }
    if largest > Some(limits.for_coverage) {
        words += " Those are evenly spaced in the sheet; the test used all.";
    }
    words
}
