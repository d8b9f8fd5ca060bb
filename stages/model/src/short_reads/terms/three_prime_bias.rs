//! `three-prime-bias`: the rate falls as exp(−λ · kilobases from the 3′ end). In a library that
//! favours 5′ ends, it falls from that end instead.
//!
//! Each gene has its own λ, shrunk towards the sample's. So the fit applies this factor itself,
//! from the distance that each of its entries keeps, and the `Curve` only learns the sample's λ.

use saseq_genes::{side::End, span::Strand};
use saseq_schemas::tables;

use super::curve::{Curve, Group, number_row};
use crate::{
    locus::{
        data::{
            fitted_locus::Fitted,
            protocol::Protocol,
            source::{Placed, Source, Stretch},
            sparse,
            sparse::Zone,
        },
        settings::{Settings, Term},
    },
    numeric::fast_exp_log::exp,
};

/// The decay levels off this many bases from the end.
const REACH: i32 = 10_000;
/// The steepest rise and fall of coverage, per kilobase, that count as bias.
const LEAST: f64 = -1.0;
const MOST: f64 = 8.0;
/// A λ this near 0 is no reason to change ends.
const NEGLIGIBLE: f64 = 0.01;
/// With fewer genes than this, all are given one λ.
const MIN_GENES: usize = 30;

pub struct ThreePrimeBias {
    /// The mean of λ over genes, if the term is on. It is never negative.
    coefficients: Vec<f64>,
    /// The variance of λ between genes.
    pub variance: f64,
    /// The end that the library favours.
    pub anchor: End,
}

impl ThreePrimeBias {
    pub fn new(settings: &Settings, _: &Protocol) -> Self {
        let coefficients = if settings.uses(Term::ThreePrimeBias) {
            vec![0.0]
        } else {
            Vec::new()
        };
        Self {
            coefficients,
            variance: 0.0,
            anchor: End::ThreePrime,
        }
    }

    pub fn mean(&self) -> f64 {
        self.coefficients.first().copied().unwrap_or(0.0)
    }

    /// The loss of coverage per kilobase from the 3′ end, which is negative under 5′ bias.
    pub fn signed(&self) -> f64 {
        if self.anchor == End::ThreePrime {
            self.mean()
        } else {
            -self.mean()
        }
    }

    /// What λ multiplies.
    #[inline]
    pub fn distance_of_stretch(&self, stretch: &Stretch, protocol: &Protocol) -> f32 {
        kilobases(
            stretch.source,
            stretch.short_of(self.anchor, protocol.mean_length),
        )
    }

    /// What λ multiplies.
    #[inline]
    pub fn distance_of_fragment(&self, fragment: &Placed, protocol: &Protocol) -> f32 {
        let source = fragment.source;
        let side = fragment.single_read.unwrap_or(source.side_of(self.anchor));
        let inside = fragment.inside[side];
        self.distance_of_stretch(
            &Stretch {
                source,
                side,
                from: inside,
                to: inside,
            },
            protocol,
        )
    }

    /// Sets the variance between genes to the least that their errors leave unexplained.
    pub fn learn_variance(&mut self, genes: &[GeneBias]) {
        if genes.len() < MIN_GENES || self.coefficients.is_empty() {
            return;
        }
        let weight = |gene: &GeneBias| 1.0 / (self.variance.max(1e-3) + 1.0 / gene.information);
        let total: f64 = genes.iter().map(weight).sum();
        let is_wide_enough = |&variance: &f64| {
            // Half of a normal distribution lies within √0.455 standard deviations.
            let is_outside = |gene: &&GeneBias| {
                (gene.bias - self.mean()).powi(2) > 0.455 * (variance + 1.0 / gene.information)
            };
            genes.iter().filter(is_outside).map(weight).sum::<f64>() <= total / 2.0
        };
        let mut variances =
            std::iter::once(0.0).chain((0..40).map(|step| 1e-4 * 1.25f64.powi(step)));
        self.variance = variances.find(is_wide_enough).unwrap_or(1.0);
    }
}

