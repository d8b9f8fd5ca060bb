//! The rows of a sheet that is a tab of an Excel workbook.

use std::{
    collections::BTreeMap,
    io::{Cursor, Read},
    path::Path,
};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use saseq_runtime::{
    Error, Result,
    pipeline::guarded,
    text::{Stream, excerpt, first_few},
};

use super::rows::{Row, trimmed};

pub const SAVE_AGAIN: &str = "save it as .xlsx with no password, or as \"CSV UTF-8\"";
/// A tab with no header in this many rows is not the sheet, and is read no further.
const TITLE_ROWS: usize = 100;
/// Far more than any sheet has. A stray cell can make a tab thousands of columns wide.
const MAX_CELLS: usize = 5_000_000;

type Workbook = Xlsx<Cursor<Vec<u8>>>;
/// The cells of one row that are not empty, by column. `None` is a formula with no result.
type Cells = BTreeMap<u32, Option<String>>;

struct Tab {
    name: String,
    /// By their numbers from 0, from the header on. Empty if there is no header.
    rows: BTreeMap<u32, Cells>,
}

/// The rows from the header on, in the tab called `wanted` or else in the only one with a header.
pub fn read(mut stream: Stream, path: &Path, wanted: Option<&str>) -> Result<Vec<Row>> {
    let mut bytes = Vec::new();
    stream
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::reading(path, cause))?;
    // The library may panic on a damaged file.
    let opened = guarded(|| Ok(read_tabs(bytes, wanted)));
    let (names, tabs) = match opened {
        Ok(Ok(opened)) => opened,
        Ok(Err(cause)) => return Err(unreadable(path, &cause.to_string())),
        Err(_) => return Err(unreadable(path, "it is damaged")),
    };
    choose(tabs, &names, wanted, path)?.into_rows(path)
}

fn unreadable(path: &Path, cause: &str) -> Error {
    let problem = format!(
        "is a zip archive, but not an .xlsx workbook that can be read ({})",
        excerpt(cause)
    );
    Error::in_file(path, problem, SAVE_AGAIN)
}

/// The names of all tabs, and those that could be the sheet.
fn read_tabs(
    bytes: Vec<u8>,
    wanted: Option<&str>,
) -> std::result::Result<(Vec<String>, Vec<Tab>), XlsxError> {
    let mut workbook = Workbook::new(Cursor::new(bytes))?;
    let mut tabs = Vec::new();
    for tab in workbook.sheets_metadata().to_vec() {
        let is_wanted = match wanted {
            Some(name) => tab.name.trim().eq_ignore_ascii_case(name.trim()),
            None => tab.visible == SheetVisible::Visible,
        };
        if is_wanted && tab.typ == SheetType::WorkSheet {
            tabs.push(Tab::read(&mut workbook, tab.name)?);
        }
    }
    Ok((workbook.sheet_names(), tabs))
}

fn choose(mut tabs: Vec<Tab>, names: &[String], wanted: Option<&str>, path: &Path) -> Result<Tab> {
    if let Some(wanted) = wanted.filter(|_| tabs.is_empty()) {
        let problem = format!("has no tab `{}`", excerpt(wanted));
        return Err(Error::in_file(
            path,
            problem,
            format_args!("its tabs are: {}", first_few(names)),
        ));
    }
    let searched = Vec::from_iter(tabs.iter().map(|tab| tab.name.clone()));
    tabs.retain(|tab| !tab.rows.is_empty());
    // A tab of notes about the samples may have a column `sample` too.
    if tabs.iter().any(Tab::names_files) {
        tabs.retain(Tab::names_files);
    }
    if tabs.len() > 1 {
        let names = Vec::from_iter(tabs.iter().map(|tab| &tab.name));
        let problem = format!(
            "has several tabs that could be the sample sheet: {}",
            first_few(&names)
        );
        return Err(Error::in_file(path, problem, "name one with --sheet-tab"));
    }
    tabs.pop().ok_or_else(|| {
        let problem = format!(
            "has no column `sample` in these tabs: {}",
            first_few(&searched)
        );
        Error::in_file(
            path,
            problem,
            "give a header with `sample` and `alignments`, and a row for each file",
        )
    })
}

