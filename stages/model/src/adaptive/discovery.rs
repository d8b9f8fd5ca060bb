//! Which unannotated isoforms a locus calls for.
//!
//! Each change that the reads suggest is tried on the few isoforms that could carry it. The best
//! carrier is kept, and the change stays if the fit is clearly better with it.

use std::cmp::Reverse;

use saseq_schemas::{span::Span, tables::Junction};

use super::{
    fit::LocusFit,
    likelihood::ROUGH_TOLERANCE,
    posterior::Posterior,
    source::{Edge, Origin, Source},
    splicing::Change,
    terms::{
        local_factors, moved_ends,
        unannotated_isoforms::{self, Sign},
    },
};

/// The log-likelihood that a new isoform must add.
const MIN_GAIN: f64 = 6.0;
/// It must have this share of its gene's molecules.
const MIN_SHARE: f64 = 0.02;
/// Splicing and alignment both err. A junction is measured against this share of its gene's commonest.
const ERROR_RATE: f64 = 0.005;
const MAX_CHANGES: usize = 12;
/// A change is tried on at most this many isoforms, each with this share of the first's abundance.
const MAX_CARRIERS: usize = 4;
const MIN_CARRIER: f64 = 0.05;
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

/// One change on one isoform.
struct Candidate {
    /// The carrier's number in the index, and its abundance before any change.
    carrier: usize,
    carrier_level: f64,
    source: Source,
}

struct Trial {
    sign: Sign,
    candidates: Vec<Candidate>,
}

/// `fit` is a rough fit of the annotated sources.
pub fn find(fit: LocusFit, junctions: &[Junction]) -> Vec<Finding> {
    let trials = trials(&fit, junctions);
    let mut added = moved_ends::shorten(&fit.fitted, fit.model.variances, &fit.model.kit);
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
        own.gain >= crate::knob!("DG", MIN_GAIN) && own.share >= crate::knob!("DS", MIN_SHARE)
    });
    findings
}

fn trials(fit: &LocusFit, junctions: &[Junction]) -> Vec<Trial> {
    let fitted = &fit.fitted;
    let mut trials: Vec<Trial> = Vec::new();
    for (gene, model) in fitted.evidence.genes().iter().enumerate() {
        let templates = unannotated_isoforms::templates(fitted, gene);
        let signs = unannotated_isoforms::signs(
            fitted,
            gene,
            junctions,
            fit.model.variances,
            &fit.model.kit,
        );
        for sign in signs.into_iter().take(MAX_CHANGES) {
            let mut options = Vec::new();
            for &template in &templates {
                let source = &fitted.sources[template];
                if let Some(changed) = sign.change.apply(&source.exons_without_margins()) {
                    options.push((template, changed));
                }
            }
            options.sort_by_key(|(_, changed)| Reverse(changed.closeness));
            let Some(&(first, ref closest)) = options.first() else {
                continue;
            };
            let (least_level, closeness) = (MIN_CARRIER * fitted.x[first], closest.closeness);

            let mut candidates: Vec<Candidate> = Vec::new();
            for (template, changed) in options {
                let exons: Vec<Span> = changed
                    .exons
                    .iter()
                    .map(|exon| exon.intersection(model.span))
                    .collect();
                let tried = trials
                    .iter()
                    .flat_map(|trial| &trial.candidates)
                    .chain(&candidates);
                let is_known = fitted
                    .evidence
                    .index
                    .isoforms_of(model)
                    .iter()
                    .any(|known| known.introns().eq(saseq_schemas::span::between(&exons)))
                    || tried
                        .map(|own| own.source.exons_without_margins())
                        .any(|other| {
                            saseq_schemas::span::between(&other)
                                .eq(saseq_schemas::span::between(&exons))
                        });
                let is_plausible =
                    changed.closeness == closeness && fitted.x[template] >= least_level;
                if is_plausible
                    && !is_known
                    && candidates.len() < MAX_CARRIERS
                    && exons.iter().all(|exon| !exon.is_empty())
                {
                    candidates.push(Candidate {
                        carrier: fitted.sources[template].credits[0].isoform,
                        carrier_level: fitted.x[template],
                        source: Source::new(
                            Origin::Unannotated,
                            gene,
                            model.strand,
                            exons,
                            Edge::PROFILED,
                        ),
                    });
                }
            }
            trials.push(Trial { sign, candidates });
        }
    }
    trials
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
/// Beforehand, an isoform is as likely to be the carrier as it is abundant.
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
    let mut fits = Vec::new();
    for (&alone, candidate) in numbers.iter().zip(&trial.candidates) {
        // Fragments that only a rival explains must not make the others impossible.
        let mut x: Vec<f64> = fit.fitted.x.clone();
        for &number in &numbers {
            x[number] = if number == alone { level } else { 0.0 };
            barred[number] = number != alone;
        }
        if numbers.len() > 1 {
            fit.likelihood()
                .maximise(&mut x, barred, ROUGH_TOLERANCE / 5.0);
        }
        let log_posterior = fit.likelihood().value(&x) / overdispersion
            + crate::knob!("CP", 1.0) * candidate.carrier_level.ln();
        fits.push((log_posterior, x));
    }
    let log_posteriors: Vec<f64> = fits.iter().map(|&(value, _)| value).collect();
    let best = (0..fits.len()).max_by(|&a, &b| log_posteriors[a].total_cmp(&log_posteriors[b]))?;
    let odds: Vec<f64> = log_posteriors
        .iter()
        .map(|value| (value - log_posteriors[best]).exp())
        .collect();
    let total: f64 = odds.iter().sum();
    for &number in &numbers {
        barred[number] = number != numbers[best];
    }
    (_, fit.fitted.x) = fits.swap_remove(best);
    let rivals = (0..odds.len()).filter(|&slot| slot != best && odds[slot] / total >= UNLIKELY);
    Some(Choice {
        sign: &trial.sign,
        candidate: &trial.candidates[best],
        source: numbers[best],
        probability: 1.0 / total,
        other_carriers: rivals.map(|slot| trial.candidates[slot].carrier).collect(),
    })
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
        let errors = ERROR_RATE * sign.fragments / sign.share + crate::knob!("DE", 0.3);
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
            if (MIN_OF_EITHER_END..=1.0 - MIN_OF_EITHER_END).contains(&of_both)
                && crate::knob!("PA", 1.0) > 0.0
            {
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
