//! How far reads stop short of one end of their molecule.
//!
//! A read lacks d bases with the probability g(d) ÷ Σ g, summed over all d that the molecule has room
//! for. g is free in each bin, so it takes in the peak of whole molecules, wrongly annotated ends, and
//! breaks. A longer molecule has more room to break, and so fewer whole reads. A constant risk of
//! breaking is the case in which g rises exponentially.

use std::sync::LazyLock;

use saseq_schemas::tables::Term;
use serde::{Deserialize, Serialize};

/// Distances beyond these are treated as these. A negative one is an overhang.
const MIN_LACKING: i32 = -4096;
const MAX_LACKING: i32 = 16_383;
/// Bins widen by this share of their distance, up to a width of the second.
const WIDENING: f64 = 0.35;
const MAX_WIDTH: i32 = 384;
/// Hardly any read is shorter.
const SHORTEST_READ: i32 = 100;
/// A bin is drawn towards its neighbours as if by this many reads.
const SMOOTHING_READS: f64 = 3.0;
/// However sharp the peak is, any one annotated end may be a few bases off. So this share of each rate is
/// spread over so many bases on either side.
const BLUNT_SHARE: f64 = 0.75;
const BLUNT_BASES: i32 = 8;
/// Ends within this distance of the annotated one show how precise that is.
const NEAR: i32 = 150;
/// Ends at these distances show how often reads break.
const INSIDE: std::ops::Range<i32> = 300..2000;

struct Grid {
    edges: Vec<i32>,
    /// For each distance from `MIN_LACKING` on.
    bins: Vec<u8>,
}

static GRID: LazyLock<Grid> = LazyLock::new(|| {
    let outwards = |limit: i32, max_width: i32| {
        let next = move |&edge: &i32| {
            let width = ((f64::from(edge) * WIDENING) as i32).clamp(1, max_width);
            (edge < limit).then(|| (edge + width).min(limit))
        };
        Vec::from_iter(std::iter::successors(Some(0), next))
    };
    let overhangs = outwards(-MIN_LACKING, i32::MAX).into_iter().skip(1).rev();
    let mut edges = Vec::from_iter(overhangs.map(|edge| -edge));
    edges.extend(outwards(MAX_LACKING + 1, MAX_WIDTH));
    let bin_of = |lacking: i32| (edges.partition_point(|&edge| edge <= lacking) - 1) as u8;
    Grid {
        bins: (MIN_LACKING..=MAX_LACKING).map(bin_of).collect(),
        edges,
    }
});

impl Grid {
    fn len(&self) -> usize {
        self.edges.len() - 1
    }

    #[inline]
    fn bin_of(&self, lacking: i32) -> usize {
        self.bins[(lacking.clamp(MIN_LACKING, MAX_LACKING) - MIN_LACKING) as usize].into()
    }

    /// How many of a bin's distances are below `limit`.
    #[inline]
    fn width_below(&self, bin: usize, limit: i32) -> f64 {
        (limit.min(self.edges[bin + 1]) - self.edges[bin])
            .max(0)
            .into()
    }
}

