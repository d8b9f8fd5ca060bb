//! A checksum of a whole Parquet file, kept inside its footer.
//!
//! Parquet's own checks miss most flipped bytes. The writer leaves a run of zeros in the footer's
//! metadata, hashes the finished file and overwrites the zeros; the reader hashes it with the
//! zeros put back.

use std::{
    collections::HashSet,
    fs::File,
    io,
    os::unix::fs::{FileExt, MetadataExt},
    sync::{Mutex, OnceLock},
    time::SystemTime,
};

use xxhash_rust::xxh3::Xxh3;

pub const KEY: &str = "saseq.checksum";
const PREFIX: &str = "xxh3-of-file:";
const BLANK: &str = "0000000000000000";

pub fn placeholder() -> String {
    format!("{PREFIX}{BLANK}")
}

/// The files found sound so far, once `check_each_file_once` has been called.
static SOUND: OnceLock<Mutex<HashSet<Version>>> = OnceLock::new();

/// One state of one file. A write or a replacement gives another.
#[derive(PartialEq, Eq, Hash)]
struct Version {
    device: u64,
    inode: u64,
    size: u64,
    modified: SystemTime,
}

impl Version {
    fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            size: metadata.len(),
            modified: metadata.modified()?,
        })
    }

    fn is_sound(&self) -> bool {
        let known = SOUND.get().and_then(|known| known.lock().ok());
        known.is_some_and(|known| known.contains(self))
    }

    fn mark_sound(self) {
        if let Some(mut known) = SOUND.get().and_then(|known| known.lock().ok()) {
            known.insert(self);
        }
    }
}

/// From now on, a table is hashed only the first time that this process writes or opens it.
/// That suits a command, which opens a table to claim its folder, to test it and to use it.
pub fn check_each_file_once() {
    SOUND.get_or_init(Mutex::default);
}

pub fn seal(file: &File) -> io::Result<()> {
    let sums = measure(file)?;
    file.write_all_at(sums.actual.as_bytes(), sums.offset)?;
    Version::of(file)?.mark_sound();
    Ok(())
}

pub fn holds(file: &File) -> io::Result<bool> {
    let version = Version::of(file)?;
    if version.is_sound() {
        return Ok(true);
    }
    let sums = measure(file)?;
    let holds = sums.stored == sums.actual.as_bytes();
    if holds {
        version.mark_sound();
    }
    Ok(holds)
}

struct Sums {
    /// Where in the file the checksum is stored.
    offset: u64,
    stored: Vec<u8>,
    actual: String,
}

fn measure(file: &File) -> io::Result<Sums> {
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
    Ok(Sums {
        offset: footer_start + at as u64,
        stored,
        actual: format!("{:016x}", hasher.digest()),
    })
}
