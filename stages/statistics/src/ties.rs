//! Choices between numbers that may differ only by rounding.

use std::cmp::Ordering;

/// Compares two numbers by about their first six digits.
///
/// Two events or isoforms that the reads cannot tell apart have the same numbers, but for rounding errors
/// that depend on the order of the samples. Here they tie, so their own order decides between them.
pub fn compare(a: f64, b: f64) -> Ordering {
    const HALF_OF_LAST_KEPT: u64 = 1 << 31;
    let rounded =
        |value: f64| f64::from_bits(value.to_bits().saturating_add(HALF_OF_LAST_KEPT) >> 32 << 32);
    rounded(a).total_cmp(&rounded(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rounding_errors_tie() {
        for value in [1e-200, 0.0888, 0.5, 1.0, -3.0] {
            assert!(compare(value * (1.0 - 1e-12), value * (1.0 + 1e-12)).is_eq());
            assert!(compare(value, value + 1e-5 * f64::abs(value)).is_lt());
        }
        assert!(compare(f64::MAX / 2.0, f64::INFINITY).is_lt());
    }
}
