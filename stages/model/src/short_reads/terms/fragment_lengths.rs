//! `fragment-lengths`: P, the lengths that fragments would have on an endless transcript.

use saseq_schemas::{
    facts::ScanCounts,
    grid::{LENGTH_STEP, MAX_FRAGMENT_LENGTH},
    tables::{self, FragmentLength},
};

use super::curve::step_row;
use crate::locus::{
    data::{protocol::Protocol, source::Source},
    settings::{Settings, Term},
};

/// With fewer pairs than this, a log-normal curve stands in for the histogram.
const MIN_PAIRS: f64 = 200.0;
/// The mean of that curve, and its standard deviation ÷ its mean, if the user states none. They
/// are only a start: `end-profiles` learns how single reads thin out towards the far end.
const USUAL_MEAN: f64 = 220.0;
const USUAL_SPREAD: f64 = 0.4;
/// A transcript too short for a length hides at most this much of its probability.
const MIN_ROOM: f64 = 0.2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    Measured,
    Stated,
    Assumed,
}

pub struct Lengths {
    basis: Basis,
    /// The smoothed counts of pairs, or the curve that stands in for them.
    histogram: Vec<f64>,
    /// The room that the expressed transcripts have for each length.
    room: Vec<f64>,
    /// Whether a pair's length bears on which source it is from.
    tells_sources_apart: bool,
    /// log P, averaged over the scan's rounding of lengths.
    logs: Vec<f32>,
}

/// An expressed transcript.
pub struct Transcript {
    length: i32,
    /// The fragments that start at each of its bases.
    density: f64,
}

impl Lengths {
    pub fn new(rows: &[FragmentLength], settings: &Settings, counts: &ScanCounts) -> Self {
        let pairs: f64 = rows.iter().map(|row| row.fragments as f64).sum();
        let is_mostly_paired = 2 * counts.paired > counts.placed;
        let has_nothing_better = settings.fragment_length.is_none() && is_mostly_paired;
        let (basis, histogram) = match settings.fragment_length {
            _ if pairs >= MIN_PAIRS || pairs > 0.0 && has_nothing_better => {
                (Basis::Measured, smoothed(rows, pairs))
            }
            Some(stated) => (
                Basis::Stated,
                log_normal(stated.mean, stated.deviation / stated.mean),
            ),
            None => {
                let mean = counts.mean_aligned_bases().clamp(USUAL_MEAN, 1000.0);
                (Basis::Assumed, log_normal(mean, USUAL_SPREAD))
            }
        };
        let room = vec![1.0; histogram.len()];
        let mut lengths = Self {
            basis,
            histogram,
            room,
            tells_sources_apart: settings.uses(Term::FragmentLengths),
            logs: Vec::new(),
        };
        lengths.logs = rounded_logs(&lengths.probabilities());
        lengths
    }

    /// The lengths that `protocol` has learned.
    pub fn of_protocol(protocol: &Protocol, is_known: bool, settings: &Settings) -> Self {
        Self {
            basis: match is_known {
                _ if protocol.has_pairs => Basis::Measured,
                true => Basis::Stated,
                false => Basis::Assumed,
            },
            histogram: protocol.lengths.clone(),
            room: vec![1.0; protocol.lengths.len()],
            tells_sources_apart: settings.uses(Term::FragmentLengths),
            logs: rounded_logs(&protocol.lengths),
        }
    }

    pub fn is_measured(&self) -> bool {
        self.basis == Basis::Measured
    }

    /// Whether P is a fact about this library.
    pub fn is_known(&self) -> bool {
        self.basis != Basis::Assumed
    }

    /// P, by length in bases.
    pub fn probabilities(&self) -> Vec<f64> {
        let weights: Vec<f64> = self
            .histogram
            .iter()
            .zip(&self.room)
            .map(|(count, room)| count / room)
            .collect();
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    #[inline]
    pub fn log_probability(&self, length: u32) -> f32 {
        if self.tells_sources_apart {
            self.logs[length as usize]
        } else {
            0.0
        }
    }

    /// Corrects the histogram for the long fragments that short transcripts cannot give.
    pub fn allow_for_short_transcripts(&mut self, transcripts: &[Transcript]) {
        if self.is_measured() && !transcripts.is_empty() {
            self.room = room_for_each_length(transcripts);
            self.logs = rounded_logs(&self.probabilities());
        }
    }
}

/// The expressed ones among `sources`, given the fragments of each.
pub fn transcripts(sources: &[Source], fragments: &[f64], protocol: &Protocol) -> Vec<Transcript> {
    let mut transcripts = Vec::new();
    for (source, &fragments) in sources.iter().zip(fragments) {
        if source.is_mature() && fragments > 0.0 {
            let starts = (f64::from(source.length) - protocol.mean_length).max(50.0);
            transcripts.push(Transcript {
                length: source.length,
                density: fragments / starts,
            });
        }
    }
    transcripts
}

/// P as rows of `model.parquet`, if it is known.
pub fn rows(lengths: &Lengths) -> Vec<tables::Term> {
    let possible = (0..)
        .zip(lengths.probabilities())
        .filter(|&(_, p)| p > 0.0 && lengths.is_known());
    possible
        .map(|(length, p)| step_row("fragment_length", length, length + 1, p))
        .collect()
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

/// For each value, the sum of those before it; then the sum of all.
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
fn rounded_logs(probabilities: &[f64]) -> Vec<f32> {
    let sums = running_sums(probabilities);
    let half = LENGTH_STEP as usize / 2;
    let last = sums.len() - 1;
    let log_of_step = |length: usize| {
        let in_step = sums[(length + half).min(last)] - sums[length.saturating_sub(half)];
        (in_step / f64::from(LENGTH_STEP)).max(1e-9).ln() as f32
    };
    (0..last).map(log_of_step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::short_reads::test_support::assert_near;

    #[test]
    fn long_fragments_count_for_more_where_transcripts_are_short() {
        // Transcripts of 500 bases have 401 places for a fragment of 100, and 201 for one of 300.
        let rows = [(100, 401_000), (300, 201_000)]
            .map(|(length, fragments)| FragmentLength { length, fragments });
        let mut lengths = Lengths::new(&rows, &Settings::default(), &ScanCounts::default());
        lengths.allow_for_short_transcripts(&[Transcript {
            length: 500,
            density: 1.0,
        }]);
        let p = lengths.probabilities();
        assert_near(p[100], 0.5, 1e-9);
        assert_near(p[300], 0.5, 1e-9);
    }
}
