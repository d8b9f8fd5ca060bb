//! From a fitted locus to its estimates.

use std::collections::BTreeMap;

use saseq_genes::span::Span;
use saseq_schemas::{
    tables::{Fit, FittedSource, ReadFootprint, ReadIsoform, Signal},
    values::ReadFate,
};

use super::{
    fit::LocusFit,
    matching::{self, Match},
    shape::Shape,
};
use crate::locus::{
    data::{fitted_locus::Stray, source::Origin},
    estimates::{
        Estimates, bootstrap, intervals, mark_open, name_ties, own_fragments, source_rows, ties,
        uncertainty::Uncertainty,
    },
    evidence::{Evidence, signal_of},
    settings::Term,
};

/// The fitted depth has this many even steps, and more points this far inside each end.
const EVEN_STEPS: u32 = 12;
const NEAR_ENDS: [u32; 3] = [10, 30, 100];
/// A less likely origin of a read has no row.
const LEAST_PROBABILITY: f64 = 1e-3;

/// A locus with no reads. A read is one molecule, so every effective length is 1.
pub fn silent(evidence: Evidence) -> Estimates {
    let mut estimates = Estimates::silent(evidence);
    for isoform in &mut estimates.isoforms {
        isoform.effective_length = 1.0;
    }
    estimates
}

/// `locus` is its number in the index, and `signal` has the filter's rows of its genes. Only the
/// `named` reads get rows of their own.
pub fn of(fit: &LocusFit, locus: usize, signal: &[Signal], named: &[ReadFootprint]) -> Estimates {
    let fitted = &fit.fitted;
    let ones = vec![1.0; fitted.sources.len()];
    let ties = ties::find(fitted, &ones, fit.library.resolution());
    let uncertainty = Uncertainty::new(fitted, &fit.likelihood(), 1.0, 0.0);
    let x = match &uncertainty {
        Some(uncertainty) if fit.settings.uses(Term::Shrinkage) => {
            uncertainty.with_open_isoforms(fitted, &ones)
        }
        _ => fitted.x.clone(),
    };
    let mut estimates = silent(fitted.evidence);
    let mut counts = assign(fit, &x, &mut estimates);
    ties::even_out(&ties, &mut counts.reads);
    ties::even_out(&ties, &mut counts.full_length);
    add_sources(fit, &counts, &mut estimates);
    estimates.read_isoforms = read_isoforms(fit, &counts.reads, named);
    estimates.sources = rows(fit, locus, uncertainty.as_ref(), &counts.reads);

    name_ties(fitted, &ties, &mut estimates);
    mark_open(fitted, &mut estimates);
    own_fragments::count_unique_of_discovered(fitted, &mut estimates);
    if fit.settings.bootstraps > 0 {
        bootstrap::add_replicates(
            fitted,
            fit.likelihood(),
            fit.settings,
            &ties,
            &mut estimates,
        );
    }
    let basis = intervals::Basis {
        fitted,
        uncertainty: uncertainty.as_ref(),
        unseen_variance: &|_| 0.0,
        least_length: 1.0,
    };
    intervals::add(&basis, &mut estimates);
    settle_strays(fit, &counts.strays, &mut estimates);
    for gene in fitted.evidence.locus.genes.clone() {
        describe_gene(fit, gene, signal, &mut estimates);
    }
    estimates
}

struct Counts {
    /// For each source.
    reads: Vec<f64>,
    full_length: Vec<f64>,
    /// The numbers of the footprints that no source explains.
    strays: Vec<usize>,
}

/// Shares out the reads at the abundances `x`, and marks the isoforms that fit any as candidates.
fn assign(fit: &LocusFit, x: &[f64], estimates: &mut Estimates) -> Counts {
    let mut counts = Counts {
        reads: vec![0.0; x.len()],
        full_length: vec![0.0; x.len()],
        strays: Vec::new(),
    };
    let first = fit.fitted.evidence.locus.isoforms.start;
    let mut fits_any = vec![false; x.len()];
    for (number, (row, reads)) in fit.matches.rows().zip(&fit.reads).enumerate() {
        let mut is_explained = false;
        for (found, share) in matching::shares(row, x) {
            counts.reads[found.source as usize] += share * reads;
            counts.full_length[found.source as usize] +=
                f64::from(found.is_full_length) * share * reads;
            is_explained = true;
        }
        if let Some((isoform, share)) = only_isoform(fit, row) {
            estimates.isoforms[isoform - first].own_fragments += share * reads;
        }
        if !is_explained {
            counts.strays.push(number);
        }
        for found in row {
            fits_any[found.source as usize] = true;
        }
    }
    for (source, fits_any) in fit.fitted.sources.iter().zip(fits_any) {
        if let Origin::Isoform(isoform) = source.origin {
            estimates.isoforms[isoform - first].candidate = fits_any;
        }
    }
    counts
}

