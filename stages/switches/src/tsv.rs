//! The two main tables as text, with the same columns.

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending, text::spreadsheet_cell};
use saseq_schemas::{
    row::Row,
    tables::{GeneSwitch, TranscriptSwitch},
};

pub const FILES: [&str; 2] = ["gene_switches.tsv", "transcript_switches.tsv"];

pub fn write(
    folder: &Path,
    genes: &[GeneSwitch],
    transcripts: &[TranscriptSwitch],
) -> Result<[Pending; 2]> {
    let [gene_file, transcript_file] = FILES.map(|name| folder.join(name));
    Ok([
        write_rows(&gene_file, genes, gene_cells)?,
        write_rows(&transcript_file, transcripts, transcript_cells)?,
    ])
}

fn write_rows<R: Row>(path: &Path, rows: &[R], cells: fn(&R) -> Vec<String>) -> Result<Pending> {
    Pending::write(path, |out| {
        let names: Vec<&str> = R::COLUMNS.iter().map(|column| column.name).collect();
        writeln!(out, "{}", names.join("\t"))?;
        for row in rows {
            writeln!(out, "{}", cells(row).join("\t"))?;
        }
        Ok(())
    })
}

fn text(value: &str) -> String {
    spreadsheet_cell(value).into_owned()
}

fn decimal(value: impl Into<Option<f64>>) -> String {
    value
        .into()
        .map(|value| format!("{value:.4}"))
        .unwrap_or_default()
}

fn probability(value: impl Into<Option<f64>>) -> String {
    value
        .into()
        .map(|value| format!("{value:.4e}"))
        .unwrap_or_default()
}

fn gene_cells(row: &GeneSwitch) -> Vec<String> {
    vec![
        text(&row.gene_id),
        text(&row.gene_name),
        text(&row.status),
        probability(row.p_value),
        probability(row.q_value),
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
        probability(row.p_value),
        probability(row.q_value),
        text(&row.tested_with.join(",")),
    ]
}
