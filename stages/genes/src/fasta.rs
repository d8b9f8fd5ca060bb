//! FASTA files, plain or gzipped.

use std::{
    io::{BufRead, BufReader},
    path::Path,
};

use noodles::fasta::{self, record::Definition};
use saseq_runtime::{Error, Result, text};

/// Shows `visit` each sequence for whose name `wanted` gives a key: the key, the name, and the bases
/// in upper case. One sequence is in memory at a time.
pub fn for_each_sequence<K>(
    path: &Path,
    mut wanted: impl FnMut(&str) -> Option<K>,
    mut visit: impl FnMut(K, &str, &[u8]),
) -> Result<()> {
    let mut reader = fasta::io::Reader::new(open(path)?);
    let failed = |cause| Error::reading(path, cause);
    let (mut definition, mut bases) = (Definition::default(), Vec::new());
    while reader.read_definition(&mut definition).map_err(failed)? > 0 {
        bases.clear();
        reader.read_sequence(&mut bases).map_err(failed)?;
        let name = String::from_utf8_lossy(definition.name());
        if let Some(key) = wanted(&name) {
            // Blanks at the ends of lines would shift every later position.
            bases.retain(|base| !base.is_ascii_whitespace());
            bases.make_ascii_uppercase();
            visit(key, &name, &bases);
        }
    }
    Ok(())
}

/// Opens the file at its first `>`.
fn open(path: &Path) -> Result<BufReader<text::Stream>> {
    let stream = text::unpacked(text::open(path)?, path, "a FASTA file")?;
    let (head, stream) = text::peek(stream, 64).map_err(|cause| Error::reading(path, cause))?;
    let content = head
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&head)
        .trim_ascii_start();
    if !content.starts_with(b">") {
        return Err(Error::in_file(
            path,
            "is not a FASTA file: it does not start with `>`",
            "give the genome as FASTA, plain or gzipped",
        ));
    }
    let mut reader = BufReader::with_capacity(1 << 18, stream);
    reader
        .fill_buf()
        .map_err(|cause| Error::reading(path, cause))?;
    reader.consume(head.len() - content.len());
    Ok(reader)
}
