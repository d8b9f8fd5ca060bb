//! Learns the sample-wide terms from a bounded subset of the loci.
//!
//! This is EM. Each round fits the loci under the current terms, which shares their fragments
//! among the sources, and then moves each term to what suits those shares best.

pub mod multi_mapped;
mod observations;
mod plain_model;
mod regression;
mod training_loci;

use saseq_genes::index::Shard;
use saseq_runtime::{Result, pipeline::Context};

use self::{
    regression::{LocusCells, PerGene, Problem},
    training_loci::ThinnedLocus,
};
use super::{
    fit::{LocusFit, Start},
    rates::model::Model,
    terms::{
        fragment_lengths, fragment_lengths::Lengths, genomic_dna, local_factors,
        local_factors::Residual, strand_leak, strand_leak::Leak, three_prime_bias,
        three_prime_bias::GeneBias,
    },
};
use crate::locus::{
    data::{fragments::Fragments, protocol::Protocol, source::Source},
    evidence::{Evidence, Sample},
    likelihood::ROUGH_TOLERANCE,
    settings::{Settings, Term},
    terms::sharing,
};

/// Rounds in which λ stays about where it is, and rounds in all.
const ROUNDS: usize = 4;
const MAX_ROUNDS: usize = 10;
/// After a larger change of λ, the residuals of the round say more about λ than about roughness.
const BIAS_LEAP: f64 = 0.15;
const DNA_SHARDS: usize = 16;
/// One locus is too little work to hand to a thread.
const LOCI_AT_ONCE: usize = 6;

pub fn learn(sample: Sample, settings: &Settings, context: Context) -> Result<Model> {
    let lengths = Lengths::new(sample.lengths, settings, sample.counts);
    let subset = training_loci::choose(sample, context)?;
    let protocol = Protocol {
        library: sample.library,
        paired_share: sample.counts.paired as f64 / sample.counts.placed.max(1) as f64,
        aligned_bases: sample.counts.mean_aligned_bases(),
        known_ends: training_loci::known_ends(&subset, sample.library),
        has_pairs: lengths.is_measured(),
        has_genome: sample.has_genome,
        has_many_loci: subset.len() >= regression::MIN_FOLDS,
        lengths: Vec::new(),
        mean_length: 0.0,
    };
    let mut model = Model::plain(settings, protocol, lengths);
    if !sample.is_searched {
        model.settings.without.push(Term::SpliceSites);
    }

    if model.uses(Term::GenomicDna) {
        model.dna = dna_level(sample, context)?;
    }

    let mut starts: Vec<Option<Resume>> = subset.iter().map(|_| None).collect();
    let mut round = 0;
    for _ in 0..MAX_ROUNDS {
        let mut lessons = Lessons::default();
        let work = |(loci, starts): (&[ThinnedLocus], &mut [Option<Resume>])| {
            let mut lessons = Lessons::default();
            for (locus, start) in loci.iter().zip(starts) {
                let (part, next) = study(&model, sample, locus, start.take());
                lessons.append(part);
                *start = Some(next);
            }
            Ok(lessons)
        };
        let items = subset
            .chunks(LOCI_AT_ONCE)
            .zip(starts.chunks_mut(LOCI_AT_ONCE));
        for part in Context::silent(context.threads).map("", items, work)? {
            lessons.append(part);
        }
        if update(&mut model, &lessons, &starts, context)? {
            round += 1;
        } else {
            // The genes' own λ were drawn towards a value that no longer holds.
            for resume in starts.iter_mut().flatten() {
                resume.start.bias.fill(model.curves.bias.mean());
            }
        }
        (context.progress)("Learning the library", round as u64, ROUNDS as u64);
        if round == ROUNDS {
            break;
        }
    }
    Ok(model)
}

/// The level of genomic DNA, from a few shards evenly spaced. It needs silent loci, and no fit.
fn dna_level(sample: Sample, context: Context) -> Result<f64> {
    if sample.counts.outside_genes == 0 {
        return Ok(0.0);
    }
    let shards = sample.index.shards();
    let windows_in = |shard: &Shard| {
        let rows = sample.store.rows(sample.index, shard)?;
        let loci = shard
            .loci
            .clone()
            .map(|locus| Evidence::new(sample.index, &rows, locus));
        Ok(loci
            .flat_map(|evidence| genomic_dna::quiet_windows(evidence, sample.library))
            .collect::<Vec<_>>())
    };
    let spaced = shards.iter().step_by(shards.len().div_ceil(DNA_SHARDS));
    let windows = Context::silent(context.threads).map("", spaced, windows_in)?;
    let windows: Vec<_> = windows.into_iter().flatten().collect();
    Ok(genomic_dna::level(sample.index, sample.counts, &windows))
}

