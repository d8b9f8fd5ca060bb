//! From a fitted locus to its estimates.

mod depth_curve;
mod fit_score;
mod mature_rna;

use self::depth_curve::Part;
use super::{fit::LocusFit, rates::model::Model, terms::local_factors};
use crate::locus::{
    data::source::{Origin, Source},
    estimates::{
        Estimates, MIN_EFFECTIVE_LENGTH, assignment::Assignment, bootstrap, intervals, mark_open,
        name_ties, own_fragments, source_rows, ties,
    },
    settings::Term,
};

/// `locus` is its number in the index.
pub fn of(fit: &LocusFit, locus: usize) -> Estimates {
    let fitted = &fit.fitted;
    let lengths = local_factors::effective_lengths(fitted);
    let resolution = fit.model.curves.ends.resolution as u32;
    let ties = ties::find(fitted, &lengths, resolution);
    let uncertainty = local_factors::uncertainty(
        fitted,
        &fit.likelihood(),
        fit.model.variances,
        &fit.model.protocol,
    );
    let x = match &uncertainty {
        Some(uncertainty) if fit.model.uses(Term::Shrinkage) => {
            uncertainty.with_open_isoforms(fitted, &lengths)
        }
        _ => fitted.x.clone(),
    };
    let Assignment {
        mut fragments,
        leaked,
    } = Assignment::new(&fitted.classes, &x);
    ties::even_out(&ties, &mut fragments);

    let mut estimates = Estimates::silent(fitted.evidence);
    estimates.wrong_strand = fitted.wrong_strand + leaked;
    add_sources(fit, &fragments, &lengths, &mut estimates);
    let posterior = uncertainty
        .as_ref()
        .map(|uncertainty| &uncertainty.posterior);
    estimates.sources = source_rows::rows(fitted, locus, posterior, &fragments, &lengths);
    name_ties(fitted, &ties, &mut estimates);
    mark_open(fitted, &mut estimates);
    own_fragments::count(fitted, &mut estimates);
    own_fragments::count_unique_of_discovered(fitted, &mut estimates);
    let Model {
        settings,
        protocol,
        variances,
        ..
    } = fit.model;
    if settings.bootstraps > 0 {
        bootstrap::add_replicates(fitted, fit.likelihood(), settings, &ties, &mut estimates);
    }
    let basis = intervals::Basis {
        fitted,
        uncertainty: uncertainty.as_ref(),
        unseen_variance: &|length| local_factors::unseen_variance(*variances, length, protocol),
        least_length: protocol.mean_length,
    };
    intervals::add(&basis, &mut estimates);
    let of_genes = fragments_of_genes(fit, &estimates);
    for stray in &fitted.strays {
        estimates.add_stray(stray, fitted.evidence, protocol.library, &of_genes);
    }
    fit_score::add(fit, &of_genes, &mut estimates);
    mature_rna::add(fit, &fragments, &lengths, &mut estimates);
    estimates
}

/// Credits each source's fragments to its isoform, or else to its fate.
fn add_sources(fit: &LocusFit, fragments: &[f64], lengths: &[f64], estimates: &mut Estimates) {
    let evidence = fit.fitted.evidence;
    let first = evidence.locus.isoforms.start;
    let mut parts_of_isoform: Vec<Vec<Part>> = vec![Vec::new(); estimates.isoforms.len()];
    for (number, source) in fit.fitted.sources.iter().enumerate() {
        let fragments = fragments[number];
        match source.origin {
            Origin::Isoform(_) | Origin::ReadThrough => {
                let abundance = fragments / lengths[number].max(MIN_EFFECTIVE_LENGTH);
                for credit in &source.credits {
                    let part = Part {
                        source,
                        fragments: credit.share * fragments,
                        abundance,
                    };
                    parts_of_isoform[credit.isoform - first].push(part);
                }
            }
            Origin::Dna => settle_dna(fit, number, fragments, estimates),
            Origin::PreMrna => estimates.genes[source.gene].pre_mrna += fragments,
            Origin::Unannotated => {
                estimates.genes[source.gene].unexplained += fragments;
                estimates.unexplained += fragments;
            }
        }
    }
    for (isoform, parts) in (first..).zip(&parts_of_isoform) {
        let estimate = &mut estimates.isoforms[isoform - first];
        estimate.candidate |= !parts.is_empty();
        let molecules: f64 = parts.iter().map(|part| part.abundance).sum();
        if molecules > 0.0 {
            estimate.fragments = parts.iter().map(|part| part.fragments).sum();
            estimate.effective_length = estimate.fragments / molecules;
            estimate.coverage = molecules
                * fit
                    .model
                    .known_length()
                    .unwrap_or(fit.model.protocol.aligned_bases);
            estimates
                .fit
                .extend(depth_curve::points(fit, isoform, parts));
        } else {
            let mut source = Source::isoform(evidence, isoform);
            source.load_gc(evidence);
            let length = fit
                .model
                .plain_length(&source, fit.fitted.bias[source.gene]);
            estimate.effective_length = length.max(MIN_EFFECTIVE_LENGTH);
        }
    }
}

/// The DNA source also takes any unannotated RNA that nothing else can give. What it has beyond
/// its even level is on the wrong strand, if the library has one, and otherwise unexplained.
fn settle_dna(fit: &LocusFit, number: usize, fragments: f64, estimates: &mut Estimates) {
    let even = fit.fitted.x[number] * fit.fitted.plain_lengths()[number];
    let dna = fragments.min(even + 3.0 * even.sqrt());
    estimates.genomic_dna += dna;
    if fit.fitted.bins.keeps_strands_apart() {
        estimates.wrong_strand += fragments - dna;
    } else {
        estimates.unexplained += fragments - dna;
    }
}

/// The fragments of each gene's annotated isoforms.
fn fragments_of_genes(fit: &LocusFit, estimates: &Estimates) -> Vec<f64> {
    let evidence = fit.fitted.evidence;
    let mut fragments = vec![0.0; evidence.locus.genes.len()];
    for (isoform, estimate) in evidence.locus.isoforms.clone().zip(&estimates.isoforms) {
        let gene = evidence.index.isoforms[isoform].gene - evidence.locus.genes.start;
        fragments[gene] += estimate.fragments;
    }
    fragments
}
