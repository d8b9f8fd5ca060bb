//! The ninth column.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::feature::{Fault, Feature};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// `key "value";`
    Gtf,
    /// `key=value;`
    Gff3,
}

impl Dialect {
    /// Judges by what follows the first key, since file names and version lines are often wrong.
    pub fn of(attributes: &str) -> Self {
        let text = attributes.trim_start_matches([';', ' ', '"']);
        let after_key = text
            .trim_start_matches(|c| !matches!(c, '=' | ' ' | '"'))
            .trim_start();
        if after_key.starts_with('=') {
            Self::Gff3
        } else {
            Self::Gtf
        }
    }
}

/// The first non-empty value of each of `keys`.
pub fn gtf_values<'a, const N: usize>(
    feature: &Feature<'a>,
    keys: [&str; N],
) -> Result<[Option<&'a str>; N], Fault> {
    let mut values = [None; N];
    let mut rest = feature.attributes;
    loop {
        rest = rest.trim_start_matches([';', ' ', '\t']);
        if rest.is_empty() || rest.starts_with('#') {
            return Ok(values);
        }
        let key_end = rest
            .bytes()
            .position(|byte| matches!(byte, b' ' | b'\t' | b'"' | b';'))
            .unwrap_or(rest.len());
        let key = &rest[..key_end];
        rest = rest[key_end..].trim_ascii_start();
        let value;
        (value, rest) = match rest.strip_prefix('"') {
            Some(quoted) => split_at_closing_quote(quoted).ok_or_else(|| {
                feature.fault(
                    "an attribute's quote is never closed",
                    "correct this line, and check that the file is not truncated",
                )
            })?,
            None => rest.split_once(';').unwrap_or((rest, "")),
        };
        if let Some(slot) = keys.iter().position(|&wanted| wanted == key) {
            let value = value.trim_ascii();
            if values[slot].is_none() && !value.is_empty() {
                values[slot] = Some(checked(feature, value)?);
            }
        }
    }
}

/// Splits after the opening quote of a value. Free text may hold quotes of its own, escaped or not.
fn split_at_closing_quote(text: &str) -> Option<(&str, &str)> {
    /// How far a better closing quote is sought beyond a possible one.
    const LOOK_AHEAD: usize = 4096;
    let bytes = text.as_bytes();
    let split = |at: usize| (&text[..at], &text[at + 1..]);
    let mut open_inside = 0;
    let mut fallback = None;
    for at in memchr::memchr_iter(b'"', bytes) {
        let (before, after) = (bytes[..at].last(), bytes.get(at + 1));
        let is_before_separator = matches!(after, None | Some(b';' | b' ' | b'\t'));
        if is_before_separator {
            fallback.get_or_insert(at);
        }
        if fallback.is_some_and(|first| at > first + LOOK_AHEAD) {
            break;
        } else if before == Some(&b'\\') {
            continue;
        } else if !is_before_separator && matches!(before, None | Some(b' ' | b'(')) {
            open_inside += 1;
        } else if open_inside > 0 {
            open_inside -= 1;
        } else if is_before_separator && starts_next_attribute(&text[at + 1..]) {
            return Some(split(at));
        }
    }
    fallback.map(split)
}

/// Whether the text after a quote is the end, a semicolon, a remark, or a key and its value.
fn starts_next_attribute(rest: &str) -> bool {
    let rest = rest.trim_ascii_start();
    if rest.is_empty() || rest.starts_with([';', '#']) {
        return true;
    }
    let after_key = rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let value = after_key.trim_ascii_start();
    value.len() < after_key.len() && value.starts_with(|c: char| c == '"' || c.is_ascii_digit())
}

/// A spreadsheet that saves a GTF quotes the whole column, and doubles the quotes within.
pub fn without_spreadsheet_quotes(attributes: &str) -> Cow<'_, str> {
    let inner = attributes
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    match inner {
        Some(inner) if inner.contains("\"\"") => inner.replace("\"\"", "\"").into(),
        _ => attributes.into(),
    }
}

/// The pairs of a GFF3 column, values still escaped.
pub fn gff3_pairs(attributes: &str) -> impl Iterator<Item = (&str, &str)> {
    let pairs = attributes
        .split(';')
        .filter_map(|pair| pair.split_once('='));
    pairs
        .map(|(key, value)| {
            (
                key.trim_ascii().trim_start_matches('"'),
                value.trim_ascii().trim_matches('"'),
            )
        })
        .filter(|(_, value)| !value.is_empty())
}

pub fn unescape<'a>(feature: &Feature, value: &'a str) -> Result<Cow<'a, str>, Fault> {
    let value = value.trim_ascii();
    checked(
        feature,
        percent_decode_str(value)
            .decode_utf8()
            .unwrap_or(Cow::Borrowed(value)),
    )
}

/// A tab or line break in an identifier would break every table that it is written to.
fn checked<T: AsRef<str>>(feature: &Feature, value: T) -> Result<T, Fault> {
    if value.as_ref().bytes().any(|byte| byte.is_ascii_control()) {
        return Err(feature.fault(
            "an id or name holds a tab or another control character",
            "remove it from this line",
        ));
    }
    Ok(value)
}
