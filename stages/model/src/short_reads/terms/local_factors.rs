//! `local-factors`: each bin has a factor b, shared by all its sources, which absorbs priming and
//! mappability. The variance of b is learned for the sample as a sum of parts.

mod by_zone;

use nalgebra::{DMatrix, DVector};
use saseq_genes::side::End;
use saseq_schemas::tables;
use serde::{Deserialize, Serialize};

use self::by_zone::ByZone;
use super::curve::number_row;
use crate::{
    locus::{
        data::{
            counts::{BinCounts, MIN_MEAN_FACTOR},
            fitted_locus::Fitted,
            protocol::Protocol,
            source::Stretch,
            sparse::Zone,
        },
        estimates::uncertainty::Uncertainty,
        likelihood::Likelihood,
    },
    numeric::{active_set, active_set::Domain, fast_exp_log::ln},
};

/// The variances of a sample too small to tell.
pub const PRIOR: Parts = Parts {
    everywhere: 0.03,
    per_base: 0.5,
    five_prime_end: 0.1,
    three_prime_end: 0.1,
    tail: 0.1,
    pre_mrna: 0.3,
};
/// Within this distance of an end, coverage varies as ends do.
const END_ZONE: i32 = 100;
/// The share of the last exon in which the transcript may have ended early.
const TAIL_SHARE: f64 = 0.7;
/// A fragment spans about two bins, so neighbours stray together and each counts for that much
/// less. Measured on each sample this is from 1 to 4, but using that gains nothing.
const CORRELATED_BINS: f64 = 2.0;
/// The degrees of freedom of the Student distribution under which an outlying bin loosens itself.
const TAIL_DEGREES: f64 = 4.0;
/// In learning, a residual counts as at most this many standard deviations.
pub const OUTLIER: f64 = 5.0;
/// The share of the roughness over one fragment's length that is taken to hold over a whole
/// transcript. It makes the intervals cover on simulated and on real libraries alike.
const UNSEEN_SHARE: f64 = 0.1;

/// A number for each part of the variance: the sample's variances, or how much of each a bin has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Parts {
    pub everywhere: f64,
    /// Roughness from base to base, which a wide bin averages out.
    pub per_base: f64,
    pub five_prime_end: f64,
    pub three_prime_end: f64,
    pub tail: f64,
    pub pre_mrna: f64,
}

impl Parts {
    /// The variance of the factor of so many bases, away from any end.
    pub fn over(self, bases: i32) -> f64 {
        self.everywhere + self.per_base / f64::from(bases)
    }

    pub fn times(self, factor: f64) -> Self {
        Self::from_array(self.to_array().map(|part| part * factor))
    }

    pub fn plus(self, other: Self) -> Self {
        let (own, other) = (self.to_array(), other.to_array());
        Self::from_array(std::array::from_fn(|part| own[part] + other[part]))
    }

    /// The variances as rows of `model.parquet`.
    pub fn rows(self) -> [tables::Term; 6] {
        [
            number_row("variance_everywhere", self.everywhere),
            number_row("variance_per_base", self.per_base),
            number_row("variance_5p_end", self.five_prime_end),
            number_row("variance_3p_end", self.three_prime_end),
            number_row("variance_3p_tail", self.tail),
            number_row("variance_pre_mrna", self.pre_mrna),
        ]
    }

    /// The parts of a bin this wide, given the share of its expected count that each zone has.
    /// A zone's variance enters with the square of its share.
    fn of_bin(width: f64, share: impl Fn(Zone) -> f64) -> Self {
        Self {
            everywhere: 1.0,
            per_base: 1.0 / width,
            five_prime_end: share(Zone::FivePrime).powi(2),
            three_prime_end: share(Zone::ThreePrime).powi(2),
            tail: share(Zone::Tail).powi(2),
            pre_mrna: share(Zone::PreMrna).powi(2),
        }
    }

    fn to_array(self) -> [f64; 6] {
        [
            self.everywhere,
            self.per_base,
            self.five_prime_end,
            self.three_prime_end,
            self.tail,
            self.pre_mrna,
        ]
    }

    fn from_array(values: [f64; 6]) -> Self {
        let [
            everywhere,
            per_base,
            five_prime_end,
            three_prime_end,
            tail,
            pre_mrna,
        ] = values;
        Self {
            everywhere,
            per_base,
            five_prime_end,
            three_prime_end,
            tail,
            pre_mrna,
        }
    }

