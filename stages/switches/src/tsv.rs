//! The main tables as text, with the same columns.

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending};
use saseq_schemas::tables::{GeneSwitch, SwitchJunction, TranscriptSwitch};
use saseq_study::tsv::{decimal, scientific, text, write_rows};

use crate::rows::Rows;

pub const FILES: [&str; 3] = [
    "gene_switches.tsv",
    "transcript_switches.tsv",
    "switch_junctions.tsv",
];

pub fn write(folder: &Path, rows: &Rows) -> Result<[Pending; 3]> {
    let [genes, transcripts, junctions] = FILES.map(|name| folder.join(name));
    Ok([
        write_rows(&genes, &rows.genes, gene_cells)?,
        write_rows(&transcripts, &rows.transcripts, transcript_cells)?,
        write_rows(&junctions, &rows.junctions, junction_cells)?,
    ])
}

fn gene_cells(row: &GeneSwitch) -> Vec<String> {
    vec![
        text(&row.gene_id),
        text(&row.gene_name),
        text(&row.status),
        scientific(row.p_value),
        scientific(row.q_value),
        text(&row.control),
        text(&row.case),
        text(&row.gaining_transcript),
        text(&row.losing_transcript),
        decimal(row.share_moved),
        decimal(row.gene_log2_fold_change),
        decimal(row.mean_fragments),
        text(&row.leans_on.join(",")),
        text(&row.events.join(",")),
        text(&row.coding_change),
        text(&row.utr_change),
        text(&row.nmd_target),
        decimal(row.junction_gap),
        text(&row.doubts.as_deref().unwrap_or_default().join(",")),
        text(row.remedy.as_deref().unwrap_or_default()),
        text(row.level.as_deref().unwrap_or_default()),
        text(row.base_level.as_deref().unwrap_or_default()),
    ]
}

fn transcript_cells(row: &TranscriptSwitch) -> Vec<String> {
    vec![
        text(&row.transcript_id),
        text(&row.gene_id),
        text(&row.gene_name),
        decimal(row.control_share),
        decimal(row.case_share),
        decimal(row.difference),
        decimal(row.difference_low),
        decimal(row.difference_high),
        scientific(row.p_value),
        scientific(row.q_value),
        text(&row.tested_with.join(",")),
        decimal(row.base_control_share),
        decimal(row.base_case_share),
        scientific(row.slope),
    ]
}

fn junction_cells(row: &SwitchJunction) -> Vec<String> {
    vec![
        text(&row.gene_id),
        text(&row.gene_name),
        text(&row.isoform),
        text(&row.contig),
        row.start.to_string(),
        row.end.to_string(),
        text(&row.condition),
        row.samples.to_string(),
        row.samples_with_fragments.to_string(),
        row.fragments.to_string(),
        row.rival_fragments
            .map(|own| own.to_string())
            .unwrap_or_default(),
        row.gene_fragments.to_string(),
    ]
}