/// The one expressed isoform that a read fits, with its share of that. If it fits any without a flaw,
/// only those count.
fn only_isoform(fit: &LocusFit, row: &[Match]) -> Option<(usize, f64)> {
    let expressed = matching::shares(row, &fit.fitted.x).filter_map(|(matched, share)| {
        match fit.fitted.sources[matched.source as usize].origin {
            Origin::Isoform(isoform) => Some((matched.is_flawless, isoform, share)),
            _ => None,
        }
    });
    let has_flawless = expressed.clone().any(|(is_flawless, ..)| is_flawless);
    let mut fitting = expressed.filter(|&(is_flawless, ..)| is_flawless == has_flawless);
    let (_, isoform, share) = fitting.next()?;
    fitting.next().is_none().then_some((isoform, share))
}

/// Shares out each of the `named` reads at the abundances `x`.
fn read_isoforms(fit: &LocusFit, x: &[f64], named: &[ReadFootprint]) -> Vec<ReadIsoform> {
    if named.is_empty() {
        return Vec::new();
    }
    let (evidence, matches) = (fit.fitted.evidence, Vec::from_iter(fit.matches.rows()));
    let mut rows = Vec::new();
    for read in named {
        let number = read.footprint as usize;
        let Some(footprint) = evidence.footprints.get(number) else {
            continue;
        };
        let of_place = fit.reads[number] / f64::from(footprint.fragments);
        // A gene's stand-ins are all `unexplained`, and so one row.
        let mut shares = BTreeMap::new();
        for (matched, share) in matching::shares(matches[number], x) {
            let source = &fit.fitted.sources[matched.source as usize];
            let isoform = source.credits.first().map(|credit| credit.isoform);
            *shares
                .entry((Some(source.gene), isoform, source.is_mature()))
                .or_insert(0.0) += share;
        }
        if shares.is_empty() {
            shares.insert((None, None, true), 1.0);
        }
        shares.retain(|_, share| of_place * *share >= LEAST_PROBABILITY);
        rows.extend(
            shares
                .into_iter()
                .map(|((gene, isoform, is_mature), share)| ReadIsoform {
                    read: read.read.clone(),
                    fate: match isoform {
                        Some(_) => ReadFate::Assigned,
                        None if is_mature => ReadFate::Unexplained,
                        None => ReadFate::PreMrna,
                    }
                    .into(),
                    gene_id: gene.map(|gene| evidence.genes()[gene].gene_id.clone()),
                    transcript_id: isoform
                        .map(|isoform| evidence.index.isoforms[isoform].transcript_id.clone()),
                    probability: (of_place * share) as f32,
                }),
        );
    }
    rows
}

/// Credits each source's reads to its isoform, or else to its fate.
fn add_sources(fit: &LocusFit, counts: &Counts, estimates: &mut Estimates) {
    let evidence = fit.fitted.evidence;
    for (number, source) in fit.fitted.sources.iter().enumerate() {
        let reads = counts.reads[number];
        match source.origin {
            _ if reads == 0.0 => {}
            Origin::Isoform(isoform) => {
                let shape = Shape::of(source);
                let points =
                    Vec::from_iter(offsets(shape.length()).into_iter().map(|offset| Fit {
                        gene: (evidence.locus.genes.start + source.gene) as u32,
                        isoform: isoform as u32,
                        offset,
                        depth: (reads * fit.library.covering(&shape, offset)) as f32,
                    }));
                let area = |[a, b]: &[Fit; 2]| {
                    f64::from(b.offset - a.offset) * f64::from(a.depth + b.depth) / 2.0
                };
                let estimate = &mut estimates.isoforms[isoform - evidence.locus.isoforms.start];
                estimate.fragments = reads;
                estimate.full_length_fragments = counts.full_length[number];
                estimate.coverage =
                    points.array_windows().map(area).sum::<f64>() / f64::from(shape.length());
                estimates.fit.extend(points);
            }
            Origin::PreMrna => estimates.genes[source.gene].pre_mrna += reads,
            _ => {
                estimates.genes[source.gene].unexplained += reads;
                estimates.unexplained += reads;
            }
        }
    }
}