fn has_cell(cells: &Cells, text: &str) -> bool {
    cells
        .values()
        .flatten()
        .any(|cell| cell.eq_ignore_ascii_case(text))
}

impl Tab {
    fn read(workbook: &mut Workbook, name: String) -> std::result::Result<Self, XlsxError> {
        let merged = workbook.merge_cells_by_sheet_name(&name)?;
        let is_header = |cells: &Cells| cells.len() > 1 && has_cell(cells, "sample");
        let mut rows: BTreeMap<u32, Cells> = BTreeMap::new();
        let mut reader = workbook.worksheet_cells_reader(&name)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata()? {
            let (row, column) = cell.pos;
            let is_unknown = cell.formula.is_some() && cell.value == DataRef::Empty;
            let text = (!is_unknown).then(|| trimmed(&text_of(&cell.value)).to_owned());
            if text.as_deref() != Some("") {
                rows.entry(row).or_default().insert(column, text);
            }
            if rows.len() == TITLE_ROWS && !rows.values().any(is_header) {
                break;
            }
        }
        let header = rows
            .iter()
            .find(|(_, cells)| is_header(cells))
            .map(|(&number, _)| number);
        let mut rows = header.map_or(BTreeMap::new(), |number| rows.split_off(&number));

        // A value that is merged down several rows is meant for each, and stored in the first.
        for region in merged.iter().filter(|region| Some(region.start.0) > header) {
            let (first, column) = region.start;
            let Some(value) = rows
                .get(&first)
                .and_then(|cells| cells.get(&column))
                .cloned()
            else {
                continue;
            };
            for (_, cells) in rows.range_mut(first..=region.end.0.max(first)) {
                cells.insert(column, value.clone());
            }
        }
        Ok(Self { name, rows })
    }

    fn names_files(&self) -> bool {
        let header = self.rows.values().next();
        header.is_some_and(|cells| has_cell(cells, "alignments") || has_cell(cells, "genome_bam"))
    }

    fn into_rows(self, path: &Path) -> Result<Vec<Row>> {
        let columns = self.rows.values().flat_map(Cells::keys).copied();
        let (first, last) = (
            columns.clone().min().unwrap_or(0),
            columns.max().unwrap_or(0),
        );
        if ((last - first) as usize + 1).saturating_mul(self.rows.len()) > MAX_CELLS {
            let problem = format!(
                "the tab `{}` spans more than {MAX_CELLS} cells",
                excerpt(&self.name)
            );
            return Err(Error::in_file(
                path,
                problem,
                "copy the samples alone to a new tab",
            ));
        }
        let mut rows = Vec::new();
        for (number, mut cells) in self.rows {
            let line = u64::from(number) + 1;
            let field = |column| cells.remove(&column).unwrap_or(Some(String::new()));
            let Some(fields) = (first..=last).map(field).collect() else {
                let help = "open the workbook in a spreadsheet program and save it again";
                return Err(Error::at_line(
                    path,
                    line,
                    "a formula has never been calculated",
                    help,
                ));
            };
            rows.extend(Row::new(line, fields));
        }
        Ok(rows)
    }
}

/// A cell as a person would type it.
fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number_text(*number),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::DateTime(date) => date_text(date),
        DataRef::Error(error) => error.to_string(),
    }
}

/// Excel shows 15 digits, so that 0.1 + 0.2 is 0.3.
fn number_text(number: f64) -> String {
    format!("{number:.14e}")
        .parse()
        .unwrap_or(number)
        .to_string()
}

fn date_text(date: &ExcelDateTime) -> String {
    // Excel keeps a time as a fraction of a day, and 24:00 as the first day that it knows.
    if date.is_duration() || date.as_f64() <= 1.0 {
        let seconds = (date.as_f64() * 86_400.0).round() as u64;
        return format!(
            "{:02}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        );
    }
    match date.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}

#[cfg(test)]
mod tests {
    use calamine::ExcelDateTimeType;

    use super::*;

    #[test]
    fn midnight_at_the_end_of_a_day_is_a_time() {
        let time = ExcelDateTime::new(1.0, ExcelDateTimeType::DateTime, false);
        assert_eq!(date_text(&time), "24:00:00");
    }
}
