//! The rows of a CSV or TSV sheet, as people and Excel save them.

use std::path::Path;

use saseq_runtime::{
    Error, Result,
    encoding::{self, Encoding, WINDOWS_1252},
    text::{Lines, Stream, excerpt},
};
use saseq_schemas::facts::Warning;

use super::rows::{Row, trimmed};

const SEPARATORS: [u8; 3] = [b';', b',', b'\t'];

/// The rows from the header on.
pub fn read(
    stream: Stream,
    path: &Path,
    stated: Option<&'static Encoding>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Row>> {
    let lines = decode(stream, path, stated, warnings)?;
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

/// The lines as text. A code page that is neither stated nor plainly Western is asked for.
fn decode(
    stream: Stream,
    path: &Path,
    stated: Option<&'static Encoding>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<String>> {
    let mut reader = Lines::new(stream, path, "a CSV, TSV or .xlsx sample sheet")?;
    let mut lines = Vec::new();
    while let Some(bytes) = reader.next_bytes()? {
        lines.push(bytes.to_vec());
    }
    let whole = lines.join(&b'\n');
    // A short line in another encoding can pass for UTF-8, so a stated one holds for all lines.
    let stated = stated.filter(|_| str::from_utf8(&whole).is_err());

    let mut decoded = Vec::new();
    let mut assumed = None;
    for (number, bytes) in (1..).zip(&lines) {
        if let (None, Ok(text)) = (stated, str::from_utf8(bytes)) {
            decoded.push(text.to_owned());
            continue;
        }
        let encoding = stated.unwrap_or(WINDOWS_1252);
        let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
        if has_errors || stated.is_none() && !encoding::looks_western(&text) {
            let guess = encoding::guess(&whole);
            let (reading, _) = guess.decode_without_bom_handling(bytes);
            let problem = format!(
                "is not {}; in {} this line would read `{}`",
                stated.map_or("UTF-8, and does not say what it is", Encoding::name),
                guess.name(),
                excerpt(&reading)
            );
            let help = format!(
                "save the sheet as \"CSV UTF-8\", or give --sheet-encoding {} if that is right",
                guess.name()
            );
            return Err(Error::at_line(path, number, problem, help));
        }
        if stated.is_none() {
            assumed.get_or_insert_with(|| format!("line {number} reads `{}`", excerpt(&text)));
        }
        decoded.push(text.into_owned());
    }
    if let Some(example) = assumed {
        let message = format!(
            "{} is not UTF-8 and is taken for Windows-1252, in which {example}; if that is wrong, \
             give --sheet-encoding",
            path.display()
        );
        warnings.push(Warning::new("text_encoding", message));
    }
    Ok(decoded)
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
        [".bam", ".cram", ".sam"]
            .iter()
            .any(|end| line.contains(end))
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
