//! Read names as tokens, each told by how it differs from the same token of an earlier name.

use std::{io::Write, ops::Range, rc::Rc};

use super::{
    Bytes, MALFORMED, Parsed,
    transforms::{self, Coder},
};

/// The kinds of token. Each has a stream for each position in the name; that of `KIND` holds kinds.
const KIND: u8 = 0;
const TEXT: u8 = 1;
const CHARACTER: u8 = 2;
const PADDED_NUMBER: u8 = 3;
const PADDED_WIDTH: u8 = 4;
const SAME_NAME: u8 = 5;
const OTHER_NAME: u8 = 6;
const NUMBER: u8 = 7;
const STEP: u8 = 8;
const PADDED_STEP: u8 = 9;
const SAME_TOKEN: u8 = 10;
const NOTHING: u8 = 11;
const END: u8 = 12;
const KINDS: usize = 16;

/// Flags on the byte that introduces a stream.
const STARTS_POSITION: u8 = 128;
const IS_COPY: u8 = 64;

const MAX_POSITIONS: usize = 129;
/// A token of one character takes at most its kind, four bytes and a width.
const STREAM_BYTES_PER_BYTE: usize = 6;
const MAX_STREAM_BYTES: usize = 1 << 29;

type Stored = [Option<Rc<Vec<u8>>>; KINDS];

/// Where a token ends in the output, and its value if it is a number. It starts where the one
/// before it ends, so each name opens with an empty token.
#[derive(Clone, Copy)]
struct Token {
    end: u32,
    value: u32,
}

/// Returns the names, each ended by a zero byte: `size` bytes in all.
pub fn decode(mut bytes: Bytes, size: usize) -> Parsed<Vec<u8>> {
    let (_stated_size, count) = (bytes.word()?, bytes.word()? as usize);
    let coder = if bytes.byte()? == 0 {
        Coder::Rans
    } else {
        Coder::Arithmetic
    };
    if count > size {
        return Err(MALFORMED);
    }
    // Names that end early may leave a byte for each name at each position.
    let budget = STREAM_BYTES_PER_BYTE * size + (MAX_POSITIONS + 8) * count;
    let stored = read_streams(bytes, coder, count, budget.min(MAX_STREAM_BYTES))?;
    let mut decoder = Decoder {
        streams: stored.iter().map(readers).collect(),
        text: Vec::with_capacity(size),
        tokens: Vec::new(),
        names: Vec::new(),
    };
    for _ in 0..count {
        decoder.next_name()?;
        if decoder.text.len() > size || decoder.tokens.len() > MAX_STREAM_BYTES / 8 {
            return Err(MALFORMED);
        }
    }
    Ok(decoder.text)
}

fn readers(stored: &Stored) -> [Bytes<'_>; KINDS] {
    stored
        .each_ref()
        .map(|stream| Bytes::new(stream.as_deref().map_or(&[], Vec::as_slice)))
}

fn read_streams(
    mut bytes: Bytes,
    coder: Coder,
    names: usize,
    mut budget: usize,
) -> Parsed<Vec<Stored>> {
    let mut positions: Vec<Stored> = Vec::new();
    while let Ok(head) = bytes.byte() {
        let kind = head % KINDS as u8;
        if head & STARTS_POSITION != 0 {
            let mut streams = Stored::default();
            // The kinds are left out if all names after the first repeat its token.
            if kind != KIND && names > 0 {
                budget = budget.checked_sub(names).ok_or(MALFORMED)?;
                let mut kinds = vec![SAME_TOKEN; names];
                kinds[0] = kind;
                streams[usize::from(KIND)] = Some(Rc::new(kinds));
            }
            positions.push(streams);
        }
        let stream = if head & IS_COPY != 0 {
            let (position, kind) = (usize::from(bytes.byte()?), usize::from(bytes.byte()?));
            let original = positions
                .get(position)
                .and_then(|streams| streams.get(kind));
            original.cloned().flatten().ok_or(MALFORMED)?
        } else {
            let length = bytes.uint7()? as usize;
            let stream = transforms::decode(Bytes::new(bytes.take(length)?), coder, budget)?;
            budget -= stream.len();
            Rc::new(stream)
        };
        if positions.len() > MAX_POSITIONS {
            return Err(MALFORMED);
        }
        positions.last_mut().ok_or(MALFORMED)?[usize::from(kind)] = Some(stream);
    }
    Ok(positions)
}

