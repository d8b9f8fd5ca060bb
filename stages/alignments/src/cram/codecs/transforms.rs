//! What the rANS and the arithmetic codec share: a byte of flags, and ways to rearrange the data.

use std::io::Read;

use bzip2::read::BzDecoder;

use super::{Bytes, MALFORMED, Parsed, arithmetic, rans, size_within, symbol_count};

const ORDER_1: u8 = 1;
/// For rANS, 32 states in place of 4. For the arithmetic codec, bzip2 in place of it.
const VARIANT: u8 = 4;
const STRIPED: u8 = 8;
const SIZE_IS_KNOWN: u8 = 16;
const STORED: u8 = 32;
const RUN_LENGTHS: u8 = 64;
const PACKED: u8 = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coder {
    Rans,
    Arithmetic,
}

/// Decodes at most `limit` bytes, and exactly that many if the stream does not give its size.
pub fn decode(mut bytes: Bytes, coder: Coder, limit: usize) -> Parsed<Vec<u8>> {
    if bytes.clone().byte()? & STRIPED == 0 {
        return decode_stripe(bytes, coder, limit);
    }
    // Stripe i of n holds the bytes i, i + n, i + 2n and so on.
    bytes.byte()?;
    let size = size_within(&mut bytes, limit)?;
    let count = usize::from(bytes.byte()?);
    let lengths: Vec<u32> = (0..count).map(|_| bytes.uint7()).collect::<Parsed<_>>()?;
    if count == 0 {
        return Err(MALFORMED);
    }
    let mut whole = vec![0; size];
    for (number, length) in lengths.into_iter().enumerate() {
        let share = size / count + usize::from(number < size % count);
        let stripe = decode_stripe(Bytes::new(bytes.take(length as usize)?), coder, share)?;
        if stripe.len() != share {
            return Err(MALFORMED);
        }
        for (slot, byte) in whole.iter_mut().skip(number).step_by(count).zip(stripe) {
            *slot = byte;
        }
    }
    Ok(whole)
}

fn decode_stripe(mut bytes: Bytes, coder: Coder, limit: usize) -> Parsed<Vec<u8>> {
    let flags = bytes.byte()?;
    let has = |flag: u8| flags & flag != 0;
    if has(STRIPED) {
        return Err(MALFORMED);
    }
    let states = if has(VARIANT) { 32 } else { 4 };
    let whole_size = if has(SIZE_IS_KNOWN) {
        limit
    } else {
        size_within(&mut bytes, limit)?
    };

    // Each transform shortens the data, and says by how much.
    let mut size = whole_size;
    let mut packing = None;
    if has(PACKED) {
        packing = Some(Packing::read(&mut bytes)?);
        size = size_within(&mut bytes, size)?;
    }
    let packed_size = size;
    let mut runs = None;
    if has(RUN_LENGTHS) && coder == Coder::Rans {
        // A list of up to 256 symbols, and at most a byte for each that is decoded.
        let length_and_flag = size_within(&mut bytes, 2 * (size + 257) + 1)?;
        let (length, is_stored) = (length_and_flag / 2, length_and_flag % 2 == 1);
        size = size_within(&mut bytes, size)?;
        runs = Some(if is_stored {
            bytes.take(length)?.to_vec()
        } else {
            let compressed = bytes.uint7()? as usize;
            rans::order_0(Bytes::new(bytes.take(compressed)?), length, states)?
        });
    }

    let mut data = match coder {
        _ if has(STORED) || size == 0 => bytes.take(size)?.to_vec(),
        Coder::Rans if has(ORDER_1) => rans::order_1(bytes, size, states)?,
        Coder::Rans => rans::order_0(bytes, size, states)?,
        Coder::Arithmetic if has(VARIANT) => {
            let mut data = vec![0; size];
            BzDecoder::new(bytes.rest)
                .read_exact(&mut data)
                .map_err(|_| MALFORMED)?;
            data
        }
        Coder::Arithmetic => arithmetic::decode(bytes, size, has(ORDER_1), has(RUN_LENGTHS))?,
    };
    if let Some(runs) = runs {
        data = expand_runs(&data, Bytes::new(&runs), packed_size)?;
    }
    if let Some(packing) = packing {
        data = packing.unpack(data, whole_size)?;
    }
    Ok(data)
}

/// `runs` lists the symbols that have runs, and then how often each such literal is repeated.
fn expand_runs(literals: &[u8], mut runs: Bytes, size: usize) -> Parsed<Vec<u8>> {
    let mut has_runs = [false; 256];
    let count = symbol_count(&mut runs)?;
    for &symbol in runs.take(count)? {
        has_runs[usize::from(symbol)] = true;
    }
    let mut data = Vec::with_capacity(size);
    for &symbol in literals {
        let repeats = if has_runs[usize::from(symbol)] {
            runs.uint7()? as usize
        } else {
            0
        };
        if repeats >= size - data.len() {
            return Err(MALFORMED);
        }
        data.resize(data.len() + 1 + repeats, symbol);
    }
    (data.len() == size).then_some(data).ok_or(MALFORMED)
}

/// Data of few distinct symbols has several of them in each byte, lowest bits first.
struct Packing<'a> {
    bits: usize,
    symbols: &'a [u8],
}

impl<'a> Packing<'a> {
    fn read(bytes: &mut Bytes<'a>) -> Parsed<Self> {
        let count = symbol_count(bytes)?;
        let bits = match count {
            1 => 0,
            2 => 1,
            3..=4 => 2,
            5..=16 => 4,
            // htslib sets the flag on data that it then cannot pack, and lists no symbols.
            _ => {
                return Ok(Self {
                    bits: 8,
                    symbols: &[],
                });
            }
        };
        Ok(Self {
            bits,
            symbols: bytes.take(count)?,
        })
    }

    fn unpack(&self, packed: Vec<u8>, size: usize) -> Parsed<Vec<u8>> {
        if packed.len() < (size * self.bits).div_ceil(8) {
            return Err(MALFORMED);
        }
        let symbol_at = |bit: usize| {
            let code = packed[bit / 8] >> (bit % 8) & ((1 << self.bits) - 1);
            self.symbols
                .get(usize::from(code))
                .copied()
                .ok_or(MALFORMED)
        };
        match self.bits {
            0 => Ok(vec![self.symbols[0]; size]),
            8 => Ok(packed),
            _ => (0..size * self.bits)
                .step_by(self.bits)
                .map(symbol_at)
                .collect(),
        }
    }
}