    /// The variance of a bin that has these parts.
    pub fn variance(self, variances: Self) -> f64 {
        let pairs = self.to_array().into_iter().zip(variances.to_array());
        pairs.map(|(part, variance)| part * variance).sum()
    }
}

/// Which part of the variance a stretch of a source brings to its bin.
#[inline(always)]
pub fn zone_of(stretch: &Stretch, mean_length: f64) -> Zone {
    let source = stretch.source;
    if !source.is_mature() {
        return Zone::PreMrna;
    }
    let to_three_prime = stretch.short_of(End::ThreePrime, mean_length);
    let to_five_prime = stretch.short_of(End::FivePrime, mean_length);
    if to_five_prime.min(to_three_prime) < END_ZONE {
        return if to_five_prime < to_three_prime {
            Zone::FivePrime
        } else {
            Zone::ThreePrime
        };
    }
    let side = source.three_prime_side();
    let last_exon = source.exons[source.outer_exon(side)].len() - source.margins[side];
    if f64::from(to_three_prime) < TAIL_SHARE * f64::from(last_exon) {
        Zone::Tail
    } else {
        Zone::Inner
    }
}

/// The variance of the local factor of a stretch, were it a bin with no other source.
pub fn variance_of(stretch: &Stretch, variances: Parts, protocol: &Protocol) -> f64 {
    let own = zone_of(stretch, protocol.mean_length);
    let parts = Parts::of_bin(stretch.bases(), |zone| f64::from(zone == own));
    CORRELATED_BINS * parts.variance(variances)
}

/// The variance of a transcript's log Z that its own coverage cannot show: bias that is the same
/// all along it, and the doubt about where it ends. Rough libraries are taken to have more of both.
pub fn unseen_variance(variances: Parts, effective_length: f64, protocol: &Protocol) -> f64 {
    let share_of_an_end = (protocol.mean_length / effective_length).min(1.0) / 2.0;
    let of_ends = (variances.five_prime_end + variances.three_prime_end) * share_of_an_end.powi(2);
    UNSEEN_SHARE * (variances.everywhere + variances.per_base / protocol.mean_length) + of_ends
}

/// How one bin departs from the fit.
pub struct Residual {
    pub observed: f64,
    pub expected: f64,
    pub parts: Parts,
}

/// The residual of every bin.
pub fn all_residuals(fitted: &Fitted) -> Vec<Residual> {
    let by_zone = ByZone::new(fitted);
    let of_row = |(row, &expected): (usize, &f32)| Residual {
        observed: fitted.ends.observed[row],
        expected: expected.into(),
        parts: by_zone.parts_of(row),
    };
    by_zone.expected.iter().enumerate().map(of_row).collect()
}

/// The residuals of the bins that expect enough to say something.
pub fn residuals(fitted: &Fitted) -> Vec<Residual> {
    let mut residuals = all_residuals(fitted);
    residuals.retain(|residual| residual.expected >= 1.0);
    residuals
}

/// Sets each bin's stiffness k, which is 1 ÷ the variance of its factor, in units of counts.
pub fn update_stiffness(
    fitted: &mut Fitted,
    overdispersion: f64,
    variances: Parts,
    protocol: &Protocol,
) {
    let by_zone = ByZone::new(fitted);
    let usual = by_zone.usual_variances(variances);
    let count_weight = protocol.count_weight() as f32;
    let degrees = TAIL_DEGREES as f32;
    let of_bin = |((&observed, &expected), &usual): ((&f64, &f32), &f32)| {
        // The bin's own variance is the expected square of log b, given its count.
        let departure = ln((observed as f32 + count_weight) / (expected + count_weight));
        let information = usual * (expected + count_weight);
        let reliability = information / (information + count_weight);
        let own = (departure * reliability).powi(2) + usual * (1.0 - reliability);
        let variance = (degrees * usual + own) * (degrees + 1.0).recip();
        overdispersion * f64::from(count_weight / variance.max(1e-9))
    };
    let bins = fitted
        .ends
        .observed
        .iter()
        .zip(&by_zone.expected)
        .zip(&usual);
    fitted.ends.stiffness = bins.map(of_bin).collect();
}

/// Sets each bin's stiffness to that of a bin of its kind, however far its count strays.
pub fn set_usual_stiffness(
    fitted: &mut Fitted,
    overdispersion: f64,
    variances: Parts,
    protocol: &Protocol,
) {
    let usual = ByZone::new(fitted).usual_variances(variances);
    let of_bin =
        |&usual: &f32| overdispersion * protocol.count_weight() / f64::from(usual.max(1e-9));
    fitted.ends.stiffness = usual.iter().map(of_bin).collect();
}

