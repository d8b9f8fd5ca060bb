//! Finds the most probable `Variation`, given the residuals of many genes.
//!
//! A sum of squares ÷ its expected value has an F distribution. Wide priors around the usual values
//! settle what few genes leave open.

use std::collections::BTreeMap;

use statrs::function::gamma::ln_gamma;

use super::{Estimate, Scatter, Seen, Spread, Variation};
use crate::{
    linear::{Noise, Stratum, along},
    units::FittedGene,
};

/// More sums of squares than this would take time, and change little.
const MAX_SUMS: usize = 30_000;
/// No study has so many genes that their variances can be taken as all but equal.
const MAX_PRIOR_DEGREES: f64 = 30.0;
/// The standard deviations of the logarithms under the priors: of a study's values around the usual
/// ones, and of a group's around its study's.
const STUDY_DEVIATIONS: Spread = Spread {
    technical: 0.5,
    biological: 1.5,
};
const GROUP_DEVIATIONS: Spread = Spread {
    technical: 0.2,
    biological: 1.0,
};
const DEGREES_DEVIATION: f64 = 0.5;
const FACTOR_DEVIATION: f64 = 1.5;

/// The residuals of one stratum along one direction.
#[derive(Clone, Copy)]
struct Sum {
    stratum: Stratum,
    squares: f64,
    /// At a spread of 1.
    expected: Noise<f64>,
    degrees: f64,
}

/// One gene's: for each of its independent directions, a sum for each stratum.
pub(super) struct Residuals(Vec<Vec<Sum>>);

impl Residuals {
    pub fn of(gene: &FittedGene) -> Self {
        let of_direction = |(direction, noise): (_, Noise<f64>)| {
            let layers = gene.fit.layers.iter().zip(&gene.residual_products);
            let sums = layers.map(|(layer, products)| Sum {
                stratum: layer.stratum,
                squares: along(products, direction),
                expected: Noise {
                    technical: noise.technical * layer.squares.technical,
                    biological: noise.biological * layer.squares.biological,
                },
                degrees: layer.degrees,
            });
            sums.filter(|sum| sum.seen(Spread::EVEN).degrees > 0.0)
                .collect()
        };
        Self(gene.independent_directions().map(of_direction).collect())
    }
}

impl Sum {
    fn seen(&self, spread: Spread) -> Seen {
        let parts = spread.times(self.expected);
        Seen::new(
            self.squares,
            parts.technical + parts.biological,
            self.degrees,
            1,
        )
    }

    /// As far as it depends on the spread.
    fn log_likelihood(&self, spread: Spread, prior_degrees: f64) -> f64 {
        let parts = spread.times(self.expected);
        let prior_squares = prior_degrees * (parts.technical + parts.biological) / self.degrees;
        prior_degrees / 2.0 * prior_squares.ln()
            - (self.degrees + prior_degrees) / 2.0 * (prior_squares + self.squares).ln()
    }
}

/// The log density of a ratio, as far as it depends on what was foretold.
fn log_likelihood(seen: Seen, foretold: Estimate) -> f64 {
    let (half, half_prior) = (seen.degrees / 2.0, 0.5 / foretold.error);
    let prior_squares = half_prior * foretold.scale;
    ln_gamma(half + half_prior) - ln_gamma(half_prior) + half_prior * prior_squares.ln()
        - (half + half_prior) * (prior_squares + half * seen.ratio).ln()
}

pub(super) fn log_prior(own: f64, usual: f64, deviation: f64) -> f64 {
    -((own / usual).ln() / deviation).powi(2) / 2.0
}

/// The positive values that maximise `value`, by a search along each in turn with ever smaller steps.
pub(super) fn maximise<const N: usize>(
    start: [f64; N],
    value: impl Fn([f64; N]) -> f64,
) -> [f64; N] {
    let (mut best, mut best_value) = (start, value(start));
    for step in [2.0f64, 1.4, 1.15, 1.05] {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for (slot, factor) in (0..N).flat_map(|slot| [(slot, step), (slot, step.recip())]) {
                let mut trial = best;
                trial[slot] *= factor;
                let trial_value = value(trial);
                if trial_value > best_value {
                    (best, best_value, has_moved) = (trial, trial_value, true);
                }
            }
        }
    }
    best
}

