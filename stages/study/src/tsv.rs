//! A table as text, with the same columns.

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending, text::spreadsheet_cell};
use saseq_schemas::row::Row;

pub fn write_rows<R: Row>(
    path: &Path,
    rows: &[R],
    cells: fn(&R) -> Vec<String>,
) -> Result<Pending> {
    Pending::write(path, |out| {
        let names: Vec<&str> = R::COLUMNS.iter().map(|column| column.name).collect();
        writeln!(out, "{}", names.join("\t"))?;
        for row in rows {
            writeln!(out, "{}", cells(row).join("\t"))?;
        }
        Ok(())
    })
}

pub fn text(value: &str) -> String {
    spreadsheet_cell(value).into_owned()
}

pub fn decimal(value: impl Into<Option<f64>>) -> String {
    value
        .into()
        .map(|value| format!("{value:.4}"))
        .unwrap_or_default()
}

pub fn scientific(value: impl Into<Option<f64>>) -> String {
    value
        .into()
        .map(|value| format!("{value:.4e}"))
        .unwrap_or_default()
}