#[inline]
fn kilobases(source: &Source, bases: i32) -> f32 {
    if source.is_mature() && source.strand != Strand::Unknown {
        bases.clamp(0, REACH) as f32 * 1e-3
    } else {
        0.0
    }
}

impl Curve for ThreePrimeBias {
    fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    fn set(&mut self, coefficients: &[f64], protocol: &Protocol) {
        let &[mean] = coefficients else { return };
        // A rise from one end is a fall from the other. Within a transcript they look alike, but
        // only the fall can be right: no more molecules reach a base than there are.
        // In a few loci, 3′ ends that stop early would look like a fall from the 5′ end.
        let changes_ends = mean < -NEGLIGIBLE && protocol.has_many_loci;
        if changes_ends {
            self.anchor = self.anchor.other();
        }
        self.coefficients[0] = if changes_ends { -mean } else { mean }.clamp(0.0, MOST);
    }

    fn groups(&self) -> Vec<Group> {
        (0..self.coefficients.len()).map(Group::alone).collect()
    }

    fn features(&self, stretch: &Stretch, protocol: &Protocol, add: &mut dyn FnMut(usize, f64)) {
        if !self.coefficients.is_empty() {
            add(0, -f64::from(self.distance_of_stretch(stretch, protocol)));
        }
    }

    #[inline]
    fn log_factor(&self, _: &Placed, _: &Protocol) -> f32 {
        0.0
    }

    #[inline]
    fn mean_factor(&self, _: &Stretch, _: &Protocol) -> f64 {
        1.0
    }

    fn rows(&self, _: &Protocol) -> Vec<tables::Term> {
        vec![
            number_row("three_prime_bias", self.signed()),
            number_row("three_prime_bias_sd", self.variance.sqrt()),
        ]
    }
}

/// The slope and curvature of the log-likelihood in one gene's λ, with the gene's level free.
#[derive(Debug, Clone, Copy, Default)]
pub struct Lean {
    pub slope: f64,
    pub information: f64,
    /// What the gene's log abundance gains for each unit of λ.
    pivot: f64,
}

/// The sums of a weighted regression of a gene's residuals on distance from the 3′ end.
#[derive(Clone, Copy, Default)]
struct Regression {
    weight: f64,
    weighted_distance: f64,
    weighted_square: f64,
    residual: f64,
    residual_by_distance: f64,
}

impl Regression {
    fn add(&mut self, distance: f64, weight: f64, residual: f64) {
        self.weight += weight;
        self.weighted_distance += weight * distance;
        self.weighted_square += weight * distance * distance;
        self.residual += residual;
        self.residual_by_distance += residual * distance;
    }

    fn lean(self) -> Lean {
        let pivot = self.weighted_distance / self.weight.max(1e-150);
        Lean {
            slope: pivot * self.residual - self.residual_by_distance,
            information: (self.weighted_square - pivot * self.weighted_distance).max(0.0),
            pivot,
        }
    }
}

/// How each gene's bins depart from the fit along the gene.
pub fn measure(fitted: &Fitted) -> Vec<Lean> {
    let mut regressions = vec![Regression::default(); fitted.bias.len()];
    for (row, entries) in fitted.ends.exposures.rows().enumerate() {
        let expected = sparse::rate(entries, &fitted.x);
        let misfit = fitted.ends.observed[row] - expected;
        // The part of a misfit that the bin's local factor does not take up.
        let stiffness = fitted.ends.stiffness[row];
        let trust = stiffness / (stiffness + expected);
        for (gene, entries) in fitted.by_gene(entries) {
            let mut own = 0.0;
            let mut own_by_distance = 0.0;
            for entry in entries.iter().filter(|entry| entry.zone != Zone::PreMrna) {
                let rate = entry.rate(&fitted.x);
                own += rate;
                own_by_distance += rate * f64::from(entry.distance);
            }
            if own > 0.0 {
                let share = own / expected;
                let distance = own_by_distance / own;
                regressions[gene].add(distance, trust * own * share, trust * share * misfit);
            }
        }
    }
    regressions.into_iter().map(Regression::lean).collect()
}