pub(super) fn learn(genes: &[Residuals]) -> Variation {
    let count: usize = genes.iter().flat_map(|gene| &gene.0).map(Vec::len).sum();
    let genes = Vec::from_iter(genes.iter().step_by(count.div_ceil(MAX_SUMS).max(1)));
    let mut by_stratum = BTreeMap::<Stratum, Vec<Sum>>::new();
    for &sum in genes.iter().flat_map(|gene| &gene.0).flatten() {
        by_stratum.entry(sum.stratum).or_default().push(sum);
    }
    let mut variation = Variation::USUAL;
    let mut prior_degrees = variation.scatter.prior_degrees();
    // Each of the two depends a little on the other.
    for _ in 0..3 {
        learn_spreads(&by_stratum, prior_degrees, &mut variation);
        prior_degrees = learn_prior_degrees(&by_stratum, prior_degrees, &variation);
    }
    variation.scatter = learn_scatter(&genes, prior_degrees, &variation);
    variation
}

fn learn_spreads(
    by_stratum: &BTreeMap<Stratum, Vec<Sum>>,
    prior_degrees: f64,
    variation: &mut Variation,
) {
    let learn = |sums: &[&Vec<Sum>], start: Spread, usual: Spread, deviations: Spread| {
        let log_posterior = |[technical, biological]: [f64; 2]| {
            let spread = Spread {
                technical,
                biological,
            };
            let sums = sums.iter().copied().flatten();
            sums.map(|sum| sum.log_likelihood(spread, prior_degrees))
                .sum::<f64>()
                + log_prior(technical, usual.technical, deviations.technical)
                + log_prior(biological, usual.biological, deviations.biological)
        };
        let [technical, biological] = maximise([start.technical, start.biological], log_posterior);
        Spread {
            technical,
            biological,
        }
    };
    let is_group = |stratum: &Stratum| matches!(stratum, Stratum::Group(_));
    let has_groups = by_stratum.keys().any(is_group);
    let alike = by_stratum
        .iter()
        .filter(|(own, _)| is_group(own) || !has_groups);
    let alike = Vec::from_iter(alike.map(|(_, sums)| sums));
    let anywhere = Variation::USUAL.usual;
    variation.usual = learn(&alike, variation.usual, anywhere, STUDY_DEVIATIONS);
    for (&stratum, sums) in by_stratum {
        let (usual, deviations) = match is_group(&stratum) {
            true => (variation.usual, GROUP_DEVIATIONS),
            false => (anywhere, STUDY_DEVIATIONS),
        };
        let spread = learn(&[sums], variation.spread_of(stratum), usual, deviations);
        variation.strata.insert(stratum, spread);
    }
}

fn learn_prior_degrees(
    by_stratum: &BTreeMap<Stratum, Vec<Sum>>,
    start: f64,
    variation: &Variation,
) -> f64 {
    let sums = by_stratum.values().flatten();
    let seen = Vec::from_iter(sums.map(|sum| sum.seen(variation.spread_of(sum.stratum))));
    let usual = Variation::USUAL.scatter.prior_degrees();
    let log_posterior = |[degrees]: [f64; 1]| {
        if degrees > MAX_PRIOR_DEGREES {
            return f64::NEG_INFINITY;
        }
        let foretold = Estimate {
            scale: 1.0,
            error: degrees.recip(),
        };
        let of_sums: f64 = seen.iter().map(|&own| log_likelihood(own, foretold)).sum();
        of_sums + log_prior(degrees, usual, DEGREES_DEVIATION)
    };
    maximise([start], log_posterior)[0]
}

/// One direction of one gene, for each stratum: its own residuals, and the other directions' mean.
struct Neighbours {
    own: Vec<Seen>,
    others: Vec<Seen>,
    count: usize,
}

