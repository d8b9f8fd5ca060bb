//! How much of the roughness of a sample's coverage is its own, and not shared with the others.

use xxhash_rust::xxh3::xxh3_64;

use super::{sample_fit::ShortFit, sum::factors_of};
use crate::{
    joint::shared_fit::SharedFit,
    short_reads::terms::local_factors::{OUTLIER, Residual, all_residuals},
};

/// What a cohort too small to tell is taken to have.
pub const USUAL_OWN_SHARE: f64 = 0.25;
/// `USUAL_OWN_SHARE` counts as this many well covered bins.
const PRIOR_BINS: f64 = 5.0;
/// No two libraries are exactly alike.
const LEAST_OWN_SHARE: f64 = 0.02;
/// A bin whose shared factor is more the sample's than this says nothing of the others.
const MAX_LEVERAGE: f64 = 0.8;
/// With this many slots, the distance between two fingerprints is known to about a tenth.
const SLOTS: usize = 256;
/// A residual counts there as at most this many standard deviations, so that a few genes with a
/// missing isoform do not decide it.
const MAX_MARK: f64 = 3.0;

/// The sums of a weighted regression of a sample's squared residuals, less counting noise, on the
/// whole variance that their bins have.
#[derive(Debug, Clone, Default)]
pub struct Excess {
    products: f64,
    squares: f64,
    /// Its standardised residuals, each with a slot and a sign that come from its bin alone.
    fingerprint: Vec<f64>,
}

impl Excess {
    /// The `sample` has its own shares.
    pub fn of(sample: &ShortFit, shared: &SharedFit) -> Self {
        let model = &sample.library.model;
        let mut excess = Self {
            fingerprint: vec![0.0; SLOTS],
            ..Self::default()
        };
        let locus = sample.fitted.evidence.locus.isoforms.start;
        let factors = factors_of(shared, &sample.fitted);
        for (residual, factor) in all_residuals(&sample.fitted).into_iter().zip(factors) {
            let Residual {
                observed,
                expected,
                parts,
            } = residual;
            // The shared factor has followed the sample by this share of its residual.
            let leverage = expected / factor.weight;
            if expected < 1.0 || leverage > MAX_LEVERAGE {
                continue;
            }
            let (noise, whole) = (
                model.protocol.count_weight() / expected,
                parts.variance(model.variances),
            );
            let total = noise + sample.library.own_roughness * whole;
            let square = (observed / expected - 1.0).powi(2) / (1.0 - leverage);
            let weight = whole / (total * total);
            excess.products += weight * (square.min(OUTLIER.powi(2) * total) - noise);
            excess.squares += weight * whole;

            let hash = xxh3_64(
                [locus as u64, factor.bin as u64]
                    .map(u64::to_le_bytes)
                    .as_flattened(),
            );
            let mark = ((observed / expected - 1.0) / total.sqrt()).clamp(-MAX_MARK, MAX_MARK);
            excess.fingerprint[(hash >> 1) as usize % SLOTS] +=
                if hash & 1 == 0 { mark } else { -mark };
        }
        excess
    }

    pub fn add(&mut self, other: Self) {
        self.products += other.products;
        self.squares += other.squares;
        self.fingerprint.resize(SLOTS, 0.0);
        for (sum, added) in self.fingerprint.iter_mut().zip(other.fingerprint) {
            *sum += added;
        }
    }

    /// In tenths of a standard deviation.
    pub fn fingerprint(&self) -> Vec<i32> {
        self.fingerprint
            .iter()
            .map(|slot| (10.0 * slot).round() as i32)
            .collect()
    }

    pub fn own_share(&self) -> f64 {
        let prior = PRIOR_BINS / USUAL_OWN_SHARE.powi(2);
        let share = (self.products + prior * USUAL_OWN_SHARE) / (self.squares + prior);
        share.clamp(LEAST_OWN_SHARE, 1.0)
    }
}
