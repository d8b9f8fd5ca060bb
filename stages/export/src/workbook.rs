//! Tables as the tabs of one Excel workbook. Text stays text there, so `SEPT2` is no date and `=x` no formula.

use std::path::Path;

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, XlsxError};
use saseq_runtime::{Error, Result, atomic::Pending};
use saseq_schemas::{
    row::{Column, Row},
    text::Cell,
};

pub const FILE: &str = "results.xlsx";
/// Excel's limits: the rows of a tab below its headings, and the letters of a cell and of a tab's name.
const MAX_ROWS: usize = 1_048_575;
const MAX_LETTERS: usize = 32_767;
const MAX_NAME: usize = 31;

#[derive(Default)]
pub struct Workbook {
    book: rust_xlsxwriter::Workbook,
    tabs: usize,
    /// For the last tab: each table's name, with its columns.
    key: Vec<(&'static str, &'static [Column])>,
    failure: Option<XlsxError>,
}

impl Workbook {
    /// A `contrast` tells tabs of one `name` apart. The rows should be best first, since only so many fit.
    pub fn add<R: Row>(&mut self, name: &'static str, contrast: Option<&str>, rows: &[R]) {
        if self.key.iter().all(|&(known, _)| known != name) {
            self.key.push((name, R::COLUMNS));
        }
        self.tabs += 1;
        let name = match contrast {
            // The number keeps names apart that Excel's limits would make alike.
            Some(contrast) => format!("{} {name} {contrast}", self.tabs),
            None => name.to_owned(),
        };
        let name: String = name
            .replace(['[', ']', ':', '*', '?', '/', '\\', '\''], "_")
            .chars()
            .take(MAX_NAME)
            .collect();
        if let Err(failure) = self.fill(&name, &rows[..rows.len().min(MAX_ROWS)]) {
            self.failure.get_or_insert(failure);
        }
    }

    fn fill<R: Row>(&mut self, name: &str, rows: &[R]) -> std::result::Result<(), XlsxError> {
        let tab = self
            .book
            .add_worksheet_with_constant_memory()?
            .set_name(name)?;
        let (bold, as_text) = (Format::new().set_bold(), Format::new().set_num_format("@"));
        for (number, column) in (0..).zip(R::COLUMNS) {
            tab.write_string_with_format(0, number, column.name, &bold)?;
            tab.set_column_width(number, column.name.len().max(12) as f64 + 3.0)?;
        }
        for (line, row) in (1..).zip(rows) {
            for (number, cell) in (0..).zip(row.to_cells()) {
                match cell {
                    Cell::Number(value) if value.is_finite() => {
                        _ = tab.write_number(line, number, value)?
                    }
                    Cell::Text(text) if !text.is_empty() => {
                        let text: String = text.chars().take(MAX_LETTERS).collect();
                        tab.write_string_with_format(line, number, text, &as_text)?;
                    }
                    _ => {}
                }
            }
        }
        tab.set_freeze_panes(1, 0)?.autofilter(
            0,
            0,
            rows.len() as u32,
            R::COLUMNS.len() as u16 - 1,
        )?;
        Ok(())
    }

    fn add_key(&mut self) -> std::result::Result<(), XlsxError> {
        let tab = self.book.add_worksheet().set_name("Key")?;
        tab.write_row_with_format(
            0,
            0,
            ["Tab", "Column", "Meaning"],
            &Format::new().set_bold(),
        )?;
        let lines = self.key.iter().flat_map(|&(name, columns)| {
            columns
                .iter()
                .map(move |column| [name, column.name, column.doc.trim()])
        });
        for (line, cells) in (1..).zip(lines) {
            tab.write_row(line, 0, cells.map(|text| text.replace('`', "")))?;
        }
        tab.autofit();
        Ok(())
    }

    /// `temp_dir` holds its rows until they are packed.
    pub fn new(temp_dir: &Path) -> Self {
        let mut workbook = Self::default();
        workbook.failure = workbook.book.set_tempdir(temp_dir).err();
        workbook
    }

    pub fn write(mut self, path: &Path) -> Result<Pending> {
        let bytes = self.failure.take().map_or(Ok(()), Err).and_then(|()| {
            self.add_key()?;
            // With a fixed date, the same tables give the same file.
            let properties =
                DocProperties::new().set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1)?);
            self.book.set_properties(&properties).save_to_buffer()
        });
        let bytes = bytes.map_err(|cause| {
            Error::in_file(
                path,
                format_args!("cannot be written: {cause}"),
                "see that the disk has room; the TSV files hold the same tables",
            )
        })?;
        Pending::write(path, |out| out.write_all(&bytes))
    }
}
