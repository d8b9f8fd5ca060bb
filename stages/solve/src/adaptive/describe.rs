//! From a fitted locus to its estimates.

mod bootstrap;
mod ties;

use saseq_schemas::tables::Fit;

use super::{
    likelihood::{self, Entry, Sparse, Zone},
    locus_fit::LocusFit,
    source::{Origin, Source},
};
use crate::estimate::Estimates;

/// A transcript shorter than most fragments has almost no Z, and one stray fragment would give it a vast TPM.
const MIN_EFFECTIVE_LENGTH: f64 = 10.0;
const CURVE_POINTS: i32 = 24;

/// Each source's fragments, and the fragments on the wrong strand.
fn assign(classes: &Sparse, counts: &[f64], x: &[f64]) -> (Vec<f64>, f64) {
    let (mut assigned, mut leaked) = (vec![0.0; x.len()], 0.0);
    for (row, count) in classes
        .rows()
        .zip(counts)
        .filter(|(_, count)| **count > 0.0)
    {
        let scale = count / likelihood::rate(row, x).max(1e-150);
        row.iter().for_each(|entry| {
            *if entry.zone == Zone::Leak {
                &mut leaked
            } else {
                &mut assigned[entry.source as usize]
            } += scale * entry.rate(x)
        });
    }
    (assigned, leaked)
}

pub fn estimates(fit: &LocusFit) -> Estimates {
    let (evidence, model) = (fit.fragments.evidence, fit.model);
    let mut estimates = Estimates::silent(evidence);
    let lengths = fit.effective_lengths();
    let ties = ties::find(fit, &lengths);
    let (mut assigned, leaked) = assign(&fit.likelihood.classes, &fit.likelihood.counts, &fit.x);
    ties::even_out(&ties, &mut assigned);
    estimates.wrong_strand = fit.wrong_strand + leaked;

    let first = evidence.locus.isoforms.start;
    let mut members = vec![Vec::new(); estimates.isoforms.len()];
    for (number, source) in fit.sources.iter().enumerate() {
        match source.origin {
            Origin::Isoform(isoform) => members[isoform - first].push(number),
            Origin::PreMrna => estimates.genes[source.gene].pre_mrna += assigned[number],
            Origin::Unannotated => {
                estimates.genes[source.gene].unexplained += assigned[number];
                estimates.unexplained += assigned[number];
            }
        }
    }
    let abundance = |number: usize| assigned[number] / lengths[number].max(MIN_EFFECTIVE_LENGTH);
    for ((isoform, estimate), members) in (first..).zip(&mut estimates.isoforms).zip(&members) {
        let molecules: f64 = members.iter().map(|&number| abundance(number)).sum();
        estimate.candidate = estimate.candidate || !members.is_empty();
        if molecules > 0.0 {
            estimate.fragments = members.iter().map(|&number| assigned[number]).sum();
            estimate.effective_length = estimate.fragments / molecules;
            estimate.coverage = molecules * model.mean_length;
            let parts: Vec<_> = members
                .iter()
                .map(|&number| (&fit.sources[number], abundance(number)))
                .filter(|part| part.1 > 0.0)
                .collect();
            estimates.fit.extend(curve(fit, isoform, &parts));
        } else {
            let source = Source::isoform(evidence, isoform);
            estimate.effective_length = source
                .plain_exposure(model, fit.bias[source.gene])
                .max(MIN_EFFECTIVE_LENGTH);
        }
    }
    for group in &ties {
        let isoforms = || {
            group.iter().filter_map(|&number| {
                if let Origin::Isoform(isoform) = fit.sources[number].origin {
                    Some(isoform)
                } else {
                    None
                }
            })
        };
        isoforms().for_each(|isoform| {
            estimates.isoforms[isoform - first]
                .ties
                .extend(isoforms().filter(|&other| other != isoform))
        });
    }
    if model.settings.bootstraps > 0 {
        bootstrap::add_replicates(fit, &ties, &mut estimates);
    }
    add_fit_scores(fit, &mut estimates);
    estimates
}

