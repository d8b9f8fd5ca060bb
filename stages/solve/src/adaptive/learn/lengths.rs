//! P: the lengths that fragments would have on an endless transcript.

use saseq_schemas::{facts::ScanCounts, grid::MAX_FRAGMENT_LENGTH, tables::FragmentLength};

use crate::adaptive::Settings;

/// With fewer pairs than this, a log-normal curve stands in for the histogram.
const MIN_PAIRS: f64 = 200.0;
const USUAL_MEAN: f64 = 220.0;
const USUAL_SPREAD: f64 = 0.3;
/// A transcript too short for a length hides at most this much of its probability.
const MIN_ROOM: f64 = 0.2;

pub enum Lengths {
    /// The smoothed histogram, and the room that the expressed transcripts have for each length.
    Measured {
        histogram: Vec<f64>,
        room: Vec<f64>,
    },
    Stated {
        mean: f64,
        deviation: f64,
    },
    /// From how far short of a transcript's far end the single reads stop.
    Inferred {
        mean: f64,
        read_length: f64,
    },
}

impl Lengths {
    pub fn new(rows: &[FragmentLength], settings: &Settings, counts: &ScanCounts) -> Self {
        let pairs: f64 = rows.iter().map(|row| row.fragments as f64).sum();
        if pairs >= MIN_PAIRS
            || pairs > 0.0
                && settings.fragment_length.is_none()
                && 2 * counts.paired > counts.placed
        {
            return Self::Measured {
                histogram: smoothed(rows, pairs),
                room: vec![1.0; MAX_FRAGMENT_LENGTH as usize + 1],
            };
        }
        let read_length = counts.mean_aligned_bases().min(1000.0);
        match settings.fragment_length {
            Some((mean, deviation)) => Self::Stated { mean, deviation },
            None => Self::Inferred {
                mean: USUAL_MEAN.max(read_length),
                read_length,
            },
        }
    }

    pub fn probabilities(&self) -> Vec<f64> {
        let weights: Vec<f64> = match *self {
            Self::Measured {
                ref histogram,
                ref room,
            } => histogram
                .iter()
                .zip(room)
                .map(|(count, room)| count / room)
                .collect(),
            Self::Stated { mean, deviation } => log_normal(mean, deviation / mean),
            Self::Inferred { mean, .. } => log_normal(mean, USUAL_SPREAD),
        };
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    /// `transcripts` are pairs of a length and the fragments that start at each base.
    /// `shortfall` is how many bases further from the far ends the reads stop than was expected.
    pub fn update(&mut self, transcripts: &[(i32, f64)], shortfall: f64) {
        match self {
            Self::Measured { room, .. } if !transcripts.is_empty() => {
                let mut starts = vec![0.0; room.len() + 1];
                let mut beyond = 0.0;
                for &(length, density) in transcripts {
                    starts[(length as usize).min(room.len())] += density;
                    beyond += density * (f64::from(length) - room.len() as f64).max(0.0);
                }
                let mut longer = starts[room.len()];
                beyond += longer;
                for length in (0..room.len()).rev() {
                    longer += starts[length];
                    beyond += longer;
                    room[length] = beyond;
                }
                room.iter_mut()
                    .for_each(|room| *room = (*room / beyond).max(MIN_ROOM));
            }
            Self::Inferred { mean, read_length } => {
                *mean = (*mean + shortfall.clamp(-80.0, 80.0))
                    .clamp(read_length.max(50.0), read_length.max(600.0))
            }
            _ => {}
        }
    }
}

fn log_normal(mean: f64, spread: f64) -> Vec<f64> {
    let variance = (spread * spread).ln_1p().max(1e-4);
    let density = |length: f64| {
        (-((length / mean).ln() + variance / 2.0).powi(2) / (2.0 * variance)).exp() / length
    };
    (0..=MAX_FRAGMENT_LENGTH)
        .map(|length| {
            if length == 0 {
                0.0
            } else {
                density(length.into())
            }
        })
        .collect()
}

/// Spreads each count over a triangle that is wider where pairs are fewer.
fn smoothed(rows: &[FragmentLength], pairs: f64) -> Vec<f64> {
    let mut histogram = vec![0.0; MAX_FRAGMENT_LENGTH as usize + 1];
    for row in rows {
        let width = (f64::from(row.length) * 0.5 / (row.fragments as f64).sqrt() / pairs.powf(0.1))
            .clamp(1.0, 200.0) as u32;
        for length in (row.length.saturating_sub(width).max(1)..=row.length + width)
            .take_while(|&length| length <= MAX_FRAGMENT_LENGTH)
        {
            histogram[length as usize] += row.fragments as f64
                * f64::from(width - length.abs_diff(row.length))
                / f64::from(width * width);
        }
    }
    histogram
}
