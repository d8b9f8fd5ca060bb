//! Learns the sample-wide terms from a bounded subset of the loci.

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::span::Strand;

use super::{
    fit::{LocusFit, Start},
    fragments::Fragments,
    kit::Kit,
    likelihood::ROUGH_TOLERANCE,
    model::{Learned, Model},
    settings::Settings,
    side::{End, PerEnd, PerSide, Side},
    source::{Edge, Stretch},
    subset::{self, ThinnedLocus},
    terms::{
        end_profiles::{self, EDGES, STEPS},
        fragment_lengths::{self, Lengths},
        local_factors::{self, Parts, Residual},
        sharing, strand_leak,
        three_prime_bias::{self, Bias, GeneBias},
    },
};
use crate::evidence::{Evidence, Sample};

/// Rounds that update every term, and rounds in all.
const ROUNDS: usize = 4;
const MAX_ROUNDS: usize = 10;
/// A larger change of λ is made alone.
const BIAS_LEAP: f64 = 0.15;
/// No transcript weighs more than this many fragments, unless the loci are too few to reach the
/// second number.
const MAX_WEIGHT: f64 = 300.0;
const SAMPLE_WEIGHT: f64 = 2000.0;
/// Single reads' distance from the far end is compared over this many bases.
const RAMP: i32 = 600;

pub fn learn(sample: Sample, settings: &Settings, context: Context) -> Result<Model> {
    let mut lengths = Lengths::new(sample.lengths, settings, sample.counts);
    let subset = subset::choose(sample, context)?;
    let kit = Kit {
        library: sample.library,
        paired_share: sample.counts.paired as f64 / sample.counts.placed.max(1) as f64,
        aligned_bases: sample.counts.mean_aligned_bases(),
        known_ends: subset::known_ends(&subset, sample.library),
        mean_length: 0.0,
    };
    let outside = if settings.uses(end_profiles::TERM) {
        end_profiles::OUTSIDE_PRIOR
    } else {
        end_profiles::OUTSIDE_FLOOR
    };
    let first = Learned {
        lengths: lengths.probabilities(),
        ends: PerEnd::from_fn(|_| end_profiles::flat(outside)),
        bias: Bias::default(),
        variances: if settings.uses(local_factors::TERM) {
            local_factors::PRIOR
        } else {
            Parts::default()
        },
        leak: 0.0,
    };
    let mut model = Model::new(settings, &kit, first);

    let mut starts: Vec<Start> = subset
        .iter()
        .map(|_| Start {
            bias: Vec::new(),
            x: Vec::new(),
        })
        .collect();
    let mut round = 0;
    for _ in 0..MAX_ROUNDS {
        let work = |(locus, mut start): (&ThinnedLocus, Start)| {
            let evidence = Evidence::new(sample.index, &locus.rows, locus.number);
            let fragments = Fragments::new(evidence, |_| sharing::FIRST_SHARE);
            if model.learned.bias.variance == 0.0 || round <= 1 {
                start.bias = vec![model.learned.bias.mean; evidence.locus.genes.len()];
            }
            let mut fit = LocusFit::starting_from(
                &model,
                &fragments,
                model.annotated_sources(evidence),
                start,
            );
            fit.update_stiffness();
            fit.maximise(ROUGH_TOLERANCE);
            if fit.update_bias() {
                fit.maximise(ROUGH_TOLERANCE);
            }
            let statistics = Statistics::of(&fit, subset.len());
            let x = fit.fitted.x.into_iter().map(Some).collect();
            Ok((
                statistics,
                Start {
                    bias: fit.fitted.bias,
                    x,
                },
            ))
        };
        let mut statistics = Statistics::default();
        let items = subset.iter().zip(std::mem::take(&mut starts));
        Context::silent(context.threads).for_each("", items, work, |(part, start)| {
            statistics.add(part);
            starts.push(start);
            Ok(())
        })?;
        let learned = statistics.update(&model, &mut lengths);
        if (learned.bias.mean - model.learned.bias.mean).abs() <= BIAS_LEAP {
            round += 1;
        }
        model = Model::new(settings, &kit, learned);
        (context.progress)("Learning the library", round as u64, ROUNDS as u64);
        if round == ROUNDS {
            break;
        }
    }
    Ok(model)
}

/// What fitted loci say about the sample-wide terms.
#[derive(Default)]
struct Statistics {
    ends: PerEnd<[end_profiles::Tally; STEPS]>,
    /// Within `RAMP` of far ends: fragments seen less those expected.
    ramp_excess: f64,
    /// There, the fragments for each base.
    ramp_density: f64,
    spliced: strand_leak::Tally,
    biases: Vec<GeneBias>,
    residuals: Vec<Residual>,
    transcripts: Vec<fragment_lengths::Transcript>,
}

impl Statistics {
    /// `loci` is the number of loci that are being learned from.
    fn of(fit: &LocusFit, loci: usize) -> Self {
        let mut statistics = Self {
            biases: three_prime_bias::of_genes(&fit.fitted),
            residuals: local_factors::residuals(&fit.fitted),
            ..Self::default()
        };
        let totals = fit.fragments_of_sources();
        let max_weight = MAX_WEIGHT.max(SAMPLE_WEIGHT / loci as f64);
        let mut weights = Vec::new();
        for (source, &total) in fit.fitted.sources.iter().zip(&totals) {
            weights.push(if source.strand == Strand::Unknown {
                0.0
            } else {
                (max_weight / total).min(1.0)
            });
            if source.is_mature() && total > 0.0 {
                let starts = (f64::from(source.length) - fit.model.kit.mean_length).max(50.0);
                statistics.transcripts.push(fragment_lengths::Transcript {
                    length: source.length,
                    density: total / starts,
                });
            }
        }
        statistics.add_seen(fit, &weights);
        statistics.add_expected(fit, &totals, &weights);
        statistics
    }

