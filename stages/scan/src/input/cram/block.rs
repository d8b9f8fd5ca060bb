//! CRAM's numbers (§ 2.3) and blocks (§ 8).

use std::borrow::Cow;

use libdeflater::crc32;
use noodles::cram;
use saseq_runtime::pipeline::catch_panic;

use super::{FUZZING, Parsed};

pub const CUT_SHORT: &str = "a field runs past the end of its block";
const MAX_BLOCK_BYTES: usize = 1 << 28;
const RAW: u8 = 0;
const SLICE_HEADER: u8 = 2;
const EXTERNAL_DATA: u8 = 4;
pub const CORE_DATA: u8 = 5;

/// Bytes still to be read.
#[derive(Clone, Copy, Default)]
pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    #[inline]
    pub fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        self.0.split_off(..count).ok_or(CUT_SHORT)
    }

    #[inline]
    pub fn byte(&mut self) -> Parsed<u8> {
        self.0.split_off_first().copied().ok_or(CUT_SHORT)
    }

    pub fn word(&mut self) -> Parsed<u32> {
        Ok(self
            .take(4)?
            .iter()
            .rev()
            .fold(0, |word, &byte| word << 8 | u32::from(byte)))
    }

    #[inline]
    pub fn itf8(&mut self) -> Parsed<i32> {
        let first = self.byte()?;
        if first < 0x80 {
            return Ok(first.into());
        }
        let more = first.leading_ones().min(4) as usize;
        let high = u32::from(first) & (0x7f >> more.min(3));
        let value = self
            .take(more.min(3))?
            .iter()
            .fold(high, |value, &byte| value << 8 | u32::from(byte));
        Ok(if more == 4 {
            value << 4 | u32::from(self.byte()? & 0xf)
        } else {
            value
        } as i32)
    }

    pub fn ltf8(&mut self) -> Parsed<u64> {
        let first = self.byte()?;
        let more = first.leading_ones();
        Ok(self
            .take(more as usize)?
            .iter()
            .fold(u64::from(first) & (0x7f >> more), |value, &byte| {
                value << 8 | u64::from(byte)
            }))
    }

    pub fn count(&mut self) -> Parsed<usize> {
        self.itf8()?.try_into().map_err(|_| "a count is negative")
    }

    /// Bytes that follow their own length.
    pub fn sized(&mut self) -> Parsed<Bytes<'a>> {
        let size = self.count()?;
        self.take(size).map(Bytes)
    }
}

pub struct Block<'a> {
    method: u8,
    pub content_type: u8,
    pub content_id: i32,
    raw_size: usize,
    data: &'a [u8],
}

impl<'a> Block<'a> {
    /// Reads a block and checks its checksum.
    pub fn read(bytes: &mut Bytes<'a>) -> Parsed<Self> {
        let start = bytes.0;
        let (method, content_type, content_id) = (bytes.byte()?, bytes.byte()?, bytes.itf8()?);
        let (size, raw_size) = (bytes.count()?, bytes.count()?);
        let data = bytes.take(size)?;
        if crc32(&start[..start.len() - bytes.0.len()]) != bytes.word()? && !FUZZING {
            return Err("a block fails its checksum");
        }
        Ok(Self {
            method,
            content_type,
            content_id,
            raw_size,
            data,
        })
    }

    pub fn decompress(&self) -> Parsed<Cow<'a, [u8]>> {
        if self.method == RAW || self.raw_size == 0 {
            return Ok(Cow::Borrowed(
                self.data.get(..self.raw_size).ok_or(CUT_SHORT)?,
            ));
        }
        if self.raw_size > MAX_BLOCK_BYTES || FUZZING {
            return Err("a block is larger than the limit of 256 MiB");
        }
        let decoded = catch_panic(|| decode_only_block(&self.in_own_container()));
        decoded
            .ok()
            .flatten()
            .map(Cow::Owned)
            .ok_or("a block cannot be decompressed")
    }

    /// noodles offers its codecs only for whole slices, so this wraps the block in a slice of its own.
    fn in_own_container(&self) -> Vec<u8> {
        // An unplaced slice of no records, with a core block and external block 1.
        let mut header = Vec::new();
        [-1, 0, 0]
            .into_iter()
            .for_each(|number| put_itf8(&mut header, number));
        header.extend([0, 0, 2, 1, 1]);
        put_itf8(&mut header, -1);
        header.extend([0; 16]);
        let mut body = Vec::with_capacity(self.data.len() + 128);
        Block {
            method: RAW,
            content_type: SLICE_HEADER,
            content_id: 0,
            raw_size: header.len(),
            data: &header,
        }
        .write(&mut body);
        Block {
            method: RAW,
            content_type: CORE_DATA,
            content_id: 0,
            raw_size: 0,
            data: &[],
        }
        .write(&mut body);
        Block {
            content_type: EXTERNAL_DATA,
            content_id: 1,
            ..*self
        }
        .write(&mut body);

        let mut container = (body.len() as u32).to_le_bytes().to_vec();
        [-1, 0, 0]
            .into_iter()
            .for_each(|number| put_itf8(&mut container, number));
        container.extend([0, 0, 0, 3, 1, 0]);
        container.extend(crc32(&container).to_le_bytes());
        container.extend(body);
        container
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.extend([self.method, self.content_type]);
        [
            self.content_id,
            self.data.len() as i32,
            self.raw_size as i32,
        ]
        .into_iter()
        .for_each(|number| put_itf8(bytes, number));
        bytes.extend(self.data);
        bytes.extend(crc32(&bytes[start..]).to_le_bytes());
    }
}

/// Writes the five-byte form, which holds any number.
fn put_itf8(bytes: &mut Vec<u8>, number: i32) {
    let number = number as u32;
    bytes.extend([
        0xf0 | (number >> 28) as u8,
        (number >> 20) as u8,
        (number >> 12) as u8,
        (number >> 4) as u8,
        number as u8 & 0xf,
    ]);
}

fn decode_only_block(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut container = cram::io::reader::Container::default();
    cram::io::Reader::new(bytes)
        .read_container(&mut container)
        .ok()?;
    let (_, mut blocks) = container.slices().next()?.ok()?.decode_blocks().ok()?;
    Some(blocks.pop()?.1.into_owned())
}
