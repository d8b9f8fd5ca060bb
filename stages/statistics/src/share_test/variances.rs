//! The variance of each layer of a gene's fit, moderated.

use nalgebra::DVector;

use super::ShareTest;
use crate::{
    linear::{Noise, Stratum, along},
    variation::{Moderated, Seen},
};

/// A small group goes at most this part of the way to the variance of a large one. With none of it,
/// 17 people against 3 have too many small p-values, and with all of it too few.
const MOST_RAISED: f64 = 0.5;

impl ShareTest<'_> {
    pub(super) fn noise_along(&self, direction: &DVector<f64>) -> Noise<f64> {
        Noise {
            technical: along(&self.gene.technical, direction),
            biological: along(&self.gene.biological, direction),
        }
    }

    /// What each layer's residuals show along a direction.
    pub(super) fn seen(&self, direction: &DVector<f64>, noise: Noise<f64>) -> Vec<Seen> {
        let layers = self
            .gene
            .fit
            .layers
            .iter()
            .zip(&self.gene.residual_products);
        let seen = layers
            .zip(&self.spreads)
            .map(|((layer, products), spread)| {
                let expected = spread.times(noise).dot(layer.squares);
                Seen::new(
                    along(products, direction),
                    expected,
                    layer.degrees,
                    layer.rows.len(),
                )
            });
        seen.collect()
    }

    /// Each layer's variance along a direction: its own residuals', moderated by the rest.
    pub(super) fn moderated(&self, direction: &DVector<f64>, noise: Noise<f64>) -> Vec<Moderated> {
        let seen = self.seen(direction, noise);
        let count = self.gene.independent_directions().len() - 1;
        let others = seen
            .iter()
            .zip(&self.total_ratios)
            .map(|(&own, total)| Seen {
                ratio: (total - own.ratio).max(0.0) / count.max(1) as f64,
                ..own
            });
        let before = self
            .scatter
            .before_direction(&Vec::from_iter(others), count);
        self.with_small_groups_raised(self.scatter.moderate(before, &seen))
    }

    /// A few samples can agree by chance in a gene that varies widely among many. So a group that
    /// seems steadier than the largest is moved towards that, the more the fewer its replicates.
    fn with_small_groups_raised(&self, mut moderated: Vec<Moderated>) -> Vec<Moderated> {
        let layers = self.gene.fit.layers.iter().zip(&mut moderated);
        let groups = layers.filter(|(layer, _)| matches!(layer.stratum, Stratum::Group(_)));
        let groups = Vec::from_iter(groups.map(|(layer, own)| (layer.degrees, &mut own.scale)));
        let largest = groups.iter().max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((most, of_largest)) = largest.map(|(degrees, scale)| (*degrees, **scale)) {
            for (degrees, scale) in groups.into_iter().filter(|(degrees, _)| *degrees < most) {
                let way = MOST_RAISED * (most - degrees) / (most + degrees);
                *scale += way * (of_largest - *scale).max(0.0);
            }
        }
        moderated
    }

    /// Each layer's variance, as the mean over all directions.
    pub(super) fn moderated_as_a_whole(&self) -> Vec<Moderated> {
        let count = self.gene.independent_directions().len();
        let (before, independent) = self.scatter.before_gene(count);
        let layers = self.gene.fit.layers.iter().zip(&self.total_ratios);
        let seen = layers.map(|(layer, &total)| {
            Seen::new(
                total,
                count as f64,
                independent * layer.degrees,
                layer.rows.len(),
            )
        });
        self.with_small_groups_raised(self.scatter.moderate(before, &Vec::from_iter(seen)))
    }
}
