//! One number in each sample, such as a form's share, whose variance depends on its mean as a
//! proportion's does.
//!
//! Means are fitted on the scale of the shares, where no kind of library biases them. Distances are
//! measured by the binomial deviance, so a form that a group lacks is a count of 0: it is far from a
//! count of 10, and tells nothing of how much the gene varies.

mod bounds;

use nalgebra::{DMatrix, DVector};

use self::bounds::Bounds;
use crate::{
    linear::{Fit, Layer, Noise, Stratum},
    variation::Variation,
};

/// The residuals of one group are moderated towards those of all, which count for this many degrees
/// of freedom.
const GROUP_PRIOR_DEGREES: f64 = 4.0;
/// One person strays further than a normal law allows, and a lone sample has no mean to even that out.
/// So however many others there are, its test has at most about this many degrees of freedom.
const LONE_DEGREES: f64 = 30.0;

pub struct Response {
    /// One for each sample, as a column.
    values: DMatrix<f64>,
    /// The value at the gene's mean shares, and the variances that it has there.
    centre: f64,
    pub noise: Noise<f64>,
    bounds: Bounds,
}

/// What one row of a fit says of the variance.
#[derive(Clone, Copy, Default)]
pub struct Residual {
    /// Its deviance. If the variance is as expected, the mean of this is `degrees`.
    pub square: f64,
    pub degrees: f64,
    /// The part of its expected variance that is technical.
    pub technical_part: f64,
}

/// The true variance ÷ the expected, with the degrees of freedom of that estimate.
#[derive(Clone, Copy)]
pub struct Scale {
    pub ratio: f64,
    pub degrees: f64,
}

pub struct FittedResponse<'a> {
    fit: &'a Fit,
    pub noise: Noise<f64>,
    /// Wide enough for every value.
    bounds: Bounds,
    /// The variance of one molecule at the gene's mean shares, within those bounds.
    binomial: f64,
    /// One for each cell.
    pub means: DVector<f64>,
    /// For each sample, the mean of its cell, or its place on a trend's line.
    fitted: DVector<f64>,
    /// One for each row of the fit.
    pub residuals: Vec<Residual>,
}

impl Response {
    /// `values` are the samples' shares along a `direction`, in a gene of these `mean_shares`.
    pub fn new(
        values: DVector<f64>,
        mean_shares: &DVector<f64>,
        direction: &DVector<f64>,
        noise: Noise<f64>,
    ) -> Self {
        Self {
            values: DMatrix::from_column_slice(values.len(), 1, values.as_slice()),
            centre: mean_shares.dot(direction),
            noise,
            bounds: Bounds::along(direction, mean_shares),
        }
    }

    /// One whose variance does not depend on its mean.
    pub fn unbounded(values: DVector<f64>, noise: Noise<f64>) -> Self {
        Self {
            centre: values.mean(),
            values: DMatrix::from_column_slice(values.len(), 1, values.as_slice()),
            noise,
            bounds: Bounds::NONE,
        }
    }

    /// The values on a scale on which their variance hardly depends on their mean. A sample that is not
    /// in the `fit` gets the mean.
    pub fn angles(&self, fit: &Fit) -> DVector<f64> {
        let bounds = self.bounds_in(fit);
        DVector::from_fn(self.values.len(), |sample, _| {
            bounds.angle(if fit.has(sample) {
                self.values[sample]
            } else {
                self.centre
            })
        })
    }

    /// Ambiguous reads carry the evidence beyond the bounds of a true share. Such a response has a
    /// background, and its variance depends the less on its mean.
    fn bounds_in(&self, fit: &Fit) -> Bounds {
        let present = (0..self.values.len()).filter(|&sample| fit.has(sample));
        self.bounds
            .holding(present.map(|sample| self.values[sample]))
    }

    pub fn fitted<'a>(&self, fit: &'a Fit) -> FittedResponse<'a> {
        let solution = fit.solve(&self.values);
        let means = solution.means.column(0).into_owned();
        let fitted = &fit.cells.matrix * &means;
        let rows = || fit.rows.rows.iter().zip(&solution.residuals);
        let adjusted = rows()
            .filter(|(row, _)| row.stratum == Stratum::Between && row.weight > 0.0)
            .map(|(row, residual)| fitted[row.sample] + residual);
        let bounds = self
            .bounds_in(fit)
            .holding(adjusted.chain(means.iter().copied()));
        let binomial = bounds.variance(self.centre);
        let of_row = |number: usize| {
            let (row, residual) = (&fit.rows.rows[number], solution.residuals[number]);
            let variance = self.noise.dot(row.variance);
            // Other rows are differences, or mix the cells, and so have no bound of their own.
            let (mean, square) = match row.stratum {
                Stratum::Between => {
                    let mean = fitted[row.sample];
                    (mean, binomial * bounds.deviance(mean + residual, mean))
                }
                _ => (self.centre, residual * residual),
            };
            let count = binomial / variance * bounds.rarer_part(mean);
            Residual {
                square: square / variance,
                degrees: fit.degrees[number] * mean_deviance(count),
                technical_part: self.noise.technical * row.variance.technical / variance,
            }
        };
        let mut residuals = vec![Residual::default(); fit.degrees.len()];
        for &row in fit.layers.iter().flat_map(|layer| &layer.rows) {
            residuals[row] = of_row(row);
        }
        FittedResponse {
            fit,
            noise: self.noise,
            bounds,
            binomial,
            means,
            fitted,
            residuals,
        }
    }
}

