//! Text files as people save them: compressed or not, in the common encodings and line endings.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read, Write},
    path::{Path, PathBuf},
};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::{Error, Result, encoding::decode};

pub const MAX_LINE_BYTES: usize = 16 << 20;

pub type Stream = Box<dyn Read + Send>;

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path) -> Result<Stream> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(
        File::open(path).map_err(|cause| Error::reading(path, cause))?,
    ))
}

/// The first bytes of a stream, and the stream with those bytes still in it.
pub fn peek(mut stream: Stream, count: u64) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// The first `count` bytes of a regular file as text; empty if they cannot be read.
pub fn head_of(path: &Path, count: u64) -> String {
    let mut head = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(count).read_to_end(&mut head));
    }
    String::from_utf8_lossy(&head).into_owned()
}

/// The JSON in a small file; null if there is none.
pub fn json_of(path: &Path) -> serde_json::Value {
    serde_json::from_str(&head_of(path, MAX_LINE_BYTES as u64)).unwrap_or_default()
}

/// What a file with these first bytes is, if it is a binary format that may be given by mistake.
pub fn binary_format(head: &[u8]) -> Option<&'static str> {
    const MAGIC: [(&[u8], &str); 10] = [
        (b"BAM\x01", "a BAM file"),
        (b"CRAM", "a CRAM file"),
        (b"BAI\x01", "a BAM index"),
        (b"CSI\x01", "a BAM index"),
        (b"PAR1", "a Parquet file"),
        (b"BZh", "compressed with bzip2"),
        (b"\xfd7zXZ", "compressed with xz"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"PK\x03\x04", "a zip archive or an Excel workbook"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    ];
    MAGIC
        .iter()
        .find(|(magic, _)| head.starts_with(magic))
        .map(|&(_, name)| name)
}

/// The bytes of a text file, plain or gzipped. `expected` says what the file should be, for when it is
/// something else.
pub fn unpacked(stream: Stream, path: &Path, expected: &str) -> Result<Stream> {
    let failed = |cause| Error::reading(path, cause);
    let (mut head, mut stream) = peek(stream, 8).map_err(failed)?;
    if head.starts_with(b"\x1f\x8b") {
        (head, stream) = peek(Box::new(MultiGzDecoder::new(stream)), 8).map_err(failed)?;
    }
    if let Some(format) = binary_format(&head) {
        let help = "check the order of the arguments; text must be plain or gzipped";
        return Err(Error::in_file(
            path,
            format_args!("is {format}, not {expected}"),
            help,
        ));
    }
    Ok(stream)
}

/// The lines of a text file, as UTF-8.
pub struct Lines {
    path: PathBuf,
    reader: BufReader<Stream>,
    line: Vec<u8>,
    number: u64,
    after_return: bool,
    cuts_long_lines: bool,
}

impl Lines {
    /// `expected` is as in [`unpacked`].
    pub fn open(path: &Path, expected: &str) -> Result<Self> {
        Self::new(open(path)?, path, expected)
    }

    pub fn new(stream: Stream, path: &Path, expected: &str) -> Result<Self> {
        let stream = unpacked(stream, path, expected)?;
        let decoded = DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .build(stream);
        let reader = BufReader::with_capacity(1 << 18, Box::new(decoded) as Stream);
        Ok(Self {
            path: path.to_owned(),
            reader,
            line: Vec::new(),
            number: 0,
            after_return: false,
            cuts_long_lines: false,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether a line over the limit loses its end, where it would otherwise be an error.
    pub fn cut_long_lines(&mut self, cuts: bool) {
        self.cuts_long_lines = cuts;
    }

    /// The next line and its number. Any line may start with a byte-order mark, as after `cat`.
    pub fn next_line(&mut self) -> Result<Option<(u64, Cow<'_, str>)>> {
        Ok(self
            .advance()?
            .then(|| (self.number, decode(&self.line, None).0)))
    }

    /// Reads a line, without its ending. False at the end of the file.
    fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = self
                .reader
                .fill_buf()
                .map_err(|cause| Error::reading(&self.path, cause))?;
            if buffer.is_empty() {
                if self.line.is_empty() {
                    return Ok(false);
                }
                break;
            }
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let ending = memchr::memchr2(b'\n', b'\r', buffer);
            let count = ending.unwrap_or(buffer.len());
            self.line.extend_from_slice(&buffer[..count]);
            self.after_return = buffer.get(count) == Some(&b'\r');
            self.reader.consume(count + usize::from(ending.is_some()));
            if self.cuts_long_lines {
                self.line.truncate(MAX_LINE_BYTES);
            } else if self.line.len() > MAX_LINE_BYTES {
                let problem = format!(
                    "the line is longer than the limit of {} MiB",
                    MAX_LINE_BYTES >> 20
                );
                return Err(Error::at_line(
                    &self.path,
                    self.number,
                    problem,
                    "check that this is the right file",
                ));
            }
            if ending.is_some() {
                break;
            }
        }
        Ok(true)
    }
}

/// A user's text, shortened and with control characters escaped, for a message.
pub fn excerpt(text: &str) -> String {
    let shown = text.chars().take(60).map(|c| {
        if c.is_control() {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    });
    shown
        .chain((text.chars().nth(60).is_some()).then(|| "…".to_owned()))
        .collect()
}

/// The first few of a list of names, for a message.
pub fn first_few<S: AsRef<str>>(names: &[S]) -> String {
    let mut shown: Vec<String> = names
        .iter()
        .take(6)
        .map(|name| excerpt(name.as_ref()))
        .collect();
    if names.len() > 6 {
        shown.push(format!("and {} more", names.len() - 6));
    }
    shown.join(", ")
}

/// A whole number with its thousands marked.
pub fn thousands(number: f64) -> String {
    let digits = format!("{:.0}", number.max(0.0));
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// A writer of TSV. It quotes text that has a quote, which R and pandas would take for the start of
/// quoted text.
pub fn tsv_writer<W: Write>(out: W) -> csv::Writer<W> {
    csv::WriterBuilder::new().delimiter(b'\t').from_writer(out)
}

/// Text that a spreadsheet would run as a formula gets a leading apostrophe. A strand is no formula.
pub fn spreadsheet_cell(text: &str) -> Cow<'_, str> {
    if text.trim_start().starts_with(['=', '+', '-', '@']) && !matches!(text, "+" | "-") {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(bytes: &[u8]) -> Vec<String> {
        let mut lines = Lines::new(
            Box::new(Cursor::new(bytes.to_vec())),
            Path::new("x"),
            "text",
        )
        .unwrap();
        std::iter::from_fn(|| {
            lines
                .next_line()
                .unwrap()
                .map(|(_, line)| line.into_owned())
        })
        .collect()
    }

    #[test]
    fn encodings_and_line_endings_give_the_same_lines() {
        let utf16 = |text: &str| {
            text.encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<_>>()
        };
        let spellings = [
            "ab\n\né".into(),
            "\u{feff}ab\r\n\r\né\r\n".into(),
            b"ab\r\r\xe9\r".to_vec(),
            utf16("\u{feff}ab\r\n\r\né"),
        ];
        for bytes in spellings {
            assert_eq!(lines_of(&bytes), ["ab", "", "é"]);
        }
    }

    #[test]
    fn formulas_stay_text() {
        assert_eq!(spreadsheet_cell("=SUM(A1)"), "'=SUM(A1)");
        assert_eq!(spreadsheet_cell("-"), "-");
        assert_eq!(spreadsheet_cell("HLA-A"), "HLA-A");
    }
}
