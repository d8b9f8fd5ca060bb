//! Moves a 3′ end to where its coverage stops, so that a naked tail shortens an isoform rather than removing it.

use rustc_hash::FxHashMap;
use saseq_schemas::span::Span;

use crate::adaptive::{likelihood, locus_fit::LocusFit, model::Variance, source::Source};

/// An isoform is considered if it has this share of the abundance of its gene's first, and a last exon this long.
const MIN_SHARE: f64 = 0.001;
const MIN_EXON: u32 = 300;
/// Smaller moves are left to the end profile.
const MIN_MOVE: i32 = 100;
/// What is left must be this many fragments long. A stub would have almost no Z, and so a vast TPM.
const MIN_REST: f64 = 3.0;
/// Past the new end, coverage must fall to this share.
const MAX_REMAINDER: f64 = 0.4;
/// The log-likelihood that a drop must gain; several times this in a library whose tails are as even as the rest.
const MIN_GAIN: f64 = 3.0;

pub fn propose(fit: &LocusFit) -> Vec<Source> {
    let mut cuts: FxHashMap<(Span, usize), Option<u32>> = FxHashMap::default();
    let mut top = vec![0.0f64; fit.bias.len()];
    fit.sources
        .iter()
        .zip(&fit.x)
        .filter(|(source, _)| source.is_mature())
        .for_each(|(source, &x)| top[source.gene] = top[source.gene].max(x));
    let mut added = Vec::new();
    for (source, &x) in fit
        .sources
        .iter()
        .zip(&fit.x)
        .filter(|(source, x)| source.is_mature() && **x > 0.0)
    {
        if x < MIN_SHARE * top[source.gene] {
            continue;
        }
        let side = source.three_prime_side();
        let last = side * (source.exons.len() - 1);
        if let Some(cut) = *cuts
            .entry((source.exons[last], side))
            .or_insert_with(|| find_drop(fit, source, side))
        {
            let mut exons = source.exons_without_margins();
            *if side == 0 {
                &mut exons[last].start
            } else {
                &mut exons[last].end
            } = cut;
            added.push(Source::new(
                source.origin,
                source.gene,
                source.strand,
                exons,
                [side == 0, side == 1],
            ));
        }
    }
    added
}

/// Where, in the source's last exon, fragment ends fall furthest below the fit from there on.
fn find_drop(fit: &LocusFit, source: &Source, side: usize) -> Option<u32> {
    let exon = source.exons_without_margins()[side * (source.exons.len() - 1)];
    if exon.len() < MIN_EXON {
        return None;
    }
    let [everywhere, per_base, tail] = [Variance::Everywhere, Variance::PerBase, Variance::Tail]
        .map(|part| fit.model.learned.variance(part));
    // From the end inwards: the bin's inner edge, its distance from the end, and its weighted observed and expected counts.
    let mut bins = Vec::new();
    for piece in fit
        .bins
        .pieces(source, side)
        .filter(|piece| piece.from >= 0 && piece.from < exon.len() as i32 + 300)
    {
        if let Some(row) = fit.bin_rows[fit.bins.of_piece(&piece, source)] {
            let (observed, expected) = (
                fit.likelihood.observed[row as usize],
                likelihood::rate(fit.likelihood.bins.row(row as usize), &fit.x),
            );
            let weight = 1.0
                / (fit.model.count_weight()
                    + (observed + expected) / 2.0
                        * (everywhere + per_base / f64::from(piece.span.len())));
            bins.push((
                if side == 0 {
                    piece.span.end
                } else {
                    piece.span.start
                },
                piece.to,
                weight * observed,
                weight * expected,
            ));
        }
    }
    bins.sort_unstable_by_key(|bin| bin.1);
    let (observed, expected) = bins
        .iter()
        .fold((0.0, 0.0), |sums, bin| (sums.0 + bin.2, sums.1 + bin.3));
    let deviance = |observed: f64, expected: f64| {
        if observed > 0.0 {
            observed * (observed / expected).ln()
        } else {
            0.0
        }
    };
    let farthest =
        (exon.len() as i32 - 20).min(source.length - (MIN_REST * fit.model.mean_length) as i32);
    let (mut beyond, mut best) = (
        (0.0, 0.0),
        (
            MIN_GAIN * (1.0 + ((everywhere + 0.01) / (tail + 0.002)).ln_1p()),
            None,
        ),
    );
    for &(edge, distance, bin_observed, bin_expected) in
        bins.iter().take_while(|bin| bin.1 < farthest)
    {
        beyond = (beyond.0 + bin_observed, beyond.1 + bin_expected);
        let within = (observed - beyond.0, expected - beyond.1);
        let gain = deviance(beyond.0, beyond.1) + deviance(within.0, within.1)
            - deviance(observed, expected);
        if distance >= MIN_MOVE
            && beyond.0 * within.1 < MAX_REMAINDER * within.0 * beyond.1
            && gain > best.0
        {
            best = (gain, Some(edge));
        }
    }
    best.1
}
