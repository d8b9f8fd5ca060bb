//! Which unannotated isoforms a locus calls for.
//!
//! Each change that the reads suggest is tried on the few isoforms that could carry it. The best
//! carrier is kept, and the change stays if the fit is clearly better with it.

mod trials;

use saseq_schemas::{span::Span, tables::Junction};

use self::trials::{Candidate, Trial};
use super::{
    data::{source::Origin, splicing::Change},
    fit::LocusFit,
    likelihood::{ROUGH_TOLERANCE, posterior::Posterior},
    terms::{local_factors, moved_ends, unannotated_isoforms::Sign},
};

/// The log-likelihood that a new isoform must add.
const MIN_GAIN: f64 = 6.0;
/// An earlier end rests on coverage alone, whose bias repeats from sample to sample.
const MIN_GAIN_OF_AN_END: f64 = 3.0 * MIN_GAIN;
/// It must have this share of its gene's molecules.
const MIN_SHARE: f64 = 0.02;
/// Splicing and alignment both err. A junction is measured against this share of its gene's
/// commonest.
const ERROR_RATE: f64 = 0.005;
/// Even in a shallow gene, this many fragments may show a junction by error.
const STRAY_FRAGMENTS: f64 = 0.3;
/// A carrier less likely than this is not worth naming.
const UNLIKELY: f64 = 0.05;
/// An earlier poly(A) site is an isoform of its own only if it and the annotated end each have
/// this share of their molecules. Otherwise it is simply where that isoform ends.
const MIN_OF_EITHER_END: f64 = 0.2;

/// An isoform that the annotation lacks.
pub struct Finding {
    /// The annotated isoform that it is made from, by its number in the index.
    pub nearest: usize,
    pub exons: Vec<Span>,
    pub change: Change,
    pub carrier_probability: f64,
    pub other_carriers: Vec<usize>,
    /// The fragments that show the change.
    pub fragments: f64,
    pub share: f64,
    pub gain: f64,
}

/// `fit` is a rough fit of the annotated sources.
pub fn find(fit: LocusFit, junctions: &[Junction]) -> Vec<Finding> {
    let trials = trials::of_locus(&fit, junctions);
    let mut added = moved_ends::shorten(
        &fit.fitted,
        1.0 - MIN_OF_EITHER_END,
        fit.model.variances,
        &fit.model.kit,
    );
    added.extend(
        trials
            .iter()
            .flat_map(|trial| &trial.candidates)
            .map(|own| own.source.clone()),
    );
    if added.is_empty() {
        return Vec::new();
    }
    let mut fit = fit.with_sources(added, &[]);
    fit.settle();
    let overdispersion = local_factors::overdispersion(&fit.fitted, fit.model.variances);
    let mut barred = vec![false; fit.fitted.x.len()];
    let mut chosen = Vec::new();
    for trial in &trials {
        chosen.extend(choose_carrier(&mut fit, trial, &mut barred, overdispersion));
    }
    fit.shrink();

    let Some(posterior) = Posterior::new(&fit.fitted, &fit.likelihood(), overdispersion) else {
        return Vec::new();
    };
    let judge = Judge {
        fit: &fit,
        posterior,
    };
    let mut findings: Vec<Finding> = chosen
        .into_iter()
        .filter_map(|choice| judge.of_change(choice))
        .collect();
    findings.extend(judge.earlier_ends());
    findings.retain(|own| {
        let least = if matches!(own.change, Change::EarlierEnd(_)) {
            MIN_GAIN_OF_AN_END
        } else {
            MIN_GAIN
        };
        own.gain >= least && own.share >= MIN_SHARE
    });
    findings
}

struct Choice<'a> {
    sign: &'a Sign,
    candidate: &'a Candidate,
    /// Its number among the fit's sources.
    source: usize,
    probability: f64,
    other_carriers: Vec<usize>,
}

