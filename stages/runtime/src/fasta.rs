//! FASTA files, plain or gzipped, with lines of any length.

use std::{
    io::{BufRead, BufReader},
    path::Path,
};

use flate2::read::MultiGzDecoder;

use crate::{Error, Result, text};

/// Shows `visit` each sequence for whose name `wanted` gives a key: the key, the name, and the bases
/// in upper case. One sequence is in memory at a time.
pub fn for_each_sequence<K>(
    path: &Path,
    mut wanted: impl FnMut(&str) -> Option<K>,
    mut visit: impl FnMut(K, &str, &[u8]),
) -> Result<()> {
    let mut reader = open(path)?;
    let failed = |cause| Error::reading(path, cause);
    let mut heading = Vec::new();
    let mut bases = Vec::new();
    // The first `>` has been read, and each later one ends the sequence before it.
    while reader.read_until(b'\n', &mut heading).map_err(failed)? > 0 {
        let heading_text = String::from_utf8_lossy(&heading);
        let name = heading_text.split_whitespace().next().unwrap_or_default();
        if let Some(key) = wanted(name) {
            bases.clear();
            reader.read_until(b'>', &mut bases).map_err(failed)?;
            bases.retain(|&base| !base.is_ascii_whitespace() && base != b'>');
            bases.make_ascii_uppercase();
            visit(key, name, &bases);
        } else {
            reader.skip_until(b'>').map_err(failed)?;
        }
        heading.clear();
    }
    Ok(())
}

/// Opens the file, and reads up to its first name.
fn open(path: &Path) -> Result<BufReader<text::Stream>> {
    let failed = |cause| Error::reading(path, cause);
    let (magic, mut stream) = text::peek(text::open(path)?, 2).map_err(failed)?;
    if magic == b"\x1f\x8b" {
        stream = Box::new(MultiGzDecoder::new(stream));
    }
    let (head, stream) = text::peek(stream, 64).map_err(failed)?;
    let content = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
    if !content.trim_ascii_start().starts_with(b">") {
        let problem = match text::binary_format(&head) {
            Some(format) => format!("is {format}, not a FASTA file"),
            None => "is not a FASTA file: it does not start with `>`".to_owned(),
        };
        return Err(Error::in_file(
            path,
            problem,
            "give the genome as FASTA, plain or gzipped",
        ));
    }
    let mut reader = BufReader::with_capacity(1 << 18, stream);
    reader.skip_until(b'>').map_err(failed)?;
    Ok(reader)
}
