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
                    "an attribute's quote is never closed".to_owned(),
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

/// Free text may hold quotes of its own, so a quote closes a value only before a separator.
fn split_at_closing_quote(text: &str) -> Option<(&str, &str)> {
    let bytes = text.as_bytes();
    let closes = |at: usize| {
        bytes[at] == b'"' && matches!(bytes.get(at + 1), None | Some(b';' | b' ' | b'\t'))
    };
    (0..bytes.len())
        .find(|&at| closes(at))
        .map(|at| (&text[..at], &text[at + 1..]))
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
            "an id or name holds a tab or another control character".to_owned(),
            "remove it from this line",
        ));
    }
    Ok(value)
}
