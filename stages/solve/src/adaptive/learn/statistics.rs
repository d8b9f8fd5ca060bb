//! What fitted loci say about the sample-wide terms, and the next value of each.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::span::Strand;

use super::lengths::Lengths;
use crate::{
    active_set::{self, Domain},
    adaptive::{
        Term, bias,
        classes::side_weights,
        locus_fit::LocusFit,
        matching,
        model::{END_EDGES, END_STEPS, End, Learned, Model, Variances, end_step, flat_profile},
    },
};

/// The profiles outside a transcript, and the variances, of a sample too small to tell.
pub const OUTSIDE_PRIOR: f64 = 0.02;
pub const VARIANCE_PRIOR: Variances = [0.03, 0.5, 0.1, 0.1, 0.1, 0.3];
/// A profile's prior counts as this many fragment ends for each base of a step, up to the second number.
const PRIOR_ENDS: (f64, f64) = (0.3, 8.0);
pub const OUTSIDE_FLOOR: f64 = 1e-4;
/// A larger change of λ is made alone.
pub const BIAS_LEAP: f64 = 0.15;
/// With fewer genes than this, all are given one λ.
const MIN_GENES: usize = 30;
/// A residual counts as at most this many standard deviations.
const OUTLIER: f64 = 5.0;
/// No transcript weighs more than this many fragments, unless the loci are too few to reach the second number.
const MAX_WEIGHT: f64 = 300.0;
const SAMPLE_WEIGHT: f64 = 2000.0;
/// More antisense than this is no leak: the stated strand is wrong.
const MAX_LEAK: f64 = 0.25;
/// Single reads' distance from the far end is compared over this many bases.
const RAMP: i32 = 600;

/// A bin's observed and expected counts, and its parts of the variance.
type Residual = (f64, f64, Variances);

#[derive(Default)]
pub struct Statistics {
    /// For each end and step: the fragment ends seen, and those expected if u were 1.
    ends: [[[f64; 2]; END_STEPS]; 2],
    /// Within `RAMP` of far ends: fragments seen less those expected, and the fragments for each base.
    ramp: [f64; 2],
    /// Spliced fragments on their isoforms' strand and on the other. Unspliced ones may be from unannotated antisense genes.
    spliced: [f64; 2],
    /// Each gene's own λ, and the information behind it.
    biases: Vec<(f64, f64)>,
    residuals: Vec<Residual>,
    transcripts: Vec<(i32, f64)>,
}

impl Statistics {
    /// `loci` is the number of loci that are being learned from.
    pub fn of(fit: &LocusFit, loci: usize) -> Self {
        let mut statistics = Self::default();
        let totals = fit.fragments_of_sources();
        statistics.add_ends(fit, &totals, MAX_WEIGHT.max(SAMPLE_WEIGHT / loci as f64));
        let leans = bias::measure(fit)
            .into_iter()
            .zip(&fit.bias)
            .filter(|(lean, _)| lean.information > 1.0);
        statistics.biases.extend(
            leans.map(|(lean, bias)| (bias + lean.slope / lean.information, lean.information)),
        );
        for (bin, &observed) in fit.likelihood.observed.iter().enumerate() {
            let (expected, parts) = fit.variance_parts(bin);
            statistics
                .residuals
                .extend((expected >= 1.0).then_some((observed, expected, parts)));
        }
        let expressed = fit
            .sources
            .iter()
            .zip(&totals)
            .filter(|(source, total)| source.is_mature() && **total > 0.0);
        statistics
            .transcripts
            .extend(expressed.map(|(source, total)| {
                (
                    source.length,
                    total / (f64::from(source.length) - fit.model.mean_length).max(50.0),
                )
            }));
        statistics
    }

