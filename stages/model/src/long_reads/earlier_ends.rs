//! Poly(A) sites that lie before an isoform's annotated end.
//!
//! An isoform whose reads all stop early is only annotated wrongly. One is reported where some reads stop at
//! one place and others go on, since a study may then ask which samples use which.

use saseq_genes::{
    change::Change,
    side::Side,
    span::{self, Span, Strand, extent},
};

use super::{fit::LocusFit, flaws::RECURRENCE, matching, shape::Shape, sites};
use crate::locus::{data::source::Origin, findings::Finding};

/// The reads of one site end within so many bases.
const SITE_BASES: u32 = 25;
/// It lies this far from the ends of isoforms with these introns, from other sites and the last splice site.
const APART: u32 = 100;
/// The site, and what lies beyond it, must each have this share of the isoform's reads, and this many.
const MIN_SHARE: f64 = 0.1;
const MIN_READS: f64 = 10.0;
/// The isoform must have this share of its gene.
const MIN_SHARE_OF_GENE: f64 = 0.05;
/// Without the genome, a site may be a run of A. The primer is drawn to that from about so many bases.
const PRIMED_BASES: u32 = 700;

/// `fit` has learned its ends, and `levels` are the reads of its genes.
pub fn find(fit: &LocusFit, levels: &[f64]) -> Vec<Finding> {
    let fitted = &fit.fitted;
    let mut ends = vec![Vec::new(); fitted.sources.len()];
    for (row, reads) in fit.matches.rows().zip(&fit.reads) {
        for (matched, share) in matching::shares(row, &fitted.x) {
            let side = fitted.sources[matched.source as usize].three_prime_side();
            ends[matched.source as usize].push((matched.ends[side], share * reads));
        }
    }
    let mut findings = Vec::new();
    for ((source, ends), &reads) in fitted.sources.iter().zip(ends).zip(&fitted.x) {
        let level = levels[source.gene];
        let is_asked = source.strand != Strand::Unknown
            && reads >= (MIN_SHARE_OF_GENE * level).max(2.0 * MIN_READS);
        if let (Origin::Isoform(isoform), true) = (source.origin, is_asked) {
            findings.extend(of_isoform(fit, isoform, ends, level));
        }
    }
    findings
}

/// `ends` has the last base of each of its reads, with their count, and `level` is its gene's reads.
fn of_isoform(
    fit: &LocusFit,
    isoform: usize,
    mut ends: Vec<(u32, f64)>,
    level: f64,
) -> Vec<Finding> {
    let evidence = fit.fitted.evidence;
    let (model, strand) = (
        &evidence.index.isoforms[isoform],
        evidence.index.strand_of(isoform),
    );
    let side = Side::five_prime(strand).other();
    let (shape, last_exon) = (
        Shape::new(model.exons.clone(), strand),
        side.exon(&model.exons),
    );
    let siblings = evidence
        .index
        .isoforms_of(&evidence.index.genes[model.gene]);
    let mut taken = Vec::from_iter(
        siblings
            .iter()
            .filter(|other| other.introns().eq(model.introns()))
            .map(|other| side.edge(other.span())),
    );

    ends.sort_by_key(|&(base, _)| base);
    let mut before = vec![0.0];
    for (_, reads) in &ends {
        before.push(before[before.len() - 1] + reads);
    }
    let below = |position: u32| before[ends.partition_point(|&(base, _)| base < position)];
    let (all, around) = (before[ends.len()], |base: u32| {
        Span::new(base, base + 1).widened(SITE_BASES / 2)
    });
    let least = (MIN_SHARE * all).max(MIN_READS);
    let drawn_from = if evidence.gc.is_empty() {
        PRIMED_BASES
    } else {
        SITE_BASES
    };
    let risk = fit.library.profile(&shape, side).risk_of_breaking();
    let by_chance = all * RECURRENCE * risk * f64::from(drawn_from);

    let inside = ends
        .iter()
        .filter(|&&(base, _)| last_exon.contains(Span::new(base, base).widened(APART)));
    let with_reads =
        inside.map(|&(base, _)| (base, below(around(base).end) - below(around(base).start)));
    let mut peaks = Vec::from_iter(with_reads.filter(|&(_, reads)| reads >= least));
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut findings = Vec::new();
    for (base, reads) in peaks {
        let half = below(around(base).start) + reads / 2.0;
        let median = ends[before[1..].partition_point(|&sum| sum < half)].0;
        let (end, beyond) = match side {
            Side::Left => (median, below(median.saturating_sub(APART))),
            Side::Right => (median + 1, all - below(median + APART)),
        };
        let gain = sites::gain(reads, by_chance);
        if beyond < least
            || gain < sites::MIN_GAIN
            || taken.iter().any(|other| other.abs_diff(end) < APART)
        {
            continue;
        }
        taken.push(end);
        let kept = match side {
            Side::Left => Span::new(end, u32::MAX),
            Side::Right => Span::new(0, end),
        };
        let exons = Vec::from_iter(span::clipped(&model.exons, kept));
        findings.push(Finding {
            nearest: isoform,
            linked_parts: vec![extent(&exons)],
            exons,
            change: Change::EarlierEnd(end),
            carrier_probability: 1.0,
            other_carriers: Vec::new(),
            fragments: reads,
            share: reads / level,
            gain,
        });
    }
    findings
}
