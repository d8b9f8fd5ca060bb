//! Checks that a genome is the one that a CRAM file was written against.

use std::path::Path;

use md5::{Digest, Md5};
use saseq_runtime::{
    Error, Result,
    text::{Lines, excerpt},
};

use crate::input::header::Header;

/// Checking stops after the contig that reaches this many bases: another build would have shown by then.
const ENOUGH_BASES: u64 = 20_000_000;

pub fn check_reference(header: &Header, cram: &Path, reference: &Path) -> Result<()> {
    let wrong = |detail: String| {
        let problem = format!("is the wrong reference for {}: {detail}", cram.display());
        Error::in_file(
            reference,
            problem,
            "give the genome that the CRAM was written with, or leave --reference out: saseq reads CRAM without one",
        )
    };
    let mut lines = Lines::open(reference, "a FASTA genome")?;
    let mut current = None;
    let (mut hasher, mut length, mut checked) = (Md5::new(), 0, 0);
    loop {
        let line = lines.next_line()?.map(|(_, line)| line.trim());
        if let Some(bases) = line.filter(|line| !line.starts_with('>')) {
            if current.is_some() {
                hasher.update(bases.to_ascii_uppercase());
                length += bases.len() as u64;
            }
            continue;
        }
        if let Some(contig) = current.map(|number: usize| &header.contigs[number]) {
            let md5: String = hasher
                .finalize_reset()
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect();
            if length != contig.length
                || contig.md5.as_ref().is_some_and(|expected| *expected != md5)
            {
                return Err(wrong(format!(
                    "the length or MD5 checksum of contig {} differs",
                    excerpt(&contig.name)
                )));
            }
            checked += std::mem::take(&mut length);
        }
        let Some(title) = line.filter(|_| checked < ENOUGH_BASES) else {
            break;
        };
        current = header
            .contigs
            .iter()
            .position(|contig| title[1..].split_whitespace().next() == Some(&contig.name));
    }
    if checked == 0 && !header.contigs.is_empty() {
        return Err(wrong("it has none of that file's contigs".to_owned()));
    }
    Ok(())
}
