//! How finely `footprints` records positions and lengths. These values are part of format version
//! 1.

/// How far a fragment may reach beyond an annotated end.
pub const FLANK: u32 = 400;
/// Positions are not rounded across these distances inside a transcript's end…
pub const INSIDE_END: [u32; 9] = [3, 8, 14, 20, 28, 40, 60, 100, 160];
/// …nor across these outside it…
pub const OUTSIDE_END: [u32; 6] = [3, 8, 20, 50, 150, FLANK];
/// …nor across a multiple of this within exons or their flanks…
pub const EXON_STEP: u32 = 128;
/// …nor across a multiple of this elsewhere.
pub const INTRON_STEP: u32 = 2048;
/// A read that ends this few bases inside an annotated intron is taken to end at the splice site.
pub const SPLICE_SLACK: u32 = 3;
/// Lengths are rounded to the middle of steps of this size.
pub const LENGTH_STEP: u32 = 16;
/// No fragment is taken to be longer than this.
pub const MAX_FRAGMENT_LENGTH: u32 = 2000;

/// Fractional weights are whole multiples of 1 ÷ this, so sums are exact in any order.
/// It is divisible by every number up to 16.
pub const WEIGHT_UNIT: u64 = 720_720;

pub fn to_weight(units: u128) -> f64 {
    units as f64 / WEIGHT_UNIT as f64
}

pub fn to_units(weight: f64) -> u128 {
    (weight * WEIGHT_UNIT as f64).round() as u128
}