    fn add_ends(&mut self, fit: &LocusFit, totals: &[f64], max_weight: f64) {
        let (model, sources) = (fit.model, &fit.sources);
        let weight = |source: usize| {
            if sources[source].strand == Strand::Unknown {
                0.0
            } else {
                (max_weight / totals[source]).min(1.0)
            }
        };
        let has_ramp =
            |source: usize| sources[source].is_mature() && sources[source].length > 2 * RAMP;
        let mut rates = Vec::new();
        matching::walk(
            model,
            fit.fragments.evidence.paths,
            &fit.fragments.rows,
            sources,
            |row, matches| {
                if !matches.is_empty()
                    && !fit.fragments.evidence.paths[row.footprint.path as usize]
                        .introns
                        .is_empty()
                {
                    self.spliced[usize::from(matches.iter().all(|found| found.leaked))] +=
                        row.count;
                }
                rates.clear();
                rates.extend(matches.iter().map(|found| fit.rate(found)));
                let total: f64 = rates.iter().sum();
                for (found, rate) in matches
                    .iter()
                    .zip(&rates)
                    .filter(|(found, rate)| **rate > 0.0 && !found.leaked)
                {
                    let number = found.source as usize;
                    for (side, share) in side_weights(row.footprint).into_iter().enumerate() {
                        let seen = share * row.count * weight(number) * rate / total;
                        if let Some((steps, step)) = self
                            .ends
                            .get_mut(sources[number].ends[side] as usize)
                            .zip(end_step(found.inside[side]))
                        {
                            steps[step][0] += seen;
                        }
                        self.ramp[0] += if has_ramp(number)
                            && sources[number].length - found.inside[side] <= RAMP
                        {
                            seen
                        } else {
                            0.0
                        };
                    }
                }
            },
        );
        // Levels are taken with no local factors. x follows outlying bins, and would feed their error back into u.
        let plain = fit.plain_lengths();
        for (number, source) in sources
            .iter()
            .enumerate()
            .filter(|(number, source)| fit.x[*number] > 0.0 && source.is_mature())
        {
            let (level, bias) = (
                totals[number] / plain[number] * weight(number),
                fit.bias[source.gene],
            );
            for side in (0..2).filter(|&side| source.ends[side] != End::Sharp) {
                let per_base = |from, to| {
                    level
                        * source.opening(model, side, from, to)
                        * (-bias
                            * f64::from(
                                source.bias_distance(source.to_three_prime(model, side, from, to)),
                            ))
                        .exp()
                };
                for (sums, edges) in self.ends[source.ends[side] as usize]
                    .iter_mut()
                    .zip(END_EDGES.windows(2))
                {
                    sums[1] += per_base(edges[0], edges[1]) * f64::from(edges[1] - edges[0]);
                }
                if has_ramp(number) {
                    let starts = (source.length - RAMP..source.length - END_EDGES[0]).step_by(100);
                    self.ramp[0] -= starts
                        .map(|from| 100.0 * per_base(from, from + 100))
                        .sum::<f64>();
                    self.ramp[1] += per_base(source.length - RAMP, source.length - RAMP + 1);
                }
            }
        }
    }

    pub fn add(&mut self, mut other: Self) {
        let theirs = other
            .ends
            .as_flattened()
            .as_flattened()
            .iter()
            .chain(&other.ramp)
            .chain(&other.spliced);
        self.ends
            .as_flattened_mut()
            .as_flattened_mut()
            .iter_mut()
            .chain(&mut self.ramp)
            .chain(&mut self.spliced)
            .zip(theirs)
            .for_each(|(sum, part)| *sum += part);
        self.biases.append(&mut other.biases);
        self.residuals.append(&mut other.residuals);
        self.transcripts.append(&mut other.transcripts);
    }

