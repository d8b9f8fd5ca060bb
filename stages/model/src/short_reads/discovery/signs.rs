//! The new junctions and retained introns that one gene's reads show, in all samples or in a group.

use std::collections::BTreeMap;

use saseq_genes::{change::Change, index::Gene, span};
use saseq_schemas::{row::with_key, tables::Junction};

use super::{ERROR_RATE, MIN_GAIN, MIN_SHARE, groups::Group};
use crate::{
    locus::{
        data::{fitted_locus::Fitted, source::Origin},
        evidence::runs_across,
        junctions,
    },
    short_reads::{
        fit::LocusFit,
        terms::{unannotated_isoforms, unannotated_isoforms::Sign},
    },
};

/// Even in a shallow gene, this many fragments may show a junction by error.
const STRAY_FRAGMENTS: f64 = 0.3;
/// Reads all along a longer intron are far more often nascent RNA than a mature molecule.
const MAX_RETAINED: u32 = 10_000;
/// Each site of a retained intron must have this share of the unspliced fragments that its depth
/// implies.
const MIN_OF_IMPLIED: f64 = 0.25;
/// An intron is tried as retained in a group if this many fragments run into it at each site, and
/// this many for each that splices it out.
const MIN_ENTERING: f64 = 3.0;
const MIN_ENTERING_ODDS: f64 = 0.05;

/// Best supported first. `junctions` are those of all samples.
pub fn find(fit: &LocusFit, gene: usize, junctions: &[Junction], groups: &[Group]) -> Vec<Sign> {
    let (fitted, protocol) = (&fit.fitted, &fit.model.protocol);
    let templates = unannotated_isoforms::templates(fitted, gene);
    let mut signs =
        unannotated_isoforms::signs(fitted, gene, junctions, fit.model.variances, protocol);
    signs.retain(|sign| is_entered(fit, gene, sign));
    for group in groups {
        let junctions = junctions::of_genes(fitted.evidence, &group.spliced, protocol.library);
        let own = with_key(&junctions, fitted.evidence.locus.genes.start + gene);
        signs.extend(unannotated_isoforms::new_junctions(fitted, own, &templates));
        if let Some(&main) = templates.first() {
            let model = &fitted.evidence.genes()[gene];
            let introns = span::between(&fitted.sources[main].exons);
            signs.extend(introns.filter_map(|intron| entered(fit, model, group, intron)));
        }
    }
    let may_be_retained = |sign: &Sign| matches!(sign.change, Change::Retention(intron) if intron.len() <= MAX_RETAINED);
    signs.retain(|sign| is_proved(sign) || may_be_retained(sign));
    // Of two signs with a junction in common, the fuller is kept, and then the stronger.
    let fullness = |sign: &Sign| sign.change.introns().len();
    signs.sort_by(|a, b| {
        fullness(b)
            .cmp(&fullness(a))
            .then(over_errors(b).total_cmp(&over_errors(a)))
    });
    let mut kept: Vec<Sign> = Vec::new();
    for sign in signs {
        let introns = sign.change.introns();
        let covers = |other: &Sign| {
            other.change == sign.change
                || !introns.is_empty()
                    && introns
                        .iter()
                        .all(|intron| other.change.introns().contains(intron))
        };
        if !kept.iter().any(covers) {
            kept.push(sign);
        }
    }
    kept.sort_by(|a, b| {
        is_proved(b)
            .cmp(&is_proved(a))
            .then(b.fragments.total_cmp(&a.fragments))
    });
    kept
}

/// Overlapping genes see the same junctions. Each stays with the gene whose isoforms it suits best,
/// and of those with the most abundant.
pub fn give_each_to_one_gene(of_genes: &mut [&mut Vec<Sign>], fitted: &Fitted) {
    let claim = |gene: usize, sign: &Sign| {
        let suited = |template: usize| {
            let changed = sign
                .change
                .apply(&fitted.sources[template].exons_without_margins())?;
            // Positive numbers are in the order of their bits.
            Some((changed.closeness, fitted.x[template].to_bits()))
        };
        let templates = unannotated_isoforms::templates(fitted, gene);
        (templates.into_iter().filter_map(suited).max(), gene)
    };
    let mut best_claims = BTreeMap::new();
    for (gene, signs) in of_genes.iter().enumerate() {
        for sign in signs.iter() {
            for intron in sign.change.introns() {
                let best = best_claims.entry(intron).or_default();
                *best = claim(gene, sign).max(*best);
            }
        }
    }
    for (gene, signs) in of_genes.iter_mut().enumerate() {
        signs.retain(|sign| {
            sign.change
                .introns()
                .iter()
                .all(|intron| best_claims[intron].1 == gene)
        });
    }
}