/// What fitted loci say about the sample-wide terms.
#[derive(Default)]
struct Lessons {
    cells: Vec<LocusCells>,
    biases: Vec<GeneBias>,
    residuals: Vec<Residual>,
    transcripts: Vec<fragment_lengths::Transcript>,
    spliced: strand_leak::LeakCounts,
}

impl Lessons {
    fn append(&mut self, mut other: Self) {
        self.cells.append(&mut other.cells);
        self.biases.append(&mut other.biases);
        self.residuals.append(&mut other.residuals);
        self.transcripts.append(&mut other.transcripts);
        self.spliced.append(other.spliced);
    }
}

/// What is kept of a locus's fit from one round to the next.
struct Resume {
    sources: Vec<Source>,
    start: Start,
}

/// Fits one locus. Returns its lessons, and where its next fit should start.
fn study(
    model: &Model,
    sample: Sample,
    locus: &ThinnedLocus,
    resume: Option<Resume>,
) -> (Lessons, Resume) {
    let evidence = Evidence::new(sample.index, &locus.rows, locus.number);
    let fragments = Fragments::new(evidence, |_| sharing::FIRST_SHARE);
    let mut fit = match resume {
        None => LocusFit::new(model, &fragments),
        Some(Resume { sources, mut start }) => {
            if model.curves.bias.variance == 0.0 {
                start.bias.fill(model.curves.bias.mean());
            }
            LocusFit::starting_from(model, &fragments, sources, start)
        }
    };
    fit.settle_roughly();
    if fit.update_bias() {
        fit.maximise(ROUGH_TOLERANCE);
    }

    let mut spliced = strand_leak::LeakCounts::default();
    let mut spliced_rows = fragments.rows.clone();
    spliced_rows.retain(|row| !evidence.path_of(row.footprint).introns.is_empty());
    fit.walk(&spliced_rows, |row, matches| {
        spliced.add(row.count, matches)
    });
    let lessons = Lessons {
        cells: vec![observations::of_locus(&fit)],
        biases: three_prime_bias::of_genes(&fit.fitted),
        residuals: local_factors::residuals(&fit.fitted),
        transcripts: fragment_lengths::transcripts(
            &fit.fitted.sources,
            &fit.fragments_of_sources(),
            &model.protocol,
        ),
        spliced,
    };
    let x = fit.fitted.x.into_iter().map(Some).collect();
    let start = Start {
        bias: fit.fitted.bias,
        x,
    };
    (
        lessons,
        Resume {
            sources: fit.fitted.sources,
            start,
        },
    )
}

/// Moves every term. `fits` are those that the lessons came from. Returns whether λ stayed about
/// where it was.
fn update(
    model: &mut Model,
    lessons: &Lessons,
    fits: &[Option<Resume>],
    context: Context,
) -> Result<bool> {
    let curves = &model.curves;
    let variance = curves.bias.variance;
    let per_gene = curves
        .first_of(Term::ThreePrimeBias)
        .filter(|_| variance > 0.0);
    let problem = Problem {
        loci: &lessons.cells,
        current: &curves.coefficients(),
        groups: &curves.groups(),
        per_gene: per_gene.map(|coefficient| PerGene {
            coefficient,
            variance,
        }),
    };
    let coefficients = regression::solve(&problem, context)?;
    let old_bias = curves.bias.signed();

    model
        .lengths
        .allow_for_short_transcripts(&lessons.transcripts);
    model.protocol.set_lengths(model.lengths.probabilities());
    model.curves.set(&coefficients, &model.protocol);
    let sources = fits.iter().flatten().map(|fit| &fit.sources[..]);
    plain_model::take_if_better(model, &Vec::from_iter(lessons.cells.iter().zip(sources)));
    if model.uses(Term::StrandLeak) {
        model.leak = lessons.spliced.leak().map_or(model.leak, Leak::new);
    }
    let is_steady = (model.curves.bias.signed() - old_bias).abs() <= BIAS_LEAP;
    if is_steady {
        model.curves.bias.learn_variance(&lessons.biases);
        if model.uses(Term::LocalFactors) {
            model.variances =
                local_factors::learn(&lessons.residuals, model.variances, &model.protocol);
        }
    }
    Ok(is_steady)
}
