//! A quick hash of a few words, for the many small things of a scan.
//!
//! Things with one hash are taken to be the same. Among a million of them, two share one by chance
//! less than once in ten million times.

#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

#[inline]
pub fn mix_pair(hash: u64, high: u32, low: u32) -> u64 {
    mix(hash, u64::from(high) << 32 | u64::from(low))
}
