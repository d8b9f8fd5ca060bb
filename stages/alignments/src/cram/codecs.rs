//! The three codecs that CRAM 3.1 added for the series that we read ("CRAM codecs specification").
//!
//! They are our own because noodles 0.119 refuses valid streams of them, and needs 3 kB for each
//! read name. Version 0.121 mends the names, but still refuses packed streams of more than
//! 16 symbols. Every size is checked against a limit before anything is allocated.

mod arithmetic;
mod names;
mod rans;
#[cfg(test)]
mod tests;
mod transforms;

use super::{Parsed, bytes::Bytes};

/// The numbers by which a block names them.
const RANS: u8 = 5;
const ARITHMETIC: u8 = 6;
const NAME_TOKENS: u8 = 8;

const MALFORMED: &str = "a block cannot be decompressed";

/// Decodes a block of `size` bytes. `None` if its method is not one of these.
pub fn decode(method: u8, data: &[u8], size: usize) -> Option<Parsed<Vec<u8>>> {
    let data = Bytes::new(data);
    let decoded = match method {
        RANS => transforms::decode(data, transforms::Coder::Rans, size),
        ARITHMETIC => transforms::decode(data, transforms::Coder::Arithmetic, size),
        NAME_TOKENS => names::decode(data, size),
        _ => return None,
    };
    Some(decoded.and_then(|bytes| (bytes.len() == size).then_some(bytes).ok_or(MALFORMED)))
}

/// Reads a size that must not be over `limit`.
fn size_within(bytes: &mut Bytes, limit: usize) -> Parsed<usize> {
    let size = bytes.uint7()? as usize;
    (size <= limit).then_some(size).ok_or(MALFORMED)
}

/// A count of symbols, in which 0 stands for 256.
fn symbol_count(bytes: &mut Bytes) -> Parsed<usize> {
    Ok(usize::from(bytes.byte()?.wrapping_sub(1)) + 1)
}
