//! CRAM's numbers (§ 2.3).

use super::Parsed;

pub const CUT_SHORT: &str = "a field runs past the end of its block";

/// Bytes still to be read.
#[derive(Clone, Copy, Default)]
pub struct Bytes<'a> {
    pub rest: &'a [u8],
}

impl<'a> Bytes<'a> {
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest }
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        self.rest.split_off(..count).ok_or(CUT_SHORT)
    }

    #[inline]
    pub fn byte(&mut self) -> Parsed<u8> {
        self.rest.split_off_first().copied().ok_or(CUT_SHORT)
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

    /// Seven bits to a byte, the highest first, as the codecs of CRAM 3.1 write their numbers.
    #[inline]
    pub fn uint7(&mut self) -> Parsed<u32> {
        let mut value = 0;
        loop {
            let byte = self.byte()?;
            value = value << 7 | u32::from(byte & 0x7f);
            if byte < 0x80 {
                return Ok(value);
            }
        }
    }

    /// The bytes before the next `stop`, which is consumed too.
    #[inline]
    pub fn until(&mut self, stop: u8) -> Parsed<&'a [u8]> {
        let length = memchr::memchr(stop, self.rest).ok_or(CUT_SHORT)?;
        Ok(&self.take(length + 1)?[..length])
    }

    pub fn count(&mut self) -> Parsed<usize> {
        self.itf8()?.try_into().map_err(|_| "a count is negative")
    }

    /// Bytes that follow their own length.
    pub fn sized(&mut self) -> Parsed<Bytes<'a>> {
        let size = self.count()?;
        self.take(size).map(Self::new)
    }
}