fn neighbours(gene: &Residuals, variation: &Variation) -> Vec<Neighbours> {
    let seen = |sum: &Sum| sum.seen(variation.spread_of(sum.stratum));
    let directions = Vec::from_iter(
        gene.0
            .iter()
            .map(|own| Vec::from_iter(own.iter().map(seen))),
    );
    let count = directions.len() - 1;
    let total = |stratum: usize| directions.iter().map(|own| own[stratum].ratio).sum::<f64>();
    let totals = Vec::from_iter((0..directions[0].len()).map(total));
    let of_direction = |own: &Vec<Seen>| {
        let others = own.iter().zip(&totals).map(|(&seen, total)| Seen {
            ratio: (total - seen.ratio) / count.max(1) as f64,
            ..seen
        });
        Neighbours {
            own: own.clone(),
            others: others.collect(),
            count,
        }
    };
    directions.iter().map(of_direction).collect()
}

/// Divides the whole scatter among its factors, so that each sum is best foretold by the others.
fn learn_scatter(genes: &[&Residuals], prior_degrees: f64, variation: &Variation) -> Scatter {
    let all = Vec::from_iter(genes.iter().flat_map(|gene| neighbours(gene, variation)));
    let has_strata = variation.strata.len() > 1;
    // The two values are multiples of the gene's factor.
    let scatter = |[direction, stratum]: [f64; 2]| {
        let stratum = if has_strata { stratum } else { 0.0 };
        let gene = (prior_degrees * (1.0 + direction + stratum)).recip();
        Scatter {
            gene,
            direction: direction * gene,
            stratum: stratum * gene,
            sample: 0.0,
        }
    };
    let usual = Variation::USUAL.scatter;
    let usual = [usual.direction / usual.gene, usual.stratum / usual.gene];
    let log_posterior = |values: [f64; 2]| {
        let scatter = scatter(values);
        let mut sum = log_prior(values[0], usual[0], FACTOR_DEVIATION)
            + log_prior(values[1], usual[1], FACTOR_DEVIATION);
        for direction in &all {
            let before = scatter.before_direction(&direction.others, direction.count);
            for (stratum, &seen) in direction.own.iter().enumerate() {
                sum += log_likelihood(seen, scatter.foretold(before, &direction.own, stratum));
            }
        }
        sum
    };
    scatter(maximise(usual, log_posterior))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::ChiSquared;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// Two groups of five, whose variances stray by a factor of 8 degrees of freedom.
    fn learned(is_factor_shared: bool) -> Variation {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut gene = |number: usize| {
            let mut mean_square =
                |degrees: f64| rng.sample(ChiSquared::new(degrees).unwrap()) / degrees;
            let (technical, shared) = ([0.001, 0.02, 0.3][number % 3], mean_square(8.0));
            let sum = |(group, biological): (usize, f64)| {
                let factor = if is_factor_shared {
                    shared
                } else {
                    mean_square(8.0)
                };
                Sum {
                    stratum: Stratum::Group(group),
                    squares: 4.0 * (0.6 * technical + biological) * mean_square(4.0) / factor,
                    expected: Noise {
                        technical: 4.0 * technical,
                        biological: 4.0,
                    },
                    degrees: 4.0,
                }
            };
            Residuals(vec![[(0, 0.01), (1, 0.05)].map(sum).to_vec()])
        };
        learn(&Vec::from_iter((0..3000).map(&mut gene)))
    }

    #[test]
    fn each_groups_spread_is_recovered_and_so_is_what_they_have_in_common() {
        let (shared, apart) = (learned(true), learned(false));
        let [steady, variable] = [0, 1].map(|group| shared.spread_of(Stratum::Group(group)));
        let ratios = [
            steady.technical / 0.6,
            steady.biological / 0.01,
            variable.biological / 0.05,
            shared.scatter.prior_degrees() / 8.0,
        ];
        assert!(
            ratios.iter().all(|own| (own - 1.0).abs() < 0.15),
            "{shared:?}"
        );
        assert!(shared.scatter.stratum < 0.03, "{shared:?}");
        assert!(apart.scatter.stratum > 0.09, "{apart:?}");
    }
}