struct Decoder<'a> {
    /// By position and kind.
    streams: Vec<[Bytes<'a>; KINDS]>,
    text: Vec<u8>,
    tokens: Vec<Token>,
    /// The tokens of each name so far.
    names: Vec<Range<usize>>,
}

impl<'a> Decoder<'a> {
    fn stream(&mut self, position: usize, kind: u8) -> Parsed<&mut Bytes<'a>> {
        let streams = self.streams.get_mut(position).ok_or(MALFORMED)?;
        streams.get_mut(usize::from(kind)).ok_or(MALFORMED)
    }

    fn next_name(&mut self) -> Parsed<()> {
        let relation = self.stream(0, KIND)?.byte()?;
        let distance = self.stream(0, relation)?.word()? as usize;
        let earlier = self.names.len().checked_sub(distance).ok_or(MALFORMED)?;
        // The first name refers to itself, and so to no tokens.
        let earlier = self.names.get(earlier).cloned().unwrap_or_default();
        match relation {
            SAME_NAME if !earlier.is_empty() => {
                let (start, end) = (
                    self.tokens[earlier.start].end,
                    self.tokens[earlier.end - 1].end,
                );
                self.text.extend_from_within(start as usize..end as usize);
                self.names.push(earlier);
            }
            OTHER_NAME => {
                let first = self.tokens.len();
                self.end_token(0);
                let mut position = 1;
                while self.next_token(position, &earlier)? {
                    position += 1;
                }
                self.names.push(first..self.tokens.len());
            }
            _ => return Err(MALFORMED),
        }
        self.text.push(0);
        Ok(())
    }

    /// False at the end of the name.
    fn next_token(&mut self, position: usize, earlier: &Range<usize>) -> Parsed<bool> {
        let kind = self.stream(position, KIND)?.byte()?;
        let mut value = 0;
        match kind {
            CHARACTER => {
                let character = self.stream(position, kind)?.byte()?;
                self.text.push(character);
            }
            TEXT => {
                let text = self.stream(position, kind)?.until(0)?;
                self.text.extend(text);
            }
            NUMBER => {
                value = self.stream(position, kind)?.word()?;
                self.put_number(value, 0);
            }
            PADDED_NUMBER => {
                value = self.stream(position, kind)?.word()?;
                let width = self.stream(position, PADDED_WIDTH)?.byte()?;
                self.put_number(value, width.into());
            }
            STEP | PADDED_STEP => {
                let (text, before) = self.token_of(earlier, position)?;
                value = before.wrapping_add(self.stream(position, kind)?.byte()?.into());
                self.put_number(value, if kind == STEP { 0 } else { text.len().min(255) });
            }
            SAME_TOKEN => {
                let text;
                (text, value) = self.token_of(earlier, position)?;
                self.text.extend_from_within(text);
            }
            NOTHING => {}
            END => return Ok(false),
            _ => return Err(MALFORMED),
        }
        self.end_token(value);
        Ok(true)
    }

    /// The place in the output, and the value, of one token of a name.
    fn token_of(&self, name: &Range<usize>, position: usize) -> Parsed<(Range<usize>, u32)> {
        match self.tokens[name.clone()].get(position - 1..=position) {
            Some([before, token]) => Ok((before.end as usize..token.end as usize, token.value)),
            _ => Err(MALFORMED),
        }
    }

    fn put_number(&mut self, value: u32, width: usize) {
        // Writing to memory cannot fail.
        let _ = write!(self.text, "{value:0width$}");
    }

    fn end_token(&mut self, value: u32) {
        let end = self.text.len() as u32;
        self.tokens.push(Token { end, value });
    }
}