/// Near the mean deviance of a Poisson count with this mean. It is what the count's residual is worth
/// in degrees of freedom.
fn mean_deviance(count: f64) -> f64 {
    match count {
        0.5.. => 1.0,
        0.0.. if count > 0.0 => (2.0 * count * count.recip().ln_1p()).min(1.0),
        _ => 0.0,
    }
}

impl FittedResponse<'_> {
    /// The summed squares and degrees of freedom of a layer's residuals.
    pub fn sums(&self, layer: &Layer) -> (f64, f64) {
        let residuals = layer.rows.iter().map(|&row| self.residuals[row]);
        residuals.fold((0.0, 0.0), |(squares, degrees), residual| {
            (squares + residual.square, degrees + residual.degrees)
        })
    }

    /// A layer's residuals, moderated towards the expected variance as in limma (Smyth, 2004).
    pub fn pooled_scale(&self, layer: &Layer, variation: &Variation) -> Scale {
        let (squares, degrees) = self.sums(layer);
        let prior_degrees = variation.prior_degrees(layer.stratum);
        Scale {
            ratio: (prior_degrees + squares) / (prior_degrees + degrees),
            degrees: prior_degrees + degrees,
        }
    }

    /// The pooled scale, raised if the groups that bear most on the hypothesis vary more than the rest.
    /// Otherwise the private junction of one case in three would be judged by many steady controls.
    pub fn scale(&self, layer: &Layer, variation: &Variation) -> Scale {
        #[derive(Clone, Default)]
        struct Group {
            squares: f64,
            degrees: f64,
            influence: f64,
            has_replicates: bool,
        }
        let pooled = self.pooled_scale(layer, variation);
        let mut groups = Vec::new();
        for &row in &layer.rows {
            let number = self.fit.rows.rows[row].group;
            groups.resize(groups.len().max(number + 1), Group::default());
            groups[number].squares += self.residuals[row].square;
            groups[number].degrees += self.residuals[row].degrees;
            groups[number].influence += self.fit.influences[row];
            groups[number].has_replicates |= self.fit.degrees[row] > 1e-6;
        }
        let mean_ratio = |weight: fn(&Group) -> f64| {
            let weighted = |group: &Group| {
                weight(group) * (GROUP_PRIOR_DEGREES * pooled.ratio + group.squares)
                    / (GROUP_PRIOR_DEGREES + group.degrees)
            };
            groups.iter().map(weighted).sum::<f64>() / groups.iter().map(weight).sum::<f64>()
        };
        // With no degrees of freedom or no influence this is not a number, and `max` passes over it.
        let factor = mean_ratio(|group| group.influence) / mean_ratio(|group| group.degrees);
        let lone = groups.iter().filter(|group| !group.has_replicates);
        let lone_part = lone.map(|group| group.influence).sum::<f64>()
            / groups.iter().map(|group| group.influence).sum::<f64>();
        let lone_error = (lone_part * lone_part / LONE_DEGREES).max(0.0);
        Scale {
            ratio: pooled.ratio * factor.max(1.0),
            degrees: pooled.degrees / (1.0 + pooled.degrees * lone_error),
        }
    }

    /// The deviance between the fitted means and their average ÷ their squared distance from it, in the
    /// variance at the gene's mean shares. It turns a normal test into one of counts.
    pub fn deviance_ratio(&self) -> f64 {
        let weights = &self.fit.rows.level_weights;
        let average = self.fitted.dot(weights);
        let (mut deviance, mut squares) = (0.0, 0.0);
        let mut add = |mean: f64, weight: f64| {
            deviance += weight * self.bounds.deviance(mean, average);
            squares += weight * (mean - average).powi(2);
        };
        match self.fit.cells.ends {
            Some(_) => self
                .fitted
                .iter()
                .zip(weights)
                .for_each(|(&mean, &weight)| add(mean, weight)),
            None => {
                let weights = self.fit.cell_weights();
                self.means
                    .iter()
                    .zip(&weights)
                    .for_each(|(&mean, &weight)| add(mean, weight));
            }
        }
        if squares > 0.0 {
            self.binomial * deviance / squares
        } else {
            1.0
        }
    }

    /// The variance of a change with these `weights` of the cells, if each cell varies as its own mean
    /// implies, ÷ the `variance` that it has at the gene's mean shares. Each cell is first given one more
    /// molecule of either kind (Agresti and Caffo, 2000), so that a mean of 0 is not certain.
    pub fn variance_ratio(&self, weights: &DVector<f64>, variance: f64) -> f64 {
        let of_means = self.fit.cell_weights().map(f64::recip);
        let total = weights.map(|weight| weight * weight).dot(&of_means);
        let of_cell = |cell: usize| {
            let molecules = self.binomial * total / (variance * of_means[cell]);
            let middle = self
                .bounds
                .towards_middle(self.means[cell], 2.0 / (molecules + 2.0));
            weights[cell].powi(2) * of_means[cell] * self.bounds.variance(middle)
        };
        (0..weights.len()).map(of_cell).sum::<f64>() / (total * self.binomial)
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Discrete, Poisson};

    use super::*;

    #[test]
    fn a_residual_is_worth_about_the_mean_deviance_of_its_count() {
        for mean in [0.01, 0.1, 0.3, 1.0, 10.0] {
            let poisson = Poisson::new(mean).unwrap();
            let weighted = |count: u64| {
                let seen = count as f64;
                poisson.pmf(count) * 2.0 * (seen * (seen.max(1.0) / mean).ln() - seen + mean)
            };
            let exact: f64 = (0..60).map(weighted).sum();
            assert!((mean_deviance(mean) / exact - 1.0).abs() < 0.15, "{mean}");
        }
        assert_eq!(mean_deviance(0.0), 0.0);
    }
}
