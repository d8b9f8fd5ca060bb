//! `fragment-lengths`: P, the lengths that fragments would have on an endless transcript.

use saseq_schemas::{
    facts::ScanCounts,
    grid::{LENGTH_STEP, MAX_FRAGMENT_LENGTH},
    tables::FragmentLength,
};

use crate::adaptive::settings::{MeanAndDeviation, Settings, Term};

pub const TERM: Term = Term {
    name: "fragment-lengths",
};

/// With fewer pairs than this, a log-normal curve stands in for the histogram.
const MIN_PAIRS: f64 = 200.0;
const USUAL_MEAN: f64 = 220.0;
const USUAL_SPREAD: f64 = 0.3;
/// A transcript too short for a length hides at most this much of its probability.
const MIN_ROOM: f64 = 0.2;

/// Where P comes from.
#[derive(Clone)]
pub enum Lengths {
    /// The smoothed histogram, and the room that the expressed transcripts have for each length.
    Measured {
        histogram: Vec<f64>,
        room: Vec<f64>,
    },
    Stated(MeanAndDeviation),
    /// From how far short of a transcript's far end the single reads stop.
    Inferred {
        mean: f64,
        read_length: f64,
    },
}

/// An expressed transcript.
pub struct Transcript {
    pub length: i32,
    /// The fragments that start at each of its bases.
    pub density: f64,
}

impl Lengths {
    pub fn new(rows: &[FragmentLength], settings: &Settings, counts: &ScanCounts) -> Self {
        let pairs: f64 = rows.iter().map(|row| row.fragments as f64).sum();
        let is_mostly_paired = 2 * counts.paired > counts.placed;
        let has_nothing_better = settings.fragment_length.is_none() && is_mostly_paired;
        if pairs >= MIN_PAIRS || pairs > 0.0 && has_nothing_better {
            let room = vec![1.0; MAX_FRAGMENT_LENGTH as usize + 1];
            return Self::Measured {
                histogram: smoothed(rows, pairs),
                room,
            };
        }
        let read_length = counts.mean_aligned_bases().min(1000.0);
        match settings.fragment_length {
            Some(stated) => Self::Stated(stated),
            None => Self::Inferred {
                mean: USUAL_MEAN.max(read_length),
                read_length,
            },
        }
    }

    /// P, by length in bases.
    pub fn probabilities(&self) -> Vec<f64> {
        let weights: Vec<f64> = match self {
            Self::Measured { histogram, room } => histogram
                .iter()
                .zip(room)
                .map(|(count, room)| count / room)
                .collect(),
            Self::Stated(stated) => log_normal(stated.mean, stated.deviation / stated.mean),
            Self::Inferred { mean, .. } => log_normal(*mean, USUAL_SPREAD),
        };
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    /// `shortfall` is how many bases further from the far ends the reads stop than was expected.
    pub fn update(&mut self, transcripts: &[Transcript], shortfall: f64) {
        match self {
            Self::Measured { room, .. } if !transcripts.is_empty() => {
                *room = room_for_each_length(transcripts);
            }
            Self::Inferred { mean, read_length } => {
                let moved = *mean + shortfall.clamp(-80.0, 80.0);
                *mean = moved.clamp(read_length.max(50.0), read_length.max(600.0));
            }
            _ => {}
        }
    }
}

/// For each length, the places where a fragment of that length could start, as a share of all.
fn room_for_each_length(transcripts: &[Transcript]) -> Vec<f64> {
    let lengths = MAX_FRAGMENT_LENGTH as usize + 1;
    // Transcripts longer than any fragment share the last slot.
    let mut density_by_length = vec![0.0; lengths + 1];
    let mut starts = 0.0;
    for &Transcript { length, density } in transcripts {
        density_by_length[(length as usize).min(lengths)] += density;
        starts += density * (f64::from(length) - lengths as f64).max(0.0);
    }
    // Going down by one base gives one more start in each transcript that is long enough.
    let mut long_enough = density_by_length[lengths];
    starts += long_enough;
    let mut room = vec![0.0; lengths];
    for length in (0..lengths).rev() {
        long_enough += density_by_length[length];
        starts += long_enough;
        room[length] = starts;
    }
    room.iter()
        .map(|room| (room / starts).max(MIN_ROOM))
        .collect()
}

/// `spread` is the standard deviation ÷ the mean.
fn log_normal(mean: f64, spread: f64) -> Vec<f64> {
    let variance = (spread * spread).ln_1p().max(1e-4);
    let mut densities = vec![0.0];
    for length in (1..=MAX_FRAGMENT_LENGTH).map(f64::from) {
        let departure = (length / mean).ln() + variance / 2.0;
        densities.push((-departure.powi(2) / (2.0 * variance)).exp() / length);
    }
    densities
}

/// Spreads each count over a triangle that is wider where pairs are fewer.
fn smoothed(rows: &[FragmentLength], pairs: f64) -> Vec<f64> {
    let mut histogram = vec![0.0; MAX_FRAGMENT_LENGTH as usize + 1];
    for row in rows {
        let count = row.fragments as f64;
        let width = f64::from(row.length) * 0.5 / count.sqrt() / pairs.powf(0.1);
        let width = width.clamp(1.0, 200.0) as u32;
        let shortest = row.length.saturating_sub(width).max(1);
        let longest = (row.length + width).min(MAX_FRAGMENT_LENGTH);
        for length in shortest..=longest {
            let height = f64::from(width - length.abs_diff(row.length));
            histogram[length as usize] += count * height / f64::from(width * width);
        }
    }
    histogram
}

/// For each length, the probability of a shorter fragment; then 1.
pub fn running_sums(values: &[f64]) -> Vec<f64> {
    let mut sum = 0.0;
    let mut sums = vec![sum];
    for value in values {
        sum += value;
        sums.push(sum);
    }
    sums
}

/// log P for each length, averaged over the scan's rounding of lengths.
pub fn rounded_logs(sums: &[f64]) -> Vec<f32> {
    let half = LENGTH_STEP as usize / 2;
    let last = sums.len() - 1;
    let log_of_step = |length: usize| {
        let in_step = sums[(length + half).min(last)] - sums[length.saturating_sub(half)];
        (in_step / f64::from(LENGTH_STEP)).max(1e-9).ln() as f32
    };
    (0..last).map(log_of_step).collect()
}