/// Whether fragments run into a full intron from both of its exons, as they must if it is retained,
/// and does not just hold an RNA of its own. True of any other change.
fn is_entered(fit: &LocusFit, gene: usize, sign: &Sign) -> bool {
    let Change::Retention(intron) = sign.change else {
        return true;
    };
    let (fitted, protocol) = (&fit.fitted, &fit.model.protocol);
    let is_pre_mrna = |&number: &usize| fitted.sources[number].origin == Origin::PreMrna;
    let pre_mrna = fitted.sources_of(gene).find(is_pre_mrna);
    let density = sign.fragments / (f64::from(intron.len()) + protocol.mean_length)
        + pre_mrna.map_or(0.0, |number| fitted.x[number]);
    let single_share = 1.0 - protocol.paired_share;
    let reach = protocol.paired_share * protocol.mean_length
        + single_share * f64::from(protocol.read_length());
    let least = MIN_OF_IMPLIED * density * reach.min(f64::from(intron.len()));
    let model = &fitted.evidence.genes()[gene];
    [intron.start, intron.end]
        .into_iter()
        .all(|site| unspliced(fit, model, site) >= least)
}

/// The fragments of all samples that run across a splice site.
pub fn unspliced(fit: &LocusFit, gene: &Gene, site: u32) -> f64 {
    let rows = fit.fragments.rows.iter().map(|row| row.count);
    entering(fit, gene, rows.enumerate(), site)
}

/// The fragments that run unspliced across a site, among `rows`: numbers of rows with their counts.
fn entering(
    fit: &LocusFit,
    gene: &Gene,
    rows: impl Iterator<Item = (usize, f64)>,
    site: u32,
) -> f64 {
    let enters = |&(row, _): &(usize, f64)| {
        let footprint = fit.fragments.rows[row].footprint;
        gene.strand
            .admits(fit.model.protocol.library, footprint.reverse)
            && runs_across(footprint, fit.fitted.evidence.path_of(footprint), site)
    };
    rows.filter(enters).map(|(_, count)| count).sum()
}

/// The retention of an intron, if enough of a group's fragments run into it from both sides.
fn entered(fit: &LocusFit, gene: &Gene, group: &Group, intron: span::Span) -> Option<Sign> {
    let library = fit.model.protocol.library;
    let entering_at = |site: u32| entering(fit, gene, group.rows.iter().copied(), site);
    let fragments = entering_at(intron.start).min(entering_at(intron.end));
    let splicing = group.spliced.admitted(intron, library, gene.strand);
    (fragments >= MIN_ENTERING.max(MIN_ENTERING_ODDS * splicing)).then(|| Sign {
        change: Change::Retention(intron),
        fragments,
        share: fragments / (fragments + splicing),
    })
}

/// Whether a new junction has too many fragments to be an error. Only a fit can prove a retention.
pub fn is_proved(sign: &Sign) -> bool {
    !matches!(sign.change, Change::Retention(_))
        && sign.share >= MIN_SHARE / 2.0
        && over_errors(sign) >= MIN_GAIN
}

/// The log-likelihood by which a new junction is likelier to be real than an error.
pub fn over_errors(sign: &Sign) -> f64 {
    over_errors_of(sign.fragments, sign.fragments / sign.share)
}

/// As `over_errors`, for any fragments in a gene whose commonest junction has `commonest`.
pub fn over_errors_of(fragments: f64, commonest: f64) -> f64 {
    let errors = ERROR_RATE * commonest + STRAY_FRAGMENTS;
    if fragments <= errors {
        return 0.0;
    }
    fragments * (fragments / errors).ln() - (fragments - errors)
}