/// How much more the counts of a locus vary than counting alone would make them.
///
/// Roughness also disturbs the shares of the classes within a bin, which the likelihood takes as
/// exact. The bins are stiffened by this much, so that in a deep locus the classes do not drown
/// them.
pub fn overdispersion(fitted: &Fitted, variances: Parts) -> f64 {
    overdispersion_of(&fitted.ends, variances)
}

/// The `overdispersion` of any bins.
pub fn overdispersion_of(ends: &BinCounts, variances: Parts) -> f64 {
    let observed = &ends.observed;
    let bins = observed.iter().zip(&ends.widths);
    let crowding: f64 = bins
        .map(|(count, &width)| count * count / f64::from(width))
        .sum();
    1.0 + variances.per_base * crowding / observed.iter().sum::<f64>().max(1.0)
}

/// Each source's Z: its summed rate at an abundance of 1, local factors included.
pub fn effective_lengths(fitted: &Fitted) -> Vec<f64> {
    let ends = &fitted.ends;
    let factors = ends.local_factors(&ends.exposures.columns().rates(&fitted.x));
    let mut with_factors = fitted.summed_exposures(|row| factors[row]);
    for (length, by_sites) in with_factors
        .iter_mut()
        .zip(fitted.sites.net_drag(&fitted.x))
    {
        *length += by_sites;
    }
    let both = with_factors.into_iter().zip(fitted.plain_lengths());
    both.map(|(length, plain)| length.max(MIN_MEAN_FACTOR * plain))
        .collect()
}

/// The variances that account for the residuals.
pub fn learn(residuals: &[Residual], current: Parts, protocol: &Protocol) -> Parts {
    let halfway = refit(residuals, current, protocol.count_weight());
    refit(residuals, halfway, protocol.count_weight())
}

/// One step of a reweighted, non-negative regression of the squared residuals on their parts.
fn refit(residuals: &[Residual], current: Parts, count_weight: f64) -> Parts {
    // The prior counts as a few well covered bins for each part.
    let prior = PRIOR.to_array();
    let precisions = prior.map(|prior| 3.0 / (prior * prior));
    let mut a = DMatrix::from_diagonal(&DVector::from_row_slice(&precisions));
    let mut b = &a * DVector::from_row_slice(&prior);
    for &Residual {
        observed,
        expected,
        parts,
    } in residuals
    {
        let noise = count_weight / expected;
        let total = noise + parts.variance(current);
        let excess = (observed / expected - 1.0)
            .powi(2)
            .min(OUTLIER.powi(2) * total)
            - noise;
        let parts = parts.to_array();
        for (column, part) in parts
            .into_iter()
            .enumerate()
            .filter(|&(_, part)| part > 0.0)
        {
            let weight = part / (total * total);
            b[column] += weight * excess;
            for (sum, other) in a.column_mut(column).iter_mut().zip(parts) {
                *sum += weight * other;
            }
        }
    }
    let start = DVector::from_row_slice(&current.to_array());
    let solution = active_set::minimise(&a, &b, Domain::NonNegative, &start);
    Parts::from_array(std::array::from_fn(|part| solution.x[part]))
}

/// The uncertainty of a fit whose local factors have these `variances`.
pub fn uncertainty(
    fitted: &Fitted,
    likelihood: &Likelihood,
    variances: Parts,
    protocol: &Protocol,
) -> Option<Uncertainty> {
    let unseen_variance = unseen_variance(variances, f64::INFINITY, protocol);
    Uncertainty::new(
        fitted,
        likelihood,
        overdispersion(fitted, variances),
        unseen_variance,
    )
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn the_variance_of_rough_coverage_is_learned() {
        // Bins lie 30% above or below their gene's level, as the bits of a hash say.
        let rate = |gene: usize, start: u32| {
            let bin = (start / 128 + 50 * gene as u32).wrapping_mul(2_654_435_761);
            if bin.count_ones().is_multiple_of(2) {
                1.3
            } else {
                0.7
            }
        };
        let learned = Tiny::new(20, &[5000])
            .with_single_reads()
            .with_fragments(5000, rate)
            .learned();
        let of_a_bin = learned("variance_everywhere", 0) + learned("variance_per_base", 0) / 128.0;
        assert_near(of_a_bin, 0.09, 0.02);
    }
}
