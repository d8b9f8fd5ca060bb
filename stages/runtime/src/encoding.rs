//! Bytes to text. Nothing is guessed: on a short sheet, a detector takes `5 µM` for Chinese.

use std::borrow::Cow;

pub use encoding_rs::Encoding;
use encoding_rs::{UTF_8, WINDOWS_1252};

/// The encoding with this name: a web label such as `gbk`, or Windows's number such as `cp932`.
pub fn named(label: &str) -> Option<&'static Encoding> {
    let label = label.to_ascii_lowercase();
    let label = match label.trim_start_matches("cp") {
        "874" => "windows-874",
        "932" => "shift_jis",
        "936" => "gbk",
        "949" => "euc-kr",
        "950" => "big5",
        _ => &label,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// The text, and whether some bytes made no sense. Bytes that have no byte-order mark and are not UTF-8
/// are in the `stated` code page, or else in Windows-1252, as Excel saves CSV in the West.
pub fn decode<'a>(bytes: &'a [u8], stated: Option<&'static Encoding>) -> (Cow<'a, str>, bool) {
    let encoding = str::from_utf8(bytes).map_or(stated.unwrap_or(WINDOWS_1252), |_| UTF_8);
    let (text, _, has_errors) = encoding.decode(bytes);
    (text, has_errors)
}
