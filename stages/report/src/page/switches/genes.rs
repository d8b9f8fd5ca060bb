//! The table of a study's genes, best first.

use std::collections::HashMap;

use saseq_schemas::tables::GeneSwitch;
use serde_json::json;

use crate::{
    findings::{JunctionReads, Switches, consequences, list_in_words, low_confidence},
    page::{
        findings::{between, result},
        table::{self, Column, Row, Table, rounded, text},
    },
};

const COLUMNS: [Column; 14] = [
    table::NAME,
    table::ID,
    table::RESULT,
    table::Q_VALUE,
    Column::new("Share moved", "percent").with_role("size"),
    table::CONFIDENCE,
    Column::new("Junction reads", "words"),
    Column::new("Events", "words"),
    Column::new("Effect", "words"),
    Column::new("Gaining isoform", "text"),
    Column::new("Losing isoform", "text"),
    Column::new("Between", "text"),
    Column::new("Gene's log2 fold change", "change").with_role("detail"),
    Column::new("Fragments", "whole").with_role("detail"),
];

pub fn table(switches: &Switches) -> Table {
    let study = &switches.tested.study;
    // With replicates on both sides, the reads are in the pictures, and the table stays narrow.
    let reads = switches
        .junction_reads()
        .filter(|_| study.is_one_against_many());
    let reads: HashMap<&str, JunctionReads> = reads.map(|reads| (reads.gene_id(), reads)).collect();
    let row = |gene: &GeneSwitch| {
        let mut cells = table::names(&gene.gene_name, &gene.gene_id);
        cells.push(result(gene.q_value, "switches", &gene.status));
        if gene.q_value.is_some() {
            cells.extend([
                table::probability(gene.q_value),
                rounded(gene.share_moved, 2),
                json!(gene.confidence),
                json!(
                    reads
                        .get(gene.gene_id.as_str())
                        .map(|reads| reads.counts(gene))
                ),
                text(&list_in_words(&gene.events)),
                text(&consequences(gene).join(", ")),
                text(&gene.gaining_transcript),
                text(&gene.losing_transcript),
                between(
                    study,
                    [&gene.control, &gene.case],
                    [&gene.base_level, &gene.level],
                ),
                rounded(gene.gene_log2_fold_change, 2),
                json!(gene.mean_fragments.round() as u64),
            ]);
        }
        Row {
            cells,
            passes: gene.is_called(),
            is_marked: low_confidence(gene.confidence.as_ref()).is_some(),
        }
    };
    Table::of_findings("Genes", "gene", &COLUMNS, switches.genes.iter().map(row))
}
