//! From the bytes of a sheet to its rows, whatever it was saved as.

use std::path::Path;

use saseq_runtime::{Error, Result, encoding::Encoding, text};

use super::{delimited, workbook};

/// What a sheet cannot say of itself.
#[derive(Clone, Copy, Default)]
pub struct Form<'a> {
    /// The code page of text.
    pub encoding: Option<&'static Encoding>,
    /// The tab of a workbook.
    pub tab: Option<&'a str>,
}

pub struct Row {
    pub line: u64,
    /// Trimmed, and not all empty.
    pub fields: Vec<String>,
}

impl Row {
    /// `None` for an empty row or a comment.
    pub fn new(line: u64, fields: Vec<String>) -> Option<Self> {
        let (first, rest) = fields.split_first()?;
        let is_alone = rest.iter().all(String::is_empty);
        let says_nothing = is_alone && (first.is_empty() || first.starts_with('#'));
        (!says_nothing).then_some(Self { line, fields })
    }
}

pub fn trimmed(field: &str) -> &str {
    field.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}')
}

/// The rows from the header on.
pub fn read(path: &Path, form: Form) -> Result<Vec<Row>> {
    let (head, stream) =
        text::peek(text::open(path)?, 4).map_err(|cause| Error::reading(path, cause))?;
    match &head[..] {
        b"PK\x03\x04" => workbook::read(stream, path, form.tab),
        b"\xd0\xcf\x11\xe0" => Err(Error::in_file(
            path,
            "is a workbook in Excel's old format, or one with a password",
            workbook::SAVE_AGAIN,
        )),
        _ if form.tab.is_some() => Err(Error::in_file(
            path,
            "is not a workbook, and so has no tabs",
            "leave out --sheet-tab",
        )),
        _ => delimited::read(stream, path, form.encoding),
    }
}
