//! CRAM's blocks (§ 8).

use std::borrow::Cow;

use libdeflater::crc32;

use super::{
    FUZZING, Parsed,
    bytes::{Bytes, CUT_SHORT},
    codecs,
    older_codecs::{self, CORE_DATA, RAW},
};

/// The one problem within a container that proves damage.
pub const BAD_CHECKSUM: &str = "a block fails its checksum";
const MAX_BLOCK_BYTES: usize = 1 << 28;

pub struct Block<'a> {
    pub method: u8,
    pub is_core: bool,
    pub content_id: i32,
    pub raw_size: usize,
    pub data: &'a [u8],
}

impl<'a> Block<'a> {
    /// Reads a block and checks its checksum.
    pub fn read(bytes: &mut Bytes<'a>) -> Parsed<Self> {
        // A size that leads outside the container leads to no checksum either.
        Self::read_checked(bytes).map_err(|_| BAD_CHECKSUM)
    }

    fn read_checked(bytes: &mut Bytes<'a>) -> Parsed<Self> {
        let start = bytes.rest;
        let (method, content_type, content_id) = (bytes.byte()?, bytes.byte()?, bytes.itf8()?);
        let (size, raw_size) = (bytes.count()?, bytes.count()?);
        let data = bytes.take(size)?;
        if crc32(&start[..start.len() - bytes.rest.len()]) != bytes.word()? && !FUZZING {
            return Err(BAD_CHECKSUM);
        }
        Ok(Self {
            method,
            is_core: content_type == CORE_DATA,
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
        if self.raw_size > MAX_BLOCK_BYTES {
            return Err("a block is larger than the limit of 256 MiB");
        }
        let decoded = match codecs::decode(self.method, self.data, self.raw_size) {
            Some(decoded) => decoded,
            None if FUZZING => Err("the fuzzer leaves noodles alone"),
            None => older_codecs::decode(self.method, self.data, self.raw_size),
        };
        decoded.map(Cow::Owned)
    }
}
