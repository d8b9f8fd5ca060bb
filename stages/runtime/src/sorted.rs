//! Searches in sorted slices.

use std::ops::Range;

/// The places of the `items` whose `key` lies in `keys`. They must be sorted by that key.
#[inline]
pub fn range_of<T, K: PartialOrd>(
    items: &[T],
    keys: Range<K>,
    key: impl Fn(&T) -> K,
) -> Range<usize> {
    let first_from = |least: K| items.partition_point(|item| key(item) < least);
    first_from(keys.start)..first_from(keys.end)
}
