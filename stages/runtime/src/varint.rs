//! The compact coding of numbers that wait in a temporary file.
//!
//! A number takes from one to five bytes, and its lowest three bits say how many. So neither
//! writing nor reading has a branch that depends on the number.

const WIDTH_BITS: u32 = 3;

#[inline(always)]
pub fn put(bytes: &mut Vec<u8>, value: u32) {
    let shifted = u64::from(value) << WIDTH_BITS;
    let width = (shifted | 1).ilog2() / 8 + 1;
    let end = bytes.len() + width as usize;
    bytes.extend_from_slice(&(shifted | u64::from(width)).to_le_bytes());
    bytes.truncate(end);
}

/// The sign goes in the lowest bit, so that small numbers of either sign stay short.
#[inline]
pub fn put_signed(bytes: &mut Vec<u8>, value: i32) {
    put(bytes, (value << 1 ^ value >> 31) as u32);
}

/// Reads back bytes that this process wrote.
pub struct Cursor<'a> {
    pub rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest }
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline(always)]
    pub fn get(&mut self) -> u32 {
        let word = match self.rest.first_chunk() {
            Some(bytes) => u64::from_le_bytes(*bytes),
            None => padded(self.rest),
        };
        let width = word as usize & ((1 << WIDTH_BITS) - 1);
        self.rest = &self.rest[width..];
        ((word & ((1 << (8 * width)) - 1)) >> WIDTH_BITS) as u32
    }

    #[inline]
    pub fn get_signed(&mut self) -> i32 {
        let value = self.get();
        (value >> 1) as i32 ^ -((value & 1) as i32)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> [u8; N] {
        let bytes = self.take(N);
        std::array::from_fn(|at| bytes[at])
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> &'a [u8] {
        let taken;
        (taken, self.rest) = self.rest.split_at(count);
        taken
    }
}

/// The last few bytes of a buffer, as a word.
#[cold]
fn padded(last: &[u8]) -> u64 {
    let mut bytes = [0; 8];
    bytes[..last.len()].copy_from_slice(last);
    u64::from_le_bytes(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        let around_powers = (0..32).flat_map(|bits| [(1 << bits) - 1, 1 << bits]);
        let values: Vec<u32> = around_powers.chain([u32::MAX, 0]).collect();
        let mut bytes = Vec::new();
        for &value in &values {
            put(&mut bytes, value);
        }
        let mut cursor = Cursor::new(&bytes);
        let read: Vec<u32> = values.iter().map(|_| cursor.get()).collect();
        assert_eq!(read, values);
        assert!(cursor.is_done());
    }
}
