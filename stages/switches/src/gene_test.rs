//! The test of one gene. `docs/switches.md` gives the equations.
//!
//! A switch most often moves molecules from one isoform to one other. So each pair of units is
//! tested along the direction that best shows such a move through the gene's noise, and one more
//! test looks in all directions at once. Simes's rule joins their p-values.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::{
    allowance::Allowance,
    gathering::Usage,
    linear::{along, p_of_ratio},
    possible_shares,
    units::FittedGene,
    variation::{Component, Variation},
};

/// The weight of the test of all directions among the gene's tests.
const ALL_DIRECTIONS: f64 = 0.15;
/// Pairs are formed among this many of the most abundant units.
const MAX_PAIRED: usize = 16;
/// A gene's directions are not independent, so at most this many count towards its own variance.
const MAX_DIRECTIONS: f64 = 3.0;
/// The share of molecules that a switch worth finding moves.
const USUAL_MOVE: f64 = 0.3;

/// A share's change between two conditions.
pub struct Change {
    pub difference: f64,
    /// The ends of its 95% interval.
    pub low: f64,
    pub high: f64,
}

pub struct GeneTest<'a> {
    gene: &'a FittedGene,
    /// The expected covariance of one sample's shares.
    covariance: DMatrix<f64>,
    /// The part of it that holds however well the gene's own samples agree.
    least: DMatrix<f64>,
    /// The covariance of the error that differing libraries leave in a difference of means.
    allowance: DMatrix<f64>,
    effect_products: DMatrix<f64>,
    /// The gene's own variance ÷ the expected, moderated, and its degrees of freedom.
    scale: f64,
    scale_degrees: f64,
    prior_degrees: f64,
    /// A row for each condition: its shares as they are reported.
    pub shares: DMatrix<f64>,
    /// The conditions that differ most.
    pub control: usize,
    pub case: usize,
}

impl<'a> GeneTest<'a> {
    pub fn new(
        gene: &'a FittedGene,
        usage: &Usage,
        variation: &Variation,
        allowance: Allowance,
    ) -> Self {
        let technical = &gene.technical * variation.technical;
        let biological = &gene.biological * variation.biological;
        let covariance = &technical + &biological;
        let shares = possible_shares::nearest(&gene.fit.means, &covariance);
        let (control, case) = furthest_conditions(gene, &shares);
        let allowance = allowance.of_gene(gene, usage, &technical, control, case);

        let free = gene.free_units();
        let directions = free.nrows() as f64;
        let own = mean_ratio(&free, &gene.fit.residual_products, &covariance) / gene.fit.degrees;
        let own_degrees = gene.fit.degrees * directions.min(MAX_DIRECTIONS);
        let scale_degrees = own_degrees + variation.prior_degrees;
        let scale = (own * own_degrees + variation.prior_degrees) / scale_degrees;
        Self {
            gene,
            least: technical + biological * variation.at_bounds(),
            covariance,
            allowance,
            effect_products: gene.fit.effect_products(),
            scale: scale.max(variation.at_bounds()),
            scale_degrees,
            prior_degrees: variation.prior_degrees,
            shares,
            control,
            case,
        }
    }

    fn contrasts(&self) -> f64 {
        self.gene.fit.means.nrows() as f64 - 1.0
    }

    /// The variance of a difference of two conditions' means, for a sample variance of 1.
    fn variance_factor(&self) -> f64 {
        self.gene
            .fit
            .variance_of_difference(self.control, self.case)
    }

    /// The allowance, `strictness` times as large, as if it were variance between samples.
    fn allowance_per_sample(&self, strictness: f64) -> DMatrix<f64> {
        &self.allowance * (strictness * strictness / self.variance_factor())
    }

    /// The variance between samples along a direction: its own residuals', moderated by the gene's.
    /// Shares that stop at 0 or 1 can agree better than their noise allows, so it has a floor.
    fn moderated_variance(&self, direction: &DVector<f64>) -> f64 {
        let expected = self.scale * along(&self.covariance, direction);
        let squares = along(&self.gene.fit.residual_products, direction);
        let moderated = (squares + self.prior_degrees * expected) / self.moderated_degrees();
        moderated.max(along(&self.least, direction))
    }