/// The aligned depth that an isoform's sources would give with no local factors, so that misfit shows.
fn curve(fit: &LocusFit, isoform: usize, parts: &[(&Source, f64)]) -> Vec<Fit> {
    let (model, annotated) = (fit.model, &fit.fragments.evidence.index.isoforms[isoform]);
    let (length, reads) = (annotated.length() as i32, 1.0 + model.paired_share);
    let read = (model.aligned_bases / reads).max(1.0) as i32;
    let depth = |offset: i32| {
        let of_source = |&(source, abundance): &(&Source, f64)| {
            let left = offset
                + (i64::from(annotated.span().start)
                    - i64::from(source.exons[0].start + source.margins[0]))
                    as i32;
            let on_side = |side, inside: i32| {
                source
                    .exposure(model, side, inside - read, inside, fit.bias[source.gene])
                    .0
            };
            abundance * reads * (on_side(0, left) + on_side(1, source.length - left))
        };
        parts.iter().map(of_source).sum::<f64>() as f32
    };
    let ramp = [1, 2, 3, 4, 6, 8].map(|step| step * model.mean_length as i32 / 6);
    let even = (0..=CURVE_POINTS / 2)
        .map(|step| (i64::from(length) * i64::from(step) / i64::from(CURVE_POINTS / 2)) as i32);
    let mut offsets: Vec<i32> = even
        .chain(
            ramp.into_iter()
                .filter(|&bases| 2 * bases < length)
                .flat_map(|bases| [bases, length - bases]),
        )
        .collect();
    offsets.sort_unstable();
    offsets.dedup();
    offsets
        .into_iter()
        .map(|offset| Fit {
            gene: annotated.gene as u32,
            isoform: isoform as u32,
            offset: offset as u32,
            depth: depth(offset),
        })
        .collect()
}

fn add_fit_scores(fit: &LocusFit, estimates: &mut Estimates) {
    let evidence = fit.fragments.evidence;
    let genes = &evidence.index.genes[evidence.locus.genes.clone()];
    let mut assigned = vec![0.0; genes.len()];
    for (isoform, estimate) in evidence.locus.isoforms.clone().zip(&estimates.isoforms) {
        assigned[evidence.index.isoforms[isoform].gene - evidence.locus.genes.start] +=
            estimate.fragments;
    }
    for stray in &fit.strays {
        let near = (0..genes.len()).filter(|&gene| genes[gene].span.overlaps(stray.span));
        let admitted = near
            .clone()
            .filter(|&gene| fit.model.library.admits(genes[gene].strand, stray.reverse));
        match admitted.max_by(|&a, &b| assigned[a].total_cmp(&assigned[b])) {
            None if near.count() > 0 => estimates.wrong_strand += stray.count,
            gene => {
                estimates.unexplained += stray.count;
                gene.into_iter()
                    .for_each(|gene| estimates.genes[gene].unexplained += stray.count);
            }
        }
    }

    // For each gene: Σ|misfit| beyond counting noise, Σ(observed + expected), Σ misfit² and Σ observed².
    let mut sums = vec![[0.0; 4]; genes.len()];
    let gene_of = |entry: &Entry| fit.sources[entry.source as usize].gene;
    for (row, &observed) in fit.likelihood.bins.rows().zip(&fit.likelihood.observed) {
        let expected = likelihood::rate(row, &fit.x);
        let excess = ((observed - expected).abs()
            - 2.0 * (fit.model.count_weight() * (expected + 1.0)).sqrt())
        .max(0.0);
        for entries in row
            .chunk_by(|a, b| gene_of(a) == gene_of(b))
            .filter(|_| expected > 0.0)
        {
            let share = entries
                .iter()
                .filter(|entry| entry.zone != Zone::PreMrna)
                .map(|entry| entry.rate(&fit.x))
                .sum::<f64>()
                / expected;
            let terms = [
                excess,
                observed + expected,
                share * (observed - expected).powi(2),
                share * observed * observed,
            ];
            sums[gene_of(&entries[0])]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += share * term);
        }
    }
    for ((gene, [excess, mass, misfit, signal]), assigned) in
        estimates.genes.iter_mut().zip(sums).zip(assigned)
    {
        gene.unconverged = !fit.converged && assigned > 0.0;
        if assigned > 0.0 && signal > 0.0 {
            gene.residual = (misfit / signal).sqrt();
            gene.fit_score = (1.0 - excess / mass) * assigned / (assigned + gene.unexplained);
        }
    }
}
