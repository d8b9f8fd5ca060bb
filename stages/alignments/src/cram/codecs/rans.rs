//! rANS Nx16: several interleaved states, each refilled 16 bits at a time.

use super::{Bytes, MALFORMED, Parsed, size_within};

/// Frequencies sum to 2 to this power, or for order 1 to at most that.
const FREQUENCY_BITS: u32 = 12;
/// A state is refilled when it falls below this.
const LOWER_BOUND: u32 = 1 << 15;
/// Three bytes for each pair of symbols are more than any table of order 1 needs.
const MAX_TABLE_BYTES: usize = 3 * 257 * 257;

#[derive(Clone, Copy, Default)]
struct Range {
    start: u16,
    frequency: u16,
}

/// The symbols of one context.
#[derive(Clone, Default)]
struct Table {
    /// The symbol of each value of a state's low bits. Empty if the context never occurs.
    symbols: Vec<u8>,
    ranges: Vec<Range>,
}

impl Table {
    /// Frequencies may be stored divided by a power of two.
    fn new(alphabet: &[u8], frequencies: &[u32], bits: u32) -> Parsed<Self> {
        let total: u64 = frequencies.iter().copied().map(u64::from).sum();
        if total == 0 {
            return Ok(Self::default());
        }
        if !total.is_power_of_two() || total > 1 << bits {
            return Err(MALFORMED);
        }
        let scale = (1 << bits) / total as u32;
        let mut symbols = Vec::with_capacity(1 << bits);
        let mut ranges = vec![Range::default(); 256];
        for (&symbol, frequency) in alphabet.iter().zip(frequencies) {
            let (start, frequency) = (symbols.len() as u16, (frequency * scale) as u16);
            ranges[usize::from(symbol)] = Range { start, frequency };
            symbols.resize(usize::from(start + frequency), symbol);
        }
        Ok(Self { symbols, ranges })
    }

    #[inline]
    fn next(&self, state: &mut u32, bits: u32, bytes: &mut Bytes) -> Parsed<u8> {
        let slot = *state & ((1 << bits) - 1);
        let symbol = *self.symbols.get(slot as usize).ok_or(MALFORMED)?;
        let Range { start, frequency } = self.ranges[usize::from(symbol)];
        *state = u32::from(frequency) * (*state >> bits) + (slot - u32::from(start));
        if *state < LOWER_BOUND {
            let word = bytes.take(2)?;
            *state = *state << 16 | u32::from(u16::from_le_bytes([word[0], word[1]]));
        }
        Ok(symbol)
    }
}

/// Rising symbols up to a 0. After two in a row comes the number that go on from there.
fn read_alphabet(bytes: &mut Bytes) -> Parsed<Vec<u8>> {
    let mut last = bytes.byte()?;
    let mut alphabet = vec![last];
    loop {
        let first = bytes.byte()?;
        if first == 0 {
            return Ok(alphabet);
        } else if first <= last {
            return Err(MALFORMED);
        }
        let more = if first == last + 1 { bytes.byte()? } else { 0 };
        last = first.checked_add(more).ok_or(MALFORMED)?;
        alphabet.extend(first..=last);
    }
}

fn read_states(bytes: &mut Bytes, count: usize) -> Parsed<Vec<u32>> {
    (0..count).map(|_| bytes.word()).collect()
}

/// The states take turns, a byte each.
pub fn order_0(mut bytes: Bytes, size: usize, states: usize) -> Parsed<Vec<u8>> {
    let alphabet = read_alphabet(&mut bytes)?;
    let frequencies: Vec<u32> = alphabet
        .iter()
        .map(|_| bytes.uint7())
        .collect::<Parsed<_>>()?;
    let table = Table::new(&alphabet, &frequencies, FREQUENCY_BITS)?;
    let mut states = read_states(&mut bytes, states)?;
    let mut data = vec![0; size];
    for round in data.chunks_mut(states.len()) {
        for (byte, state) in round.iter_mut().zip(&mut states) {
            *byte = table.next(state, FREQUENCY_BITS, &mut bytes)?;
        }
    }
    Ok(data)
}

/// Each state has an equal stretch of the data, and the last one also the remainder.
pub fn order_1(mut bytes: Bytes, size: usize, states: usize) -> Parsed<Vec<u8>> {
    let form = bytes.byte()?;
    let (bits, is_compressed) = (u32::from(form >> 4), form & 1 == 1);
    if bits > FREQUENCY_BITS {
        return Err(MALFORMED);
    }
    let tables = if is_compressed {
        let length = size_within(&mut bytes, MAX_TABLE_BYTES)?;
        let compressed = bytes.uint7()? as usize;
        let stored = order_0(Bytes::new(bytes.take(compressed)?), length, 4)?;
        read_tables(&mut Bytes::new(&stored), bits)?
    } else {
        read_tables(&mut bytes, bits)?
    };

    let mut states = read_states(&mut bytes, states)?;
    let (count, stretch) = (states.len(), size / states.len());
    let mut contexts = vec![0; count];
    let mut data = vec![0; size];
    let mut step = |lane: usize, at: usize| {
        data[at] = tables[contexts[lane]].next(&mut states[lane], bits, &mut bytes)?;
        contexts[lane] = usize::from(data[at]);
        Parsed::Ok(())
    };
    for offset in 0..stretch {
        for lane in 0..count {
            step(lane, lane * stretch + offset)?;
        }
    }
    for at in count * stretch..size {
        step(count - 1, at)?;
    }
    Ok(data)
}

/// A table for each symbol as context. A frequency of 0 is followed by the number of further zeros.
fn read_tables(bytes: &mut Bytes, bits: u32) -> Parsed<Vec<Table>> {
    let alphabet = read_alphabet(bytes)?;
    let mut tables = vec![Table::default(); 256];
    for &context in &alphabet {
        let mut frequencies = Vec::new();
        while frequencies.len() < alphabet.len() {
            let frequency = bytes.uint7()?;
            let repeats = if frequency == 0 { bytes.byte()? } else { 0 };
            frequencies.resize(frequencies.len() + 1 + usize::from(repeats), frequency);
        }
        tables[usize::from(context)] = Table::new(&alphabet, &frequencies, bits)?;
    }
    Ok(tables)
}