    fn add_seen(&mut self, fit: &LocusFit, weights: &[f64]) {
        let mut rates = Vec::new();
        fit.walk(&fit.fragments.rows, |row, matches| {
            let is_spliced = !fit
                .fitted
                .evidence
                .path_of(row.footprint)
                .introns
                .is_empty();
            if is_spliced && matches.iter().any(|found| !found.leaked) {
                self.spliced.own_strand += row.count;
            } else if is_spliced && !matches.is_empty() {
                self.spliced.other_strand += row.count;
            }
            rates.clear();
            rates.extend(matches.iter().map(|found| fit.fitted.rate(found)));
            let total: f64 = rates.iter().sum();
            for (found, &rate) in matches
                .iter()
                .zip(&rates)
                .filter(|&(found, &rate)| rate > 0.0 && !found.leaked)
            {
                let source = &fit.fitted.sources[found.source as usize];
                for side in Side::BOTH {
                    let share = PerSide::weights_of(row.footprint)[side];
                    let seen = share * row.count * weights[found.source as usize] * rate / total;
                    if source.edges[side] == Edge::Profiled
                        && let Some(step) = end_profiles::step_of(found.inside[side])
                    {
                        self.ends[source.end_on(side)][step].seen += seen;
                    }
                    if source.is_mature()
                        && source.length > 2 * RAMP
                        && source.length - found.inside[side] <= RAMP
                    {
                        self.ramp_excess += seen;
                    }
                }
            }
        });
    }

    fn add_expected(&mut self, fit: &LocusFit, totals: &[f64], weights: &[f64]) {
        // Levels are taken with no local factors.
        // x follows outlying bins, and would feed their error back into u.
        let plain = fit.fitted.plain_lengths();
        for (number, source) in fit.fitted.sources.iter().enumerate() {
            if fit.fitted.x[number] == 0.0 || !source.is_mature() {
                continue;
            }
            let level = totals[number] / plain[number] * weights[number];
            let bias = fit.fitted.bias[source.gene];
            for side in Side::BOTH
                .into_iter()
                .filter(|&side| source.edges[side] == Edge::Profiled)
            {
                let per_base = |from, to| {
                    let stretch = Stretch {
                        source,
                        side,
                        from,
                        to,
                    };
                    level
                        * fit.model.opening(&stretch)
                        * (-bias * f64::from(fit.model.distance(&stretch))).exp()
                };
                for (tally, edges) in self.ends[source.end_on(side)]
                    .iter_mut()
                    .zip(EDGES.windows(2))
                {
                    tally.expected += per_base(edges[0], edges[1]) * f64::from(edges[1] - edges[0]);
                }
                if source.length > 2 * RAMP {
                    let first = source.length - RAMP;
                    let starts = (first..source.length - EDGES[0]).step_by(100);
                    self.ramp_excess -= starts
                        .map(|from| 100.0 * per_base(from, from + 100))
                        .sum::<f64>();
                    self.ramp_density += per_base(first, first + 1);
                }
            }
        }
    }

    fn add(&mut self, mut other: Self) {
        for end in End::BOTH {
            for (sum, part) in self.ends[end].iter_mut().zip(other.ends[end]) {
                sum.seen += part.seen;
                sum.expected += part.expected;
            }
        }
        self.ramp_excess += other.ramp_excess;
        self.ramp_density += other.ramp_density;
        self.spliced.own_strand += other.spliced.own_strand;
        self.spliced.other_strand += other.spliced.other_strand;
        self.biases.append(&mut other.biases);
        self.residuals.append(&mut other.residuals);
        self.transcripts.append(&mut other.transcripts);
    }

    fn update(self, model: &Model, lengths: &mut Lengths) -> Learned {
        let mut learned = model.learned.clone();
        if model.uses(three_prime_bias::TERM) {
            learned.bias = three_prime_bias::pooled(&self.biases, learned.bias);
        }
        // Until λ is about right, the other terms would take up its error.
        if (learned.bias.mean - model.learned.bias.mean).abs() > BIAS_LEAP {
            learned.bias.variance = model.learned.bias.variance;
            return learned;
        }
        lengths.update(
            &self.transcripts,
            -self.ramp_excess / (self.ramp_density + 1.0),
        );
        learned.lengths = lengths.probabilities();
        if model.uses(strand_leak::TERM) {
            learned.leak = self.spliced.leak().unwrap_or(learned.leak);
        }
        if model.uses(end_profiles::TERM) {
            learned.ends = end_profiles::learn(&self.ends, model.kit.known_ends);
        }
        if model.uses(local_factors::TERM) {
            for _ in 0..2 {
                learned.variances = local_factors::refit(
                    &self.residuals,
                    learned.variances,
                    model.kit.count_weight(),
                );
            }
        }
        learned
    }
}
