//! The adaptive arithmetic coder: a range coder, with frequencies that follow the data.

use super::{Bytes, MALFORMED, Parsed, symbol_count};

/// What a symbol's frequency gains each time it is seen.
const STEP: u32 = 16;
/// Above this total, all frequencies are halved.
const MAX_TOTAL: u32 = (1 << 16) - 17;
/// A run's length comes in parts of up to this, and one that reaches it has another after it.
const MAX_PART: u8 = 3;

struct RangeDecoder<'a> {
    bytes: Bytes<'a>,
    range: u32,
    code: u32,
}

#[derive(Clone, Copy)]
struct Entry {
    symbol: u8,
    frequency: u32,
}

/// The symbols of one context, the frequent ones roughly first.
#[derive(Clone, Default)]
struct Model {
    /// Filled on first use, since most contexts never occur.
    entries: Vec<Entry>,
    total: u32,
}

impl<'a> RangeDecoder<'a> {
    fn new(mut bytes: Bytes<'a>) -> Parsed<Self> {
        let code = bytes
            .take(5)?
            .iter()
            .fold(0, |code, &byte| code << 8 | u32::from(byte));
        Ok(Self {
            bytes,
            range: u32::MAX,
            code,
        })
    }

    /// Decodes one of `symbols` symbols, and adapts the model to it.
    #[inline]
    fn next(&mut self, model: &mut Model, symbols: usize) -> Parsed<u8> {
        let Model { entries, total } = model;
        if entries.is_empty() {
            entries.extend((0..=u8::MAX).take(symbols).map(|symbol| Entry {
                symbol,
                frequency: 1,
            }));
            *total = symbols as u32;
        }
        self.range /= *total;
        let target = self.code / self.range;
        if target >= *total {
            return Err(MALFORMED);
        }
        let (mut place, mut below) = (0, 0);
        while below + entries[place].frequency <= target {
            below += entries[place].frequency;
            place += 1;
        }
        let Entry { symbol, frequency } = entries[place];
        self.code -= below * self.range;
        self.range *= frequency;
        while self.range < 1 << 24 {
            self.code = self.code << 8 | u32::from(self.bytes.byte()?);
            self.range <<= 8;
        }

        entries[place].frequency += STEP;
        *total += STEP;
        if *total > MAX_TOTAL {
            for entry in entries.iter_mut() {
                entry.frequency = entry.frequency.div_ceil(2);
            }
            *total = entries.iter().map(|entry| entry.frequency).sum();
        }
        if place > 0 && entries[place].frequency > entries[place - 1].frequency {
            entries.swap(place, place - 1);
        }
        Ok(symbol)
    }
}

pub fn decode(mut bytes: Bytes, size: usize, is_order_1: bool, has_runs: bool) -> Parsed<Vec<u8>> {
    // The first part of a run has its symbol as context. The second has one, and all later another.
    const SECOND_PART: usize = 256;
    const LATER_PARTS: usize = 257;
    let symbols = symbol_count(&mut bytes)?;
    let mut decoder = RangeDecoder::new(bytes)?;
    let mut models = vec![Model::default(); symbols];
    let mut run_models = vec![Model::default(); LATER_PARTS + 1];
    let mut data = Vec::with_capacity(size);
    let mut context = 0;
    while data.len() < size {
        let symbol = decoder.next(&mut models[context], symbols)?;
        data.push(symbol);
        if is_order_1 {
            context = symbol.into();
        }
        let mut run_context = usize::from(symbol);
        let mut goes_on = has_runs;
        while goes_on && data.len() < size {
            let part = decoder.next(&mut run_models[run_context], usize::from(MAX_PART) + 1)?;
            data.resize(data.len() + usize::from(part), symbol);
            run_context = (run_context + 1).clamp(SECOND_PART, LATER_PARTS);
            goes_on = part == MAX_PART;
        }
    }
    (data.len() == size).then_some(data).ok_or(MALFORMED)
}
