//! The rows of a CSV or TSV sheet, as people and Excel save them.

use std::{io::Read, path::Path};

use saseq_runtime::{
    Error, Result,
    encoding::{self, Encoding},
    text::{Stream, unpacked},
};

use super::rows::{Row, trimmed};

const MAX_BYTES: u64 = 64 << 20;
const SEPARATORS: [u8; 3] = [b';', b',', b'\t'];

/// The rows from the header on.
pub fn read(stream: Stream, path: &Path, stated: Option<&'static Encoding>) -> Result<Vec<Row>> {
    let lines = decode(stream, path, stated)?;
    let mut separator = None;
    let (mut text, mut numbers) = (String::new(), Vec::new());
    let title_lines = title_lines(&lines);
    for (number, line) in (1..).zip(&lines) {
        let declared = line
            .trim_matches('"')
            .strip_prefix("sep=")
            .map(str::as_bytes);
        if let (None, Some(&[declared])) = (separator, declared) {
            separator = Some(declared);
            continue;
        }
        let is_above_header =
            numbers.is_empty() && (line.starts_with('#') || number <= title_lines);
        if !line.trim().is_empty() && !line.starts_with("```") && !is_above_header {
            separator.get_or_insert_with(|| commonest_separator(line));
            numbers.push(number);
            text.extend([line, "\n"]);
        }
    }

    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator.unwrap_or(b','))
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    for record in reader.records() {
        let record =
            record.map_err(|cause| Error::in_file(path, cause, "save the sheet as CSV or TSV"))?;
        let line_in_text = record.position().map_or(1, |position| position.line());
        let line = numbers.get(line_in_text as usize - 1).copied().unwrap_or(0);
        if record.iter().any(|field| field.ends_with('\n')) {
            let problem = "a quotation mark is never closed";
            return Err(Error::at_line(path, line, problem, "close or remove it"));
        }
        rows.extend(Row::new(line, record.iter().map(tidy).collect()));
    }
    Ok(rows)
}

fn decode(stream: Stream, path: &Path, stated: Option<&'static Encoding>) -> Result<Vec<String>> {
    let mut bytes = Vec::new();
    let mut stream =
        unpacked(stream, path, "a CSV, TSV or .xlsx sample sheet")?.take(MAX_BYTES + 1);
    stream
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::reading(path, cause))?;
    if stream.limit() == 0 {
        let problem = format!(
            "is larger than the limit of {} MiB for a sheet",
            MAX_BYTES >> 20
        );
        return Err(Error::in_file(
            path,
            problem,
            "check that this is the right file",
        ));
    }
    let (text, has_errors) = encoding::decode(&bytes, stated);
    if has_errors {
        let help = "save the sheet as \"CSV UTF-8\", or name its code page with --sheet-encoding";
        return Err(Error::in_file(
            path,
            "has bytes that are not text in its encoding",
            help,
        ));
    }
    let text = text.replace("\r\n", "\n").replace('\u{feff}', "");
    Ok(text.split(['\n', '\r']).map(str::to_owned).collect())
}

/// How many lines stand above the first that has a field `sample`.
fn title_lines(lines: &[String]) -> u64 {
    let is_header = |line: &String| {
        let mut fields = line.split(SEPARATORS.map(char::from));
        !line.starts_with('#')
            && fields.clone().count() > 1
            && fields.any(|field| {
                field
                    .trim()
                    .trim_matches('"')
                    .eq_ignore_ascii_case("sample")
            })
    };
    // Further down, the line is more likely a row whose header was forgotten.
    let has_file = |line: &String| {
        let mut fields = line
            .split(SEPARATORS.map(char::from))
            .map(|field| field.trim().trim_matches('"'));
        fields.any(|field| {
            [".bam", ".cram", ".sam"]
                .iter()
                .any(|end| field.ends_with(end))
        })
    };
    let mut above_files = lines.iter().take_while(|line| !has_file(line));
    above_files.position(is_header).unwrap_or(0) as u64
}

fn commonest_separator(line: &str) -> u8 {
    let count = |separator: &u8| line.bytes().filter(|byte| byte == separator).count();
    SEPARATORS.into_iter().max_by_key(count).unwrap_or(b',')
}

fn tidy(field: &str) -> String {
    let trimmed = trimmed(field);
    let inner = trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    // A space before an opening quote hides it from the reader.
    inner
        .filter(|_| field.starts_with(' '))
        .unwrap_or(trimmed)
        .to_owned()
}
