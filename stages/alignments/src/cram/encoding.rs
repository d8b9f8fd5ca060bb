//! How a data series is coded (CRAM § 13).

use std::borrow::Cow;

use super::{
    Parsed,
    bytes::{Bytes, CUT_SHORT},
};

const WRONG_KIND: &str = "a data series is missing or has an encoding of the wrong kind";
const MAX_ARRAY_BYTES: i32 = 1 << 26;

/// A slice's streams are numbered: the core bit stream, then external blocks as first named.
pub const CORE: usize = 0;

#[derive(Debug, Clone, Default)]
pub enum Encoding {
    #[default]
    Absent,
    /// Not needed, and not in a stream that is.
    Skipped,
    Constant(i32),
    External(usize),
    /// In canonical order.
    Huffman(Vec<Code>),
    Beta {
        offset: i32,
        bits: u32,
    },
    Gamma {
        offset: i32,
    },
    Subexponential {
        offset: i32,
        k: u32,
    },
    Counted(Box<[Encoding; 2]>),
    Terminated {
        stop: u8,
        stream: usize,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Code {
    length: u32,
    symbol: i32,
    code: u32,
}

pub struct Streams<'a> {
    pub bytes: Vec<Bytes<'a>>,
    pub core_bit: usize,
}

impl Streams<'_> {
    fn bits(&mut self, count: u32) -> Parsed<u32> {
        if count > 32 {
            return Err("a number is longer than 32 bits");
        }
        (0..count).try_fold(0, |value, _| {
            let byte = self.bytes[CORE]
                .rest
                .get(self.core_bit / 8)
                .ok_or(CUT_SHORT)?;
            self.core_bit += 1;
            Ok(value << 1 | u32::from(byte >> (7 - (self.core_bit - 1) % 8) & 1))
        })
    }

    /// The number of `bit`s before the next other bit, which is consumed too.
    fn run_of(&mut self, bit: u32) -> Parsed<u32> {
        let mut count = 0;
        while self.bits(1)? == bit {
            count += 1;
        }
        Ok(count)
    }
}

impl Encoding {
    /// `content_ids` lists the blocks named so far; a block's stream is its place there plus 1.
    pub fn read(bytes: &mut Bytes, content_ids: &mut Vec<i32>, may_nest: bool) -> Parsed<Self> {
        let (codec, mut parameters) = (bytes.itf8()?, bytes.sized()?);
        let mut stream = |id: i32| {
            1 + content_ids
                .iter()
                .position(|&known| known == id)
                .unwrap_or_else(|| {
                    content_ids.push(id);
                    content_ids.len() - 1
                })
        };
        Ok(match codec {
            0 => Self::Absent,
            1 => Self::External(stream(parameters.itf8()?)),
            3 => Self::huffman(parameters)?,
            4 if may_nest => Self::Counted(Box::new([
                Self::read(&mut parameters, content_ids, false)?,
                Self::read(&mut parameters, content_ids, false)?,
            ])),
            5 => Self::Terminated {
                stop: parameters.byte()?,
                stream: stream(parameters.itf8()?),
            },
            6 => Self::Beta {
                offset: parameters.itf8()?,
                bits: parameters.count()? as u32,
            },
            7 => Self::Subexponential {
                offset: parameters.itf8()?,
                k: parameters.count()? as u32,
            },
            9 => Self::Gamma {
                offset: parameters.itf8()?,
            },
            _ => return Err("a data series has an unknown encoding"),
        })
    }

