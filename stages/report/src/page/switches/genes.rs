//! The table of a study's genes, best first.

use std::collections::HashMap;

use saseq_runtime::Result;
use saseq_schemas::tables::GeneSwitch;
use serde_json::{Value, json};

use crate::{
    findings::{JunctionReads, Switches, consequences, in_words, list_in_words, low_confidence},
    page::{
        Pictures, findings,
        findings::BY_Q_VALUE,
        gene_table,
        gene_table::{Column, Filter, GeneTable, Row, rounded},
    },
};

const COLUMNS: [Column; 14] = [
    gene_table::NAME,
    gene_table::ID,
    Column::new("q-value", "probability"),
    Column::new("Share moved", "percent"),
    Column::new("Confidence", "words"),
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
    let cells: [Value; COLUMNS.len() - 2] = [
        gene_table::probability(gene.q_value),
        rounded(gene.share_moved, 4),
        json!(gene.confidence.as_deref().unwrap_or_default()),
        json!(reads.map(|reads| reads.counts(gene)).unwrap_or_default()),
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
        is_marked: low_confidence(gene.confidence.as_ref()).is_some(),
    };
    row.encode()
}

pub fn section(switches: &Switches, pictures: Result<Pictures>, plot_command: &str) -> String {
    let has_many_conditions = switches.tested.study.conditions.len() > 2;
    // With replicates on both sides, the reads are in the pictures, and the table stays narrow.
    let is_lone = switches.tested.study.is_one_against_many();
    let reads = switches.junction_reads().filter(|_| is_lone);
    let reads: HashMap<&str, JunctionReads> = reads.map(|reads| (reads.gene_id(), reads)).collect();
    let rows = switches
        .genes
        .iter()
        .map(|gene| table_row(gene, has_many_conditions, reads.get(gene.gene_id.as_str())));
    let table = GeneTable {
        subject: gene_table::GENES,
        columns: &COLUMNS,
        order: BY_Q_VALUE,
        filter: Filter {
            label: "Switches only",
            note: "those that switch",
            order: BY_Q_VALUE,
        },
        marked: &["Confidence"],
        plot_command,
    };
    findings::section(
        &table,
        rows,
        pictures,
        &switches.tested,
        "gene_switches.tsv",
    )
}
