//! CRAM 3.0 and 3.1.
//!
//! Positions, CIGARs, names and tags are stored apart from bases and qualities, and do not depend
//! on the reference. So we decode records ourselves, and decompress only the blocks that hold
//! those: most of a file is checksummed but never decompressed, and no genome is needed.

mod block;
mod bytes;
pub mod codecs;
mod encoding;
mod layout;
mod older_codecs;
mod reference;
mod slice;

use std::io::{BufRead, BufReader, Read};

use saseq_runtime::text::Stream;

pub use self::reference::check_reference;
use self::{
    block::{BAD_CHECKSUM, Block},
    bytes::Bytes,
    layout::Layout,
};
use crate::{
    fault::{Decoded, Fault},
    header::Header,
    record::Batch,
};

/// What is wrong inside a container.
type Parsed<T> = Result<T, &'static str>;

/// § 9: the end-of-file container claims to start here.
const END_OF_FILE_START: i32 = 4_542_278;
/// A fuzzer would never get past the checksums, so it skips them.
const FUZZING: bool = cfg!(fuzzing);
const MAX_CONTAINER_BYTES: usize = 1 << 30;

pub struct Reader {
    stream: BufReader<Stream>,
    offset: u64,
    at_end_marker: bool,
}

pub struct Container {
    pub bytes: Vec<u8>,
    /// Where each slice starts in `bytes`.
    landmarks: Vec<usize>,
    file_offset: u64,
}

impl Reader {
    pub fn new(mut stream: BufReader<Stream>) -> Decoded<(Header, Self)> {
        let mut definition = [0; 26];
        stream.read_exact(&mut definition)?;
        if let [major, minor] = definition[4..6]
            && (major != 3 || minor > 1)
        {
            return Err(Fault::new(
                format_args!("is CRAM {major}.{minor}; saseq reads 3.0 and 3.1"),
                "convert it with `samtools view -b`",
            ));
        }
        let mut reader = Self {
            stream,
            offset: definition.len() as u64,
            at_end_marker: false,
        };
        let container = reader
            .next()?
            .ok_or_else(|| Fault::truncated("it has no header"))?;
        let mut header = Header::default();
        let read_text = |header: &mut Header| {
            let text = Block::read(&mut Bytes::new(&container.bytes))?.decompress()?;
            let mut text = Bytes::new(&text);
            let length = text.word()? as usize;
            for line in text.take(length)?.split(|&byte| byte == b'\n') {
                header.add_line(line);
            }
            Ok(())
        };
        read_text(&mut header).map_err(|problem| container.fault(problem))?;
        Ok((header, reader))
    }

    pub fn next(&mut self) -> Decoded<Option<Container>> {
        let file_offset = self.offset;
        if self.stream.fill_buf()?.is_empty() {
            let cut = || {
                Fault::truncated(format_args!(
                    "it ends at byte {file_offset} with no end-of-file marker"
                ))
            };
            return if self.at_end_marker {
                Ok(None)
            } else {
                Err(cut())
            };
        }
        // § 7: the header opens with the container's length.
        let mut head = Vec::new();
        self.read(&mut head, 4)?;
        let contig = self.read_number(&mut head, false)?;
        let start = self.read_number(&mut head, false)?;
        let _span = self.read_number(&mut head, false)?;
        let records = self.read_number(&mut head, false)?;
        let _earlier_records = self.read_number(&mut head, true)?;
        let _bases = self.read_number(&mut head, true)?;
        let _blocks = self.read_number(&mut head, false)?;
        let slices = self.read_number(&mut head, false)?;
        let damaged = || {
            Fault::damaged(format_args!(
                "the header of the container at byte {file_offset} fails its checksum"
            ))
        };
        if !(0..1 << 20).contains(&slices) {
            return Err(damaged());
        }
        let landmarks = (0..slices)
            .map(|_| Ok(self.read_number(&mut head, false)? as usize))
            .collect::<Decoded<_>>()?;
        let crc = libdeflater::crc32(&head);
        self.read(&mut head, 4)?;
        if !head.ends_with(&crc.to_le_bytes()) && !FUZZING {
            return Err(damaged());
        }
        let length = u32::from_le_bytes([head[0], head[1], head[2], head[3]]) as usize;
        if length > MAX_CONTAINER_BYTES {
            return Err(Fault::new(
                format_args!(
                    "the container at byte {file_offset} is larger than the limit of 1 GiB"
                ),
                "convert the file with `samtools view -b`",
            ));
        }
        let mut bytes = Vec::with_capacity(length.min(1 << 24));
        self.read(&mut bytes, length)?;
        self.at_end_marker = (contig, start, records) == (-1, END_OF_FILE_START, 0);
        Ok(Some(Container {
            bytes,
            landmarks,
            file_offset,
        }))
    }

    fn read(&mut self, bytes: &mut Vec<u8>, count: usize) -> Decoded<()> {
        let read = self.stream.by_ref().take(count as u64).read_to_end(bytes)?;
        self.offset += read as u64;
        if read < count {
            Err(Fault::truncated(format_args!(
                "it ends at byte {}, inside a container",
                self.offset
            )))
        } else {
            Ok(())
        }
    }

    /// Reads an ITF-8 number, or skips an LTF-8 one, keeping its bytes for the checksum.
    fn read_number(&mut self, head: &mut Vec<u8>, is_long: bool) -> Decoded<i32> {
        let start = head.len();
        self.read(head, 1)?;
        self.read(
            head,
            head[start].leading_ones().min(if is_long { 8 } else { 4 }) as usize,
        )?;
        Ok(Bytes::new(&head[start..]).itf8().unwrap_or(0))
    }
}

impl Container {
    pub fn decode(&self, contigs: &[u32], batch: &mut Batch) -> Decoded<()> {
        let mut decode = || {
            let first = Block::read(&mut Bytes::new(&self.bytes))?;
            if self.landmarks.is_empty() {
                return Ok(());
            }
            let layout = Layout::read(&first.decompress()?)?;
            for &start in &self.landmarks {
                let bytes = self.bytes.get(start..).ok_or("a slice lies outside it")?;
                slice::decode(bytes, &layout, contigs, batch)?;
            }
            Ok(())
        };
        decode().map_err(|problem| self.fault(problem))
    }

    fn fault(&self, problem: &str) -> Fault {
        let place = format!("in the container at byte {}, {problem}", self.file_offset);
        if problem == BAD_CHECKSUM {
            return Fault::damaged(place);
        }
        Fault::new(
            format_args!("cannot be decoded by saseq, although its checksums are good: {place}"),
            "convert it with `samtools view -b`; if samtools reads it, the fault is saseq's, so \
             please report it",
        )
    }
}