/// Fits each of a change's carriers alone, keeps the likeliest, and bars the others.
fn choose_carrier<'a>(
    fit: &mut LocusFit,
    trial: &'a Trial,
    barred: &mut [bool],
    overdispersion: f64,
) -> Option<Choice<'a>> {
    let number_of = |own: &Candidate| {
        fit.fitted.sources.iter().position(|source| {
            source.is_new && source.gene == own.source.gene && source.exons == own.source.exons
        })
    };
    let numbers: Vec<usize> = trial
        .candidates
        .iter()
        .map(number_of)
        .collect::<Option<_>>()?;
    let level: f64 = numbers.iter().map(|&number| fit.fitted.x[number]).sum();
    if level == 0.0 {
        return None;
    }
    // A cut version that the joint fit had no use for is not worth a fit of its own.
    let is_rival = |&slot: &usize| {
        !trial.candidates[slot].is_cut || fit.fitted.x[numbers[slot]] > UNLIKELY * level
    };
    let rivals: Vec<usize> = (0..numbers.len()).filter(is_rival).collect();
    let mut fits = Vec::new();
    for &slot in &rivals {
        let mut x = fit.fitted.x.clone();
        for &number in &numbers {
            barred[number] = number != numbers[slot];
            x[number] = if barred[number] { 0.0 } else { level };
        }
        if rivals.len() > 1 {
            fit.likelihood()
                .maximise(&mut x, barred, ROUGH_TOLERANCE / 5.0);
        }
        // Fragments that only a barred source explains count as errors, and not as impossible.
        let with_errors: Vec<f64> = x
            .iter()
            .zip(&*barred)
            .map(|(&x, &is_barred)| if is_barred { 1e-5 * level } else { x })
            .collect();
        let log_likelihood = fit.likelihood().value(&with_errors) / overdispersion;
        fits.push(RivalFit {
            candidate: &trial.candidates[slot],
            source: numbers[slot],
            log_posterior: log_likelihood + trial.candidates[slot].log_prior,
            x,
        });
    }
    fits.sort_by(|a, b| b.log_posterior.total_cmp(&a.log_posterior));
    let best = fits.first()?;
    let odds = |rival: &RivalFit| (rival.log_posterior - best.log_posterior).exp();
    let total: f64 = fits.iter().map(odds).sum();
    let likely = fits.iter().filter(|rival| odds(rival) / total >= UNLIKELY);
    let mut other_carriers: Vec<usize> = likely.map(|rival| rival.candidate.carrier).collect();
    other_carriers.retain(|&carrier| carrier != best.candidate.carrier);
    other_carriers.sort_unstable();
    other_carriers.dedup();
    for &number in &numbers {
        barred[number] = number != best.source;
    }
    fit.fitted.x.clone_from(&best.x);
    Some(Choice {
        sign: &trial.sign,
        candidate: best.candidate,
        source: best.source,
        probability: if total >= 1.0 { total.recip() } else { 0.0 },
        other_carriers,
    })
}

/// The fit with one of a change's candidates.
struct RivalFit<'a> {
    candidate: &'a Candidate,
    source: usize,
    log_posterior: f64,
    x: Vec<f64>,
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

    fn of_change(&self, choice: Choice) -> Option<Finding> {
        let sign = choice.sign;
        let of_fit = self.gain(choice.source)?;
        // No annotated isoform can give a new junction at all, so its rival is error.
        let errors = ERROR_RATE * sign.fragments / sign.share + STRAY_FRAGMENTS;
        let over_errors =
            sign.fragments * (sign.fragments / errors).ln() - (sign.fragments - errors);
        Some(Finding {
            nearest: choice.candidate.carrier,
            exons: choice.candidate.source.exons_without_margins(),
            change: sign.change.clone(),
            carrier_probability: choice.probability,
            other_carriers: choice.other_carriers,
            fragments: sign.fragments,
            share: self.share(choice.source),
            gain: if matches!(sign.change, Change::Retention(_)) {
                of_fit
            } else {
                over_errors
            },
        })
    }

    /// The isoforms that end both where they are annotated and earlier.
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
                    fragments: fragments[number],
                    share: self.share(number),
                    gain: own_gain.min(self.gain(whole).unwrap_or(0.0)),
                });
            }
        }
        findings
    }
}