    fn moderated_degrees(&self) -> f64 {
        self.gene.fit.degrees + self.prior_degrees
    }

    fn p_along(&self, direction: &DVector<f64>, allowance: &DMatrix<f64>) -> f64 {
        let variance = self.moderated_variance(direction) + along(allowance, direction);
        let ratio = along(&self.effect_products, direction) / self.contrasts() / variance;
        p_of_ratio(ratio, self.contrasts(), self.moderated_degrees())
    }

    /// The gene's p-value, with an allowance `strictness` times the usual.
    pub fn p_value(&self, strictness: f64) -> f64 {
        let allowance = self.allowance_per_sample(strictness);
        let free = self.gene.free_units();
        let noise = &self.covariance + &allowance;
        let Some(factor) = (&free * &noise * free.transpose()).cholesky() else {
            return 1.0;
        };

        let shares = &self.gene.units * &self.gene.mean_shares;
        let mut units: Vec<usize> = (0..shares.len()).collect();
        units.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        units.truncate(MAX_PAIRED);
        let mut tests = Vec::new();
        for (slot, &minor) in units.iter().enumerate() {
            for &major in &units[..slot] {
                let moved = &free * (self.one_molecule_in(minor) - self.one_molecule_in(major));
                let solved = factor.solve(&moved);
                let precision = moved.dot(&solved) / self.variance_factor();
                tests.push(Weighted {
                    p: self.p_along(&free.tr_mul(&solved), &allowance),
                    weight: weight_of_pair(shares[major], shares[minor], precision),
                });
            }
        }
        let total: f64 = tests.iter().map(|test| test.weight).sum();
        for test in &mut tests {
            test.weight *= (1.0 - ALL_DIRECTIONS) / total;
        }
        let ratio = mean_ratio(
            &free,
            &self.effect_products,
            &(&self.covariance * self.scale + allowance),
        ) / self.contrasts();
        let p = p_of_ratio(
            ratio,
            self.contrasts() * free.nrows() as f64,
            self.scale_degrees,
        );
        tests.push(Weighted {
            p,
            weight: ALL_DIRECTIONS,
        });
        simes(tests)
    }

    /// Shares of the isoforms that add 1 to one unit.
    fn one_molecule_in(&self, unit: usize) -> DVector<f64> {
        let members = self.gene.units.row(unit).transpose();
        &members / members.sum()
    }

    /// The p-value of each unit's own share.
    pub fn p_of_units(&self) -> Vec<f64> {
        let allowance = self.allowance_per_sample(1.0);
        self.gene
            .units
            .row_iter()
            .map(|unit| self.p_along(&unit.transpose(), &allowance))
            .collect()
    }

    /// The change of each isoform.
    pub fn changes(&self) -> Vec<Change> {
        let quantile = StudentsT::new(0.0, 1.0, self.moderated_degrees())
            .map_or(f64::INFINITY, |t| t.inverse_cdf(0.975));
        let means = &self.gene.fit.means;
        let change = |isoform: usize| {
            let direction = DVector::from_fn(means.ncols(), |slot, _| f64::from(slot == isoform));
            let variance = self.moderated_variance(&direction) * self.variance_factor()
                + self.allowance[(isoform, isoform)];
            let of = |shares: &DMatrix<f64>| {
                shares[(self.case, isoform)] - shares[(self.control, isoform)]
            };
            let (difference, margin) = (of(&self.shares), quantile * variance.sqrt());
            Change {
                difference,
                low: (of(means) - margin).clamp(-1.0, difference),
                high: (of(means) + margin).clamp(difference, 1.0),
            }
        };
        (0..means.ncols()).map(change).collect()
    }
}

/// A pair counts for more if both units are common, as they are on average if molecules move
/// between them, and if the study could see such a move. Most moves are to or from the main
/// isoform. `precision` is 1 ÷ a move's variance.
fn weight_of_pair(major: f64, minor: f64, precision: f64) -> f64 {
    let room = USUAL_MOVE.min(1.5 * major).min(4.0 * minor);
    let signal = room * room * precision;
    // Three standard deviations is about what a call takes.
    major * major * minor * signal / (signal + 9.0)
}

