//! A rare form strays further up than down, since its variance grows with its share.
//!
//! With as many controls as cases that cancels. Where few samples are held against many, the variance
//! is taken on the way from the many's shares to theirs, as an arcsine would have it.

use nalgebra::DVector;

use crate::{linear::Noise, units::FittedGene};

/// How far along that way.
const HALFWAY: f64 = 0.5;
/// Halfway to 0, a share has at least this much of its variance left.
const LEAST_LEFT: f64 = 0.5;

/// The distribution of one molecule's value along a direction.
#[derive(Clone, Copy)]
pub(super) struct Skew {
    noise: Noise<f64>,
    third_moment: f64,
    dispersion: f64,
}

impl Skew {
    /// `noise` is that along the direction at the gene's mean shares.
    pub fn new(gene: &FittedGene, direction: &DVector<f64>, noise: Noise<f64>) -> Self {
        let shares = &gene.mean_shares;
        let mean = shares.dot(direction);
        let of_others = (1.0 - shares.sum()) * (-mean).powi(3);
        Self {
            noise,
            dispersion: gene.dispersion,
            third_moment: shares.dot(&direction.map(|own| (own - mean).powi(3))) + of_others,
        }
    }

    /// The noise that a few samples at this distance from the mean are judged by.
    pub fn noise_towards(self, distance: f64) -> Noise<f64> {
        let (variance, shift) = (self.noise.biological, HALFWAY * distance);
        // The variance is a parabola in the shift, exactly so for two forms. A way that leads past
        // its top keeps the top.
        let slope = self.third_moment * self.dispersion / variance;
        let is_past_top = shift * slope > 0.0 && shift.abs() > slope.abs() / 2.0;
        let shift = if is_past_top { slope / 2.0 } else { shift };
        let biological = (variance + self.dispersion * (shift * slope - shift * shift))
            .max(LEAST_LEFT * variance);
        // Counting changes with it, and ambiguity does not.
        let technical = self.noise.technical + biological - variance;
        Noise {
            technical: technical.max(LEAST_LEFT * self.noise.technical),
            biological,
        }
    }
}
