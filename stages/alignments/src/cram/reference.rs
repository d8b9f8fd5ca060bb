//! Checks that a genome is the one that a CRAM file was written against.

use std::{
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use flate2::read::MultiGzDecoder;
use md5::{Digest, Md5};
use saseq_runtime::{
    Error, Result,
    text::{self, excerpt},
};

use crate::header::Header;

/// Checking stops after the contig that reaches this many bases: another build would show by then.
const ENOUGH_BASES: u64 = 20_000_000;

pub fn check_reference(header: &Header, cram: &Path, reference: &Path) -> Result<()> {
    let wrong = |detail: String| {
        Error::in_file(
            reference,
            format_args!("is the wrong reference for {}: {detail}", cram.display()),
            "give the genome that the CRAM was written with, or leave --reference out: saseq reads \
             CRAM without one",
        )
    };
    let failed = |cause| Error::reading(reference, cause);
    let (head, mut stream) = text::peek(text::open(reference)?, 2).map_err(failed)?;
    if head == b"\x1f\x8b" {
        stream = Box::new(MultiGzDecoder::new(stream));
    }
    let mut fasta = BufReader::new(stream);
    read_sequence(&mut fasta).map_err(failed)?;
    let mut checked = 0;
    while checked < ENOUGH_BASES {
        let mut title = Vec::new();
        let mut line = fasta.by_ref().take(text::MAX_LINE_BYTES as u64);
        if line.read_until(b'\n', &mut title).map_err(failed)? == 0 {
            break;
        }
        let title = String::from_utf8_lossy(&title[1..]);
        let name = title.split_whitespace().next().unwrap_or_default();
        let (length, md5) = read_sequence(&mut fasta).map_err(failed)?;
        if let Some(contig) = header.contigs.iter().find(|contig| contig.name == name) {
            if length != contig.length || contig.md5.as_ref().is_some_and(|stated| *stated != md5) {
                let name = excerpt(name);
                return Err(wrong(format!(
                    "the length or MD5 checksum of contig {name} differs"
                )));
            }
            checked += length;
        }
    }
    if checked == 0 && !header.contigs.is_empty() {
        return Err(wrong("it has none of that file's contigs".to_owned()));
    }
    Ok(())
}

/// The length and MD5 checksum of the bases up to the next title, in lines of any length.
fn read_sequence(fasta: &mut impl BufRead) -> io::Result<(u64, String)> {
    let (mut hasher, mut length) = (Md5::new(), 0);
    loop {
        let buffer = fasta.fill_buf()?;
        let count = memchr::memchr(b'>', buffer).unwrap_or(buffer.len());
        if count == 0 {
            let digits = hasher
                .finalize()
                .into_iter()
                .map(|byte| format!("{byte:02x}"));
            return Ok((length, digits.collect()));
        }
        let mut bases = buffer[..count].to_ascii_uppercase();
        bases.retain(u8::is_ascii_graphic);
        hasher.update(&bases);
        length += bases.len() as u64;
        fasta.consume(count);
    }
}
