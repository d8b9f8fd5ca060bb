//! The exponential and the logarithm for inner loops, where a call to the C library costs more than
//! the rest of the work.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// eˣ to a few parts in a million. Powers beyond ±80 count as that.
#[inline(always)]
pub fn exp(power: f32) -> f32 {
    // A sum with this is rounded to a whole number, which its lowest bits then hold.
    const ROUNDER: f32 = (3 << 22) as f32;
    let power = power.clamp(-80.0, 80.0);
    let rounded = power * LOG2_E + ROUNDER;
    let rest = power - (rounded - ROUNDER) * LN_2;
    let square = rest * rest;
    let high = 1.0 / 24.0 + rest * (1.0 / 120.0) + square * (1.0 / 720.0);
    let series = 1.0 + rest + square * (0.5 + rest * (1.0 / 6.0) + square * high);
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// The natural logarithm of a normal, positive number, to about a part in a million. It has no
/// branch, so a loop can take several numbers at once.
#[inline(always)]
pub fn ln(number: f32) -> f32 {
    // The number is 2^`power` times a `rest` between √½ and √2.
    let power = (number.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32) >> 23;
    let rest = f32::from_bits(number.to_bits().wrapping_sub((power << 23) as u32));
    // The series of 2·artanh z.
    let z = (rest - 1.0) / (rest + 1.0);
    let square = z * z;
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
    power as f32 * LN_2 + z * series
}

/// log((offset + to) ÷ (offset + from)), which keeps its precision where the two are close.
#[inline(always)]
pub fn log_ratio(to: f64, from: f64, offset: f64) -> f64 {
    let z = (to - from) / (2.0 * offset + to + from).max(f64::MIN_POSITIVE);
    if z.abs() > 0.2 {
        return ((offset + to) / (offset + from)).ln();
    }
    // The series of 2·artanh z.
    let square = z * z;
    let fourth = square * square;
    let high = 2.0 / 9.0 + square * (2.0 / 11.0) + fourth * (2.0 / 13.0);
    let middle = 2.0 / 5.0 + square * (2.0 / 7.0) + fourth * high;
    z * (2.0 + square * (2.0 / 3.0) + fourth * middle)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_match_the_standard_library() {
        for step in -8000..8000 {
            let power = step as f32 / 100.0;
            assert!((exp(power) / power.exp() - 1.0).abs() < 6e-6, "{power}");
            assert!(
                (ln(power.exp()) - power).abs() < 1e-6 * power.abs().max(1.0),
                "{power}"
            );
            let ratio = f64::from(power / 40.0).exp();
            assert!((log_ratio(3.0 * ratio - 0.1, 2.9, 0.1) - ratio.ln()).abs() < 1e-11);
        }
        assert_eq!(exp(0.0), 1.0);
        assert_eq!(log_ratio(0.0, 0.0, 0.0), 0.0);
        assert_eq!(log_ratio(0.0, 1.0, 0.0), f64::NEG_INFINITY);
    }
}
