//! Sets of small numbers, as bits.

/// The numbers of the bits that are set, in order.
#[inline]
pub fn set_in(words: impl Iterator<Item = u64>) -> impl Iterator<Item = usize> {
    words.enumerate().flat_map(|(word, mut rest)| {
        std::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| 64 * word + rest.trailing_zeros() as usize);
            rest &= rest.wrapping_sub(1);
            lowest
        })
    })
}
