//! A checksum of a whole Parquet file, kept inside its footer.
//!
//! Parquet's own checks miss most flipped bytes. The writer leaves a run of zeros in the footer's
//! metadata, hashes the finished file and overwrites the zeros; the reader hashes it with the zeros put back.

use std::{fs::File, io, os::unix::fs::FileExt};

use xxhash_rust::xxh3::Xxh3;

pub const KEY: &str = "saseq.checksum";
const PREFIX: &str = "xxh3-of-file:";
const BLANK: &str = "0000000000000000";

pub fn placeholder() -> String {
    format!("{PREFIX}{BLANK}")
}

pub fn seal(file: &File) -> io::Result<()> {
    let (offset, _, actual) = measure(file)?;
    file.write_all_at(actual.as_bytes(), offset)
}

pub fn holds(file: &File) -> io::Result<bool> {
    let (_, stored, actual) = measure(file)?;
    Ok(stored == actual.as_bytes())
}

/// Where the checksum is stored, what is stored, and what should be.
fn measure(file: &File) -> io::Result<(u64, Vec<u8>, String)> {
    let missing = || io::Error::other("its checksum is missing");
    let size = file.metadata()?.len();
    let mut footer_size = [0; 4];
    file.read_exact_at(&mut footer_size, size.checked_sub(8).ok_or_else(missing)?)?;
    let footer_start = size
        .checked_sub(8 + u64::from(u32::from_le_bytes(footer_size)))
        .ok_or_else(missing)?;

    let mut hasher = Xxh3::new();
    let mut buffer = vec![0; 1 << 18];
    for offset in (0..footer_start).step_by(buffer.len()) {
        let count = (footer_start - offset).min(buffer.len() as u64) as usize;
        file.read_exact_at(&mut buffer[..count], offset)?;
        hasher.update(&buffer[..count]);
    }

    buffer.resize((size - footer_start) as usize, 0);
    file.read_exact_at(&mut buffer, footer_start)?;
    let at = memchr::memmem::rfind(&buffer, PREFIX.as_bytes()).ok_or_else(missing)? + PREFIX.len();
    let digits = buffer.get_mut(at..at + BLANK.len()).ok_or_else(missing)?;
    let stored = digits.to_vec();
    digits.copy_from_slice(BLANK.as_bytes());
    hasher.update(&buffer);
    Ok((
        footer_start + at as u64,
        stored,
        format!("{:016x}", hasher.digest()),
    ))
}
