//! Any table as TSV or CSV, with the columns that `table!` declares.

use std::path::Path;

use saseq_runtime::{atomic::Pending, text::spreadsheet_cell};

use crate::{Result, row::Row};

/// How a column's numbers are written as text.
#[derive(Debug, Clone, Copy, Default)]
pub enum Style {
    /// Fractions have four decimals.
    #[default]
    Usual,
    Decimals(usize),
    Scientific,
    /// A list of starts and ends, as `start-end,start-end`.
    Spans,
}

/// A value in a workbook, where text needs no guard against being taken for a formula.
pub enum Cell {
    Number(f64),
    Text(String),
}

/// A value as a cell of text. Null and NaN are empty.
pub trait ToText {
    fn to_text(&self, style: Style) -> String;

    fn to_cell(&self, style: Style) -> Cell {
        let text = self.to_text(style);
        text.parse().map_or(Cell::Text(text), Cell::Number)
    }
}

macro_rules! as_displayed {
    ($($type:ty),+) => {$(
        impl ToText for $type {
            fn to_text(&self, _: Style) -> String {
                self.to_string()
            }
        }
    )+};
}

as_displayed!(bool, i32, u32, u64);

impl ToText for f64 {
    fn to_text(&self, style: Style) -> String {
        match style {
            _ if self.is_nan() => String::new(),
            Style::Decimals(decimals) => format!("{self:.decimals$}"),
            Style::Scientific => format!("{self:.4e}"),
            Style::Usual | Style::Spans => format!("{self:.4}"),
        }
    }
}

impl ToText for f32 {
    fn to_text(&self, style: Style) -> String {
        f64::from(*self).to_text(style)
    }
}

impl ToText for String {
    fn to_text(&self, _: Style) -> String {
        spreadsheet_cell(self).into_owned()
    }

    fn to_cell(&self, _: Style) -> Cell {
        Cell::Text(self.clone())
    }
}

impl<T: ToText> ToText for Option<T> {
    fn to_text(&self, style: Style) -> String {
        self.as_ref()
            .map(|value| value.to_text(style))
            .unwrap_or_default()
    }

    fn to_cell(&self, style: Style) -> Cell {
        self.as_ref()
            .map_or(Cell::Text(String::new()), |value| value.to_cell(style))
    }
}

impl<T: ToText> ToText for Vec<T> {
    fn to_text(&self, style: Style) -> String {
        let items = Vec::from_iter(self.iter().map(|item| item.to_text(style)));
        match style {
            Style::Spans => Vec::from_iter(items.chunks(2).map(|edges| edges.join("-"))).join(","),
            _ => items.join(","),
        }
    }

    fn to_cell(&self, style: Style) -> Cell {
        Cell::Text(self.to_text(style))
    }
}

/// Writes all the columns: as CSV if the file's name ends so, and otherwise as TSV.
pub fn write<R: Row>(path: &Path, rows: &[R]) -> Result<Pending> {
    write_columns(path, rows, |_| true)
}

/// Writes the columns whose names are wanted, in the table's order.
pub fn write_columns<R: Row>(
    path: &Path,
    rows: &[R],
    is_wanted: fn(&str) -> bool,
) -> Result<Pending> {
    let is_csv = path.extension().is_some_and(|extension| extension == "csv");
    let wanted =
        Vec::from_iter((0..R::COLUMNS.len()).filter(|&column| is_wanted(R::COLUMNS[column].name)));
    Pending::write(path, |out| {
        let mut writer = csv::WriterBuilder::new()
            .delimiter(if is_csv { b',' } else { b'\t' })
            .from_writer(out);
        writer.write_record(wanted.iter().map(|&column| R::COLUMNS[column].name))?;
        for row in rows {
            let cells = row.to_text();
            writer.write_record(wanted.iter().map(|&column| &cells[column]))?;
        }
        writer.flush()
    })
}