fn offsets(length: u32) -> Vec<u32> {
    let even = (0..=EVEN_STEPS)
        .map(|step| (u64::from(length) * u64::from(step) / u64::from(EVEN_STEPS)) as u32);
    let near_ends = NEAR_ENDS.into_iter().filter(|&bases| 2 * bases < length);
    let mut offsets =
        Vec::from_iter(even.chain(near_ends.flat_map(|bases| [bases, length - bases])));
    offsets.sort_unstable();
    offsets.dedup();
    offsets
}

/// The rows of `sources`, gene by gene.
fn rows(
    fit: &LocusFit,
    locus: usize,
    uncertainty: Option<&Uncertainty>,
    reads: &[f64],
) -> Vec<FittedSource> {
    let posterior = uncertainty.map(|uncertainty| &uncertainty.posterior);
    let mut rows = source_rows::rows(
        &fit.fitted,
        locus,
        posterior,
        reads,
        &vec![1.0; reads.len()],
    );
    for row in &mut rows {
        row.abundance = row.fragments;
    }
    rows.sort_by_key(|row| row.gene);
    rows
}

fn assigned_to(gene: usize, evidence: Evidence, estimates: &Estimates) -> f64 {
    let isoforms = evidence.index.genes[gene].isoforms.clone();
    isoforms
        .map(|isoform| estimates.isoforms[isoform - evidence.locus.isoforms.start].fragments)
        .sum()
}

/// Fills in how well a gene's isoforms explain its reads. `gene` is numbered as in the index.
fn describe_gene(fit: &LocusFit, gene: usize, signal: &[Signal], estimates: &mut Estimates) {
    let evidence = fit.fitted.evidence;
    let assigned = assigned_to(gene, evidence, estimates);
    let residual = (assigned > 0.0).then(|| residual(fit, gene, signal, estimates));
    let estimate = &mut estimates.genes[gene - evidence.locus.genes.start];
    estimate.mature_molecules = Some(assigned + estimate.unexplained);
    if let Some(residual) = residual {
        estimate.residual = residual;
        estimate.fit_score = assigned / (assigned + estimate.unexplained);
        estimate.unconverged = !fit.converged;
    }
}

/// ‖e − fit‖ ÷ ‖e‖, by the mean depth of each segment of the gene.
fn residual(fit: &LocusFit, gene: usize, signal: &[Signal], estimates: &Estimates) -> f64 {
    let (index, locus) = (fit.fitted.evidence.index, fit.fitted.evidence.locus);
    let model = &index.genes[gene];
    let reads_of = |isoform: usize| estimates.isoforms[isoform - locus.isoforms.start].fragments;
    let expressed = model
        .isoforms
        .clone()
        .filter(|&isoform| reads_of(isoform) > 0.0);
    let molecules = Vec::from_iter(expressed.map(|isoform| {
        (
            Shape::new(index.isoforms[isoform].exons.clone(), model.strand),
            reads_of(isoform),
        )
    }));
    let (mut misfit, mut whole) = (0.0, f64::MIN_POSITIVE);
    for segment in signal_of(index, gene, signal) {
        let (bases, middle) = (
            f64::from(segment.end - segment.start),
            segment.start.midpoint(segment.end),
        );
        let depth_of = |(shape, reads): &(Shape, f64)| {
            Some(reads * fit.library.covering(shape, shape.offset_of(middle)?))
        };
        let (seen, fitted) = (
            segment.sum / bases,
            molecules.iter().filter_map(depth_of).sum::<f64>(),
        );
        misfit += bases * (seen - fitted).powi(2);
        whole += bases * seen.max(fitted).powi(2);
    }
    (misfit / whole).sqrt()
}

/// `strays` are the numbers of the footprints that no source explains.
fn settle_strays(fit: &LocusFit, strays: &[usize], estimates: &mut Estimates) {
    let evidence = fit.fitted.evidence;
    let genes = evidence.locus.genes.clone();
    let of_genes = Vec::from_iter(genes.map(|gene| assigned_to(gene, evidence, estimates)));
    for &number in strays {
        let footprint = &evidence.footprints[number];
        let stray = Stray {
            span: Span::new(footprint.start, footprint.end),
            reverse: footprint.reverse,
            count: fit.reads[number],
        };
        estimates.add_stray(&stray, evidence, fit.library.strand, &of_genes);
    }
}