    fn huffman(mut parameters: Bytes) -> Parsed<Self> {
        let mut list = || {
            (0..parameters.count()?)
                .map(|_| parameters.itf8())
                .collect::<Parsed<Vec<_>>>()
        };
        let (symbols, lengths) = (list()?, list()?);
        if let ([symbol], [0]) = (&symbols[..], &lengths[..]) {
            return Ok(Self::Constant(*symbol));
        }
        if symbols.len() != lengths.len() || lengths.iter().any(|length| !(1..32).contains(length))
        {
            return Err("a Huffman code is not valid");
        }
        let mut codes: Vec<_> = lengths
            .into_iter()
            .zip(symbols)
            .map(|(length, symbol)| Code {
                length: length as u32,
                symbol,
                code: 0,
            })
            .collect();
        codes.sort_unstable();
        for i in 1..codes.len() {
            let before = codes[i - 1];
            codes[i].code = before.code.wrapping_add(1) << (codes[i].length - before.length);
        }
        Ok(Self::Huffman(codes))
    }

    /// The streams that it reads.
    pub fn streams(&self) -> Vec<usize> {
        match self {
            Self::Absent | Self::Skipped | Self::Constant(_) => Vec::new(),
            Self::External(stream) | Self::Terminated { stream, .. } => vec![*stream],
            Self::Counted(parts) => parts.iter().flat_map(Self::streams).collect(),
            _ => vec![CORE],
        }
    }

    #[inline(always)]
    pub fn integer(&self, streams: &mut Streams) -> Parsed<i32> {
        match *self {
            Self::External(stream) => streams.bytes[stream].itf8(),
            Self::Constant(value) => Ok(value),
            Self::Skipped => Ok(0),
            _ => self.integer_from_core(streams),
        }
    }

    fn integer_from_core(&self, streams: &mut Streams) -> Parsed<i32> {
        let (value, offset) = match *self {
            Self::Beta { offset, bits } => (streams.bits(bits)?, offset),
            Self::Gamma { offset } => {
                let bits = streams.run_of(0)?;
                (streams.bits(bits)? | 1u32.unbounded_shl(bits), offset)
            }
            Self::Subexponential { offset, k } => match streams.run_of(1)? {
                0 => (streams.bits(k)?, offset),
                ones => (
                    streams.bits(k.saturating_add(ones - 1))?
                        | 1u32.unbounded_shl(k.saturating_add(ones - 1)),
                    offset,
                ),
            },
            Self::Huffman(ref codes) => {
                let (mut read, mut read_length) = (0, 0);
                for &Code {
                    length,
                    code,
                    symbol,
                } in codes
                {
                    read = read << (length - read_length) | streams.bits(length - read_length)?;
                    read_length = length;
                    if read == code {
                        return Ok(symbol);
                    }
                }
                return Err("a Huffman code has no symbol");
            }
            _ => return Err(WRONG_KIND),
        };
        Ok((value as i32).wrapping_sub(offset))
    }

    #[inline(always)]
    pub fn byte(&self, streams: &mut Streams) -> Parsed<u8> {
        match *self {
            Self::External(stream) => streams.bytes[stream].byte(),
            _ => self.integer(streams).map(|value| value as u8),
        }
    }

    /// `count` values of a series of single bytes.
    #[inline]
    pub fn bytes<'a>(&self, streams: &mut Streams<'a>, count: i32) -> Parsed<Cow<'a, [u8]>> {
        match *self {
            Self::Skipped => Ok(Cow::Borrowed(&[])),
            _ if !(0..=MAX_ARRAY_BYTES).contains(&count) => {
                Err("a field is longer than the limit of 64 MiB")
            }
            Self::External(stream) => streams.bytes[stream]
                .take(count as usize)
                .map(Cow::Borrowed),
            _ => (0..count).map(|_| self.byte(streams)).collect(),
        }
    }

    #[inline]
    pub fn array<'a>(&self, streams: &mut Streams<'a>) -> Parsed<Cow<'a, [u8]>> {
        match *self {
            Self::Skipped => Ok(Cow::Borrowed(&[])),
            Self::Terminated { stop, stream } => {
                streams.bytes[stream].until(stop).map(Cow::Borrowed)
            }
            Self::Counted(ref parts) => {
                let length = parts[0].integer(streams)?;
                parts[1].bytes(streams, length)
            }
            _ => Err(WRONG_KIND),
        }
    }
}