    pub fn update(mut self, model: &Model, lengths: &mut Lengths) -> Learned {
        let mut learned = model.learned.clone();
        if model.uses(Term::ThreePrimeBias) {
            (learned.bias, learned.bias_variance) =
                pooled_bias(&mut self.biases, learned.bias_variance);
        }
        // Until λ is about right, the other terms would take up its error.
        if (learned.bias - model.learned.bias).abs() > BIAS_LEAP {
            return Learned {
                bias_variance: model.learned.bias_variance,
                ..learned
            };
        }
        lengths.update(&self.transcripts, -self.ramp[0] / (self.ramp[1] + 1.0));
        learned.lengths = lengths.probabilities();
        if model.uses(Term::StrandLeak) && self.spliced[1] < MAX_LEAK * self.spliced[0] {
            learned.leak = self.spliced[1] / self.spliced[0];
        }
        if model.uses(Term::EndProfiles) {
            let prior = flat_profile(OUTSIDE_PRIOR);
            let step = |sums: [f64; 2], step: usize| {
                let weight = (PRIOR_ENDS.0 * f64::from(END_EDGES[step + 1] - END_EDGES[step]))
                    .min(PRIOR_ENDS.1);
                ((sums[0] + weight * prior[step]) / (sums[1] + weight)).max(OUTSIDE_FLOOR)
            };
            let profile = |sums: &[[f64; 2]; END_STEPS]| {
                std::array::from_fn(|number| step(sums[number], number))
            };
            // Stranded single reads show one end only, and the other is taken to be like it.
            learned.ends = [0, 1].map(|end| {
                profile(
                    &self.ends[if learned.known_ends[end] < 0.1 {
                        1 - end
                    } else {
                        end
                    }],
                )
            });
        }
        if model.uses(Term::LocalFactors) {
            for _ in 0..2 {
                learned.variances =
                    fitted_variances(&self.residuals, learned.variances, model.count_weight());
            }
        }
        learned
    }
}

fn weighted_median(mut values: Vec<(f64, f64)>) -> f64 {
    values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = values.iter().map(|value| value.1).sum::<f64>() / 2.0;
    let is_past = |value: &&(f64, f64)| {
        left -= value.1;
        left <= 0.0
    };
    values.iter().find(is_past).map_or(0.0, |value| value.0)
}

/// The centre of the genes' λ, which is never negative, and the variance between genes that their errors do not explain.
fn pooled_bias(biases: &mut [(f64, f64)], variance: f64) -> (f64, f64) {
    let weight = |information: f64| 1.0 / (variance.max(1e-3) + 1.0 / information);
    let total: f64 = biases.iter().map(|gene| weight(gene.1)).sum();
    // A handful of genes says little, and is shrunk towards no bias.
    let centre = weighted_median(biases.iter().map(|gene| (gene.0, weight(gene.1))).collect())
        * total
        / (total + 25.0);
    let is_too_narrow = |variance: f64| {
        // Half of a normal distribution lies within √0.455 standard deviations.
        let outside = biases
            .iter()
            .filter(|gene| (gene.0 - centre).powi(2) > 0.455 * (variance + 1.0 / gene.1));
        outside.map(|gene| weight(gene.1)).sum::<f64>() > total / 2.0
    };
    let candidates = std::iter::once(0.0)
        .chain((0..40).map(|step| 1e-4 * 1.25f64.powi(step)))
        .filter(|_| biases.len() >= MIN_GENES);
    (
        centre.clamp(0.0, bias::LIMITS.1),
        candidates
            .into_iter()
            .find(|&variance| !is_too_narrow(variance))
            .unwrap_or(0.0),
    )
}

/// One step of a reweighted, non-negative regression of the squared residuals on their parts.
fn fitted_variances(residuals: &[Residual], current: Variances, count_weight: f64) -> Variances {
    let size = current.len();
    // The prior counts as a few well covered bins for each part.
    let mut a = DMatrix::from_diagonal(&DVector::from_iterator(
        size,
        VARIANCE_PRIOR.map(|prior| 3.0 / (prior * prior)),
    ));
    let mut b = &a * DVector::from_row_slice(&VARIANCE_PRIOR);
    for (observed, expected, parts) in residuals {
        let noise = count_weight / expected;
        let total = noise
            + parts
                .iter()
                .zip(current)
                .map(|(part, variance)| part * variance)
                .sum::<f64>();
        let excess = (observed / expected - 1.0)
            .powi(2)
            .min(OUTLIER.powi(2) * total)
            - noise;
        for (column, part) in parts.iter().enumerate().filter(|(_, part)| **part > 0.0) {
            let weight = part / (total * total);
            b[column] += weight * excess;
            a.column_mut(column)
                .iter_mut()
                .zip(parts)
                .for_each(|(sum, other)| *sum += weight * other);
        }
    }
    let fitted = active_set::minimise(
        &a,
        &b,
        Domain::NonNegative,
        &DVector::from_row_slice(&current),
    )
    .x;
    std::array::from_fn(|part| fitted[part])
}