/// Takes one Newton step in each gene's λ. Returns whether any moved by much.
pub fn update_genes(fitted: &mut Fitted, sample: &ThreePrimeBias) -> bool {
    if sample.variance == 0.0 {
        return false;
    }
    let precision = sample.variance.recip();
    let leans = measure(fitted);
    let mut steps = Vec::new();
    for (lean, &bias) in leans.iter().zip(&fitted.bias) {
        let newton =
            (lean.slope + precision * (sample.mean() - bias)) / (lean.information + precision);
        steps.push((bias + newton.clamp(-0.5, 0.5)).clamp(LEAST, MOST) - bias);
    }
    if steps
        .iter()
        .zip(&leans)
        .all(|(step, lean)| step * step * lean.information < 0.1)
    {
        return false;
    }

    let entries = fitted
        .classes
        .weights
        .entries_mut()
        .iter_mut()
        .chain(fitted.ends.exposures.entries_mut())
        .chain(fitted.sites.ways.weights.entries_mut())
        .chain(fitted.sites.totals.weights.entries_mut());
    let of_source = |source: &Source| steps[source.gene] as f32;
    let step_of_source: Vec<f32> = fitted.sources.iter().map(of_source).collect();
    for entry in entries {
        entry.weight *= exp(-step_of_source[entry.source as usize] * entry.distance);
    }
    for (source, x) in fitted.sources.iter().zip(&mut fitted.x) {
        if source.is_mature() {
            *x *= (steps[source.gene] * leans[source.gene].pivot).exp();
        }
    }
    for (bias, step) in fitted.bias.iter_mut().zip(steps) {
        *bias += step;
    }
    true
}

/// One gene's λ, from its own reads alone.
pub struct GeneBias {
    pub bias: f64,
    pub information: f64,
}

/// The λ of each gene that has enough reads to give one.
pub fn of_genes(fitted: &Fitted) -> Vec<GeneBias> {
    let mut genes = Vec::new();
    for (lean, bias) in measure(fitted).into_iter().zip(&fitted.bias) {
        if lean.information > 1.0 {
            genes.push(GeneBias {
                bias: bias + lean.slope / lean.information,
                information: lean.information,
            });
        }
    }
    genes
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn a_fall_from_either_end_is_learned() {
        for bias in [0.7, -0.5] {
            let rate = |_, start: u32| 0.3 * (bias * (f64::from(start) - 2000.0) / 1000.0).exp();
            let learned = Tiny::new(10, &[4000]).with_fragments(4000, rate).learned();
            assert_near(learned("three_prime_bias", 0), bias, 0.05);
        }
    }

    #[test]
    fn the_spread_between_genes_is_learned() {
        let bias_of = |gene: usize| 0.6 + if gene.is_multiple_of(2) { 0.2 } else { -0.2 };
        let rate =
            |gene, start: u32| 0.3 * (bias_of(gene) * (f64::from(start) - 2000.0) / 1000.0).exp();
        let learned = Tiny::new(40, &[4000]).with_fragments(4000, rate).learned();
        assert_near(learned("three_prime_bias", 0), 0.6, 0.06);
        assert_near(learned("three_prime_bias_sd", 0), 0.25, 0.08);
    }

    /// In these, a decay and the end profiles can cancel.
    #[test]
    fn even_reads_of_short_transcripts_teach_no_bias() {
        for length in [500, 600, 700, 800] {
            let tiny = Tiny::new(200, &[length]).with_fragments(length, |_, _| 0.3);
            let learned = tiny.learned();
            assert_near(learned("three_prime_bias", 0), 0.0, 0.1);
            for end in ["five_prime_end", "three_prime_end"] {
                assert_near(learned(end, 10), 1.0, 0.2);
                assert!(learned(end, -30) < 0.002);
            }
        }
    }

    #[test]
    fn an_even_library_keeps_the_plain_model() {
        let learned = Tiny::new(10, &[4000])
            .with_fragments(4000, |_, _| 0.1)
            .learned();
        assert_near(learned("three_prime_bias", 0), 0.0, 0.02);
        assert_near(learned("five_prime_end", 10), 1.0, 0.1);
    }
}