fn furthest_conditions(gene: &FittedGene, shares: &DMatrix<f64>) -> (usize, usize) {
    let means = shares * gene.units.transpose();
    let distance = |&(a, b): &(usize, usize)| (means.row(a) - means.row(b)).abs().sum();
    let pairs =
        (0..means.nrows()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    pairs
        .max_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap_or((0, 1))
}

/// The mean, over independent directions within `free`, of `products` ÷ `covariance`.
fn mean_ratio(free: &DMatrix<f64>, products: &DMatrix<f64>, covariance: &DMatrix<f64>) -> f64 {
    let within = |matrix: &DMatrix<f64>| free * matrix * free.transpose();
    within(covariance)
        .cholesky()
        .map_or(0.0, |factor| factor.solve(&within(products)).trace())
        / free.nrows() as f64
}

struct Weighted {
    p: f64,
    weight: f64,
}

/// Simes's p-value for the hypothesis that all of the tests' are true. The weights sum to 1.
fn simes(mut tests: Vec<Weighted>) -> f64 {
    tests.sort_by(|a, b| a.p.total_cmp(&b.p));
    let mut weight = 0.0;
    let mut least = 1.0f64;
    for test in tests {
        weight += test.weight;
        least = least.min(test.p / weight);
    }
    least
}

/// The gene's independent directions, for learning the variation. Each unit's own share would do,
/// but those are correlated, and all dominated by the gene's worst ambiguity.
pub fn components(gene: &FittedGene) -> Vec<Component> {
    let free = gene.free_units();
    let Some(factor) = (&free * &gene.biological * free.transpose()).cholesky() else {
        return Vec::new();
    };
    let Some(whitened) = factor.l().solve_lower_triangular(&free) else {
        return Vec::new();
    };
    let technical = &whitened * &gene.technical * whitened.transpose();
    let Some(eigen) = technical.try_symmetric_eigen(1e-10, 500) else {
        return Vec::new();
    };
    let component = |(vector, &value): (nalgebra::DVectorView<f64>, &f64)| Component {
        technical: value.max(0.0),
        observed: along(&gene.fit.residual_products, &whitened.tr_mul(&vector)) / gene.fit.degrees,
        degrees: gene.fit.degrees,
    };
    eigen
        .eigenvectors
        .column_iter()
        .zip(&eigen.eigenvalues)
        .map(component)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::{Design, Member};

    /// Four samples have only the first isoform, and four only the second.
    fn p_of_clean_split(biological: f64) -> f64 {
        let member = |sample: usize| Member {
            name: sample.to_string(),
            condition: (sample / 4).to_string(),
            folder: Default::default(),
            covariates: Vec::new(),
        };
        let design = Design::new((0..8).map(member).collect(), None, &[]).unwrap();
        let usage = Usage {
            fragments: DVector::from_element(8, 200.0),
            tpm: DVector::from_element(8, 1.0),
            shares: DMatrix::from_fn(8, 2, |sample, isoform| f64::from(sample / 4 == isoform)),
            effective_lengths: DMatrix::from_element(8, 2, 1000.0),
            misfit: DVector::zeros(8),
            is_evidence: false,
            transcripts: &[0, 1],
            covariances: &Default::default(),
        };
        let variation = Variation {
            biological,
            ..Variation::USUAL
        };
        let gene = FittedGene::new(&usage, &design, &variation).unwrap();
        GeneTest::new(&gene, &usage, &variation, Allowance::default()).p_value(1.0)
    }

    #[test]
    fn a_clean_split_proves_little_where_samples_have_one_isoform_anyway() {
        assert!(p_of_clean_split(0.01) < 1e-9);
        // Eight tosses of a coin follow the conditions, one way or the other, once in 128 times.
        let p = p_of_clean_split(1.0);
        assert!((0.5..4.0).contains(&(128.0 * p)), "{p}");
    }
}
