//! Earlier poly(A) sites: isoforms that end both where they are annotated and before that.

use saseq_genes::change::Change;

use super::{MIN_GAIN, MIN_SHARE};
use crate::{
    locus::{data::source::Origin, findings::Finding, likelihood::posterior::Posterior},
    short_reads::{fit::LocusFit, terms::local_factors},
};

/// An earlier end rests on coverage alone, whose bias repeats from sample to sample.
const MIN_GAIN_OF_AN_END: f64 = 3.0 * MIN_GAIN;
/// An earlier poly(A) site is an isoform of its own only if it and the annotated end each have
/// this share of their molecules. Otherwise it is simply where that isoform ends.
pub const MIN_OF_EITHER_END: f64 = 0.2;

/// `fit` is settled and shrunk, with the sources that `moved_ends` proposes.
pub fn find(fit: &LocusFit) -> Vec<Finding> {
    let overdispersion = local_factors::overdispersion(&fit.fitted, fit.model.variances);
    let Some(posterior) = Posterior::around(&fit.likelihood(), &fit.fitted.x, &[], overdispersion)
    else {
        return Vec::new();
    };
    let mut findings = Judge { fit, posterior }.earlier_ends();
    findings.retain(|finding| finding.gain >= MIN_GAIN_OF_AN_END && finding.share >= MIN_SHARE);
    findings
}

struct Judge<'a> {
    fit: &'a LocusFit<'a>,
    posterior: Posterior,
}

impl Judge<'_> {
    /// What an active source adds to the log-likelihood, to second order.
    fn gain(&self, source: usize) -> Option<f64> {
        let slot = self.posterior.active.binary_search(&source).ok()?;
        Some(self.fit.fitted.x[source].powi(2) / (2.0 * self.posterior.covariance[(slot, slot)]))
    }

    fn share(&self, source: usize) -> f64 {
        let fitted = &self.fit.fitted;
        let mature = fitted
            .sources_of(fitted.sources[source].gene)
            .filter(|&other| fitted.sources[other].is_mature());
        fitted.x[source] / mature.map(|other| fitted.x[other]).sum::<f64>()
    }

    fn earlier_ends(&self) -> Vec<Finding> {
        let fitted = &self.fit.fitted;
        let fragments = self.fit.fragments_of_sources();
        let mut findings = Vec::new();
        for (number, source) in fitted
            .sources
            .iter()
            .enumerate()
            .filter(|(_, source)| source.is_moved())
        {
            let Origin::Isoform(nearest) = source.origin else {
                continue;
            };
            let whole = fitted
                .sources
                .iter()
                .position(|other| other.origin == source.origin && !other.is_moved());
            let (Some(own_gain), Some(whole)) = (self.gain(number), whole) else {
                continue;
            };
            let of_both = fitted.x[number] / (fitted.x[number] + fitted.x[whole]);
            if (MIN_OF_EITHER_END..=1.0 - MIN_OF_EITHER_END).contains(&of_both) {
                findings.push(Finding {
                    nearest,
                    exons: source.exons_without_margins(),
                    change: Change::EarlierEnd(source.end_position(source.three_prime_side())),
                    carrier_probability: 1.0,
                    other_carriers: Vec::new(),
                    linked_parts: Vec::new(),
                    fragments: fragments[number],
                    share: self.share(number),
                    gain: own_gain.min(self.gain(whole).unwrap_or(0.0)),
                });
            }
        }
        findings
    }
}
