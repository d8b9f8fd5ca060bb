//! `events` as text, with the same columns.

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending};
use saseq_schemas::tables::SplicingEvent;
use saseq_study::tsv::{decimal, scientific, text, write_rows};

pub const FILE: &str = "events.tsv";

pub fn write(folder: &Path, rows: &[SplicingEvent]) -> Result<Pending> {
    write_rows(&folder.join(FILE), rows, cells)
}

fn optional(value: Option<impl ToString>) -> String {
    value.map(|own| own.to_string()).unwrap_or_default()
}

fn positions(edges: &[u32]) -> String {
    let exons = edges
        .chunks_exact(2)
        .map(|own| format!("{}-{}", own[0], own[1]));
    Vec::from_iter(exons).join(",")
}

fn cells(row: &SplicingEvent) -> Vec<String> {
    vec![
        text(&row.event_id),
        text(&row.gene_id),
        text(&row.gene_name),
        row.kind.clone(),
        text(&row.contig),
        row.strand.clone(),
        row.start.to_string(),
        row.end.to_string(),
        row.status.clone(),
        scientific(row.p_value),
        scientific(row.q_value),
        text(&row.control),
        text(&row.case),
        decimal(row.control_psi),
        decimal(row.case_psi),
        decimal(row.difference),
        decimal(row.difference_low),
        decimal(row.difference_high),
        decimal(row.junction_difference),
        row.rests_on.clone(),
        optional(row.disagrees),
        row.leans_on.join(","),
        row.annotated.to_string(),
        optional(row.added_bases),
        optional(row.frame_kept),
        optional(row.coding),
        text(&row.included_transcripts.join(",")),
        text(&row.skipped_transcripts.join(",")),
        positions(&row.included_exons),
        positions(&row.skipped_exons),
        text(row.level.as_deref().unwrap_or_default()),
        text(row.base_level.as_deref().unwrap_or_default()),
        scientific(row.slope),
        row.event.to_string(),
        decimal(row.gene_share),
    ]
}
