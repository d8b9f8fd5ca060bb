//! Learns the sample-wide terms from a bounded subset of the loci.

mod lengths;
mod statistics;
mod subset;

use saseq_schemas::{Result, pipeline::Context, tables::FragmentLength};

use self::{lengths::Lengths, statistics::Statistics};
use super::{
    Settings, Term, bias,
    links::FIRST_SHARE,
    locus_fit::{LocusFit, ROUGH_TOLERANCE},
    matching::Fragments,
    model::{Learned, Model, flat_profile},
    source,
};
use crate::evidence::Sample;

/// Rounds that update every term, and rounds in all.
const ROUNDS: usize = 4;
const MAX_ROUNDS: usize = 10;

pub fn learn(
    sample: &Sample,
    lengths: &[FragmentLength],
    settings: &Settings,
    context: Context,
) -> Result<Model> {
    let (counts, filter) = (&sample.scan.facts.counts, &sample.filtered.facts);
    let mut lengths = Lengths::new(lengths, settings, counts);
    let (subset, paired_share) = (
        subset::choose(sample, context)?,
        counts.paired as f64 / counts.placed.max(1) as f64,
    );
    let first = Learned {
        lengths: lengths.probabilities(),
        ends: [flat_profile(if settings.uses(Term::EndProfiles) {
            statistics::OUTSIDE_PRIOR
        } else {
            statistics::OUTSIDE_FLOOR
        }); 2],
        bias: 0.0,
        bias_variance: 0.0,
        variances: if settings.uses(Term::LocalFactors) {
            statistics::VARIANCE_PRIOR
        } else {
            Default::default()
        },
        known_ends: subset::known_ends(&subset, filter.strand),
        leak: 0.0,
    };
    let mut model = Model::new(
        settings,
        filter.strand,
        paired_share,
        counts.mean_aligned_bases(),
        first,
    );

    let mut fits: Vec<(Vec<f64>, Vec<f64>)> = vec![Default::default(); subset.len()];
    let mut round = 0;
    for _ in 0..MAX_ROUNDS {
        let work = |((locus, rows), (x, bias)): (&subset::Locus, (Vec<f64>, Vec<f64>))| {
            let evidence = rows.of_locus(sample.index, *locus);
            let (fragments, sources) = (
                Fragments::new(evidence, |_, _| FIRST_SHARE),
                source::annotated(evidence, &model),
            );
            let bias = if model.learned.bias_variance > 0.0 && round > 1 {
                bias
            } else {
                vec![model.learned.bias; evidence.locus.genes.len()]
            };
            let mut fit = LocusFit::resumed(
                &model,
                &fragments,
                sources,
                bias,
                &x.into_iter().map(Some).collect::<Vec<_>>(),
            );
            fit.update_stiffness();
            fit.maximise(ROUGH_TOLERANCE);
            if model.learned.bias_variance > 0.0 && bias::update(&mut fit) {
                fit.maximise(ROUGH_TOLERANCE);
            }
            Ok((Statistics::of(&fit, subset.len()), (fit.x, fit.bias)))
        };
        let mut statistics = Statistics::default();
        let items = subset.iter().zip(std::mem::take(&mut fits));
        Context::silent(context.threads).for_each("", items, work, |(part, fit)| {
            statistics.add(part);
            fits.push(fit);
            Ok(())
        })?;
        let learned = statistics.update(&model, &mut lengths);
        round += usize::from((learned.bias - model.learned.bias).abs() <= statistics::BIAS_LEAP);
        model = model.with(learned);
        (context.progress)("Learning the library", round as u64, ROUNDS as u64);
        if round == ROUNDS {
            break;
        }
    }
    Ok(model)
}