/// A molecule of this length can lack fewer bases than this.
fn room(length: u32) -> i32 {
    let length = length.min(MAX_LACKING as u32) as i32;
    (length - SHORTEST_READ).max(length / 2 + 1)
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<f64>", into = "Vec<f64>")]
pub struct EndProfile {
    /// g, for each bin.
    rates: Vec<f64>,
    /// The sum of g before each bin.
    sums: Vec<f64>,
    peak: [i32; 2],
}

impl From<Vec<f64>> for EndProfile {
    fn from(mut rates: Vec<f64>) -> Self {
        rates.resize(GRID.len(), f64::MIN_POSITIVE);
        let mut sums = vec![0.0];
        for (bin, rate) in rates.iter().enumerate() {
            sums.push(sums[bin] + rate * GRID.width_below(bin, i32::MAX));
        }
        let mut profile = Self {
            rates,
            sums,
            peak: [0; 2],
        };
        profile.peak = [profile.quantile(0.1), profile.quantile(0.9) + 1];
        profile
    }
}

impl From<EndProfile> for Vec<f64> {
    fn from(profile: EndProfile) -> Self {
        profile.rates
    }
}

impl EndProfile {
    /// Where learning starts: a broad peak at the end, and a third of the reads of 2 kb broken.
    pub fn usual() -> Self {
        let rate = |bin: usize| {
            let middle = f64::from(GRID.edges[bin] + GRID.edges[bin + 1]) / 2.0;
            let of_breaks = if middle > 0.0 { 2e-4 } else { 0.0 };
            0.02 / (1.0 + (middle / 15.0).powi(2)) + of_breaks
        };
        Vec::from_iter((0..GRID.len()).map(rate)).into()
    }

    /// g
    #[inline]
    pub fn rate(&self, lacking: i32) -> f64 {
        self.rates[GRID.bin_of(lacking)]
    }

    /// The sum of g over the distances below `limit`.
    #[inline]
    pub fn below(&self, limit: i32) -> f64 {
        let bin = GRID.bin_of(limit);
        self.sums[bin] + self.rates[bin] * GRID.width_below(bin, limit)
    }

    /// Σ g for a molecule of this length.
    pub fn total(&self, length: u32) -> f64 {
        self.below(room(length))
    }

    /// The share of a molecule's reads that reach the base so far inside this end.
    pub fn reaching(&self, inside: u32, length: u32) -> f64 {
        let limit = inside.min(MAX_LACKING as u32) as i32 + 1;
        (self.below(limit) / self.total(length)).min(1.0)
    }

    /// The distance below which this share of the ends near the annotated one lie.
    fn quantile(&self, share: f64) -> i32 {
        let wanted = (1.0 - share) * self.below(-NEAR) + share * self.below(NEAR);
        (-NEAR..NEAR)
            .find(|&lacking| self.below(lacking + 1) >= wanted)
            .unwrap_or(NEAR)
    }

    /// The distances between which nearly all the reads of whole molecules end.
    pub fn peak(&self) -> [i32; 2] {
        self.peak
    }

    /// The risk, at each base well inside a molecule, that a read stops there.
    pub fn risk_of_breaking(&self) -> f64 {
        (self.below(INSIDE.end) / self.below(INSIDE.start)).ln() / INSIDE.len() as f64
    }

    /// What the reads of whole molecules usually lack.
    pub fn median(&self) -> i32 {
        self.quantile(0.5)
    }

    /// Ends that differ by no more than this cannot be told apart.
    pub fn resolution(&self) -> u32 {
        (self.quantile(0.75) - self.quantile(0.25)) as u32 / 2
    }

    /// One step of EM.
    pub fn learn(&self, tally: &EndCounts) -> Self {
        let usual = Self::usual();
        let mut rates = Vec::new();
        for bin in 0..GRID.len() {
            // Neighbours set a bin's level relative to the usual profile, which has the usual slopes.
            let near = bin.saturating_sub(1)..(bin + 2).min(GRID.len());
            let seen: f64 = near.clone().map(|near_bin| tally.seen[near_bin]).sum();
            let expected: f64 = near
                .map(|near_bin| tally.exposure[near_bin] * usual.rates[near_bin])
                .sum();
            // Beyond the longest molecule that was seen, the last level goes on.
            let earlier = match rates.last() {
                Some(rate) if GRID.edges[bin] > NEAR => rate / usual.rates[bin - 1],
                _ => 1.0,
            };
            let smooth = usual.rates[bin] * (seen + 1.0) / (expected + 1.0 / earlier);
            let exposure = tally.exposure[bin] + SMOOTHING_READS / smooth;
            rates.push((tally.seen[bin] + SMOOTHING_READS) / exposure);
        }
        Self::from(rates).blunted()
    }

    fn blunted(&self) -> Self {
        let rate = |(bin, rate): (usize, &f64)| {
            let (start, end) = (
                GRID.edges[bin] - BLUNT_BASES,
                GRID.edges[bin + 1] + BLUNT_BASES,
            );
            let nearby = (self.below(end) - self.below(start)) / f64::from(end - start);
            (1.0 - BLUNT_SHARE) * rate + BLUNT_SHARE * nearby
        };
        Vec::from_iter(self.rates.iter().enumerate().map(rate)).into()
    }

    /// The probability of each distance in a molecule of this length.
    pub fn rows(&self, term: &str, length: u32) -> Vec<Term> {
        let row = |(bin, rate): (usize, &f64)| Term {
            term: term.to_owned(),
            start: GRID.edges[bin],
            end: GRID.edges[bin + 1],
            value: rate / self.total(length),
        };
        self.rates.iter().enumerate().map(row).collect()
    }
}

/// For each bin, the ends that were seen, and what g is multiplied by to expect them.
#[derive(Clone)]
pub struct EndCounts {
    seen: Vec<f64>,
    exposure: Vec<f64>,
}

impl Default for EndCounts {
    fn default() -> Self {
        Self {
            seen: vec![0.0; GRID.len()],
            exposure: vec![0.0; GRID.len()],
        }
    }
}

impl EndCounts {
    pub fn add_end(&mut self, lacking: i32, reads: f64) {
        self.seen[GRID.bin_of(lacking)] += reads;
    }

    pub fn add_molecule(&mut self, profile: &EndProfile, length: u32, reads: f64) {
        let scale = reads / profile.total(length);
        for (bin, exposure) in self.exposure.iter_mut().enumerate() {
            *exposure += scale * GRID.width_below(bin, room(length));
        }
    }

    pub fn add(&mut self, other: &Self) {
        for bin in 0..GRID.len() {
            self.seen[bin] += other.seen[bin];
            self.exposure[bin] += other.exposure[bin];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chances_of_a_molecules_ends_add_up_to_one() {
        let profile = EndProfile::usual();
        for length in [1, 60, 333, 2000, 15_000] {
            let sum: f64 = (MIN_LACKING..room(length))
                .map(|lacking| profile.rate(lacking))
                .sum();
            assert!((sum / profile.total(length) - 1.0).abs() < 1e-9, "{length}");
        }
    }

    #[test]
    fn a_constant_risk_of_breaking_is_learned_from_molecules_of_several_lengths() {
        const RISK: f64 = 5e-4;
        let whole_share = |length: u32| (-RISK * f64::from(room(length))).exp();
        let mut profile = EndProfile::usual();
        for _ in 0..30 {
            let mut tally = EndCounts::default();
            for length in [500, 1000, 2000, 4000] {
                tally.add_molecule(&profile, length, 1000.0);
                tally.add_end(0, 1000.0 * whole_share(length));
                for lacking in 1..room(length) {
                    let unbroken = (-RISK * f64::from(room(length) - lacking)).exp();
                    tally.add_end(lacking, 1000.0 * RISK * unbroken);
                }
            }
            profile = profile.learn(&tally);
        }
        let learned = profile.rate(3000) / profile.rate(300);
        let truth = (RISK * 2700.0).exp();
        assert!((learned / truth - 1.0).abs() < 0.15, "{learned} {truth}");
    }
}
