//! `moved-ends`: gives an isoform a second source with an end moved to where its coverage stops.
//! So a naked tail shortens an isoform rather than removing it, and overhang lengthens it.

mod overhang;

use rustc_hash::FxHashMap;
use saseq_genes::{
    side::{PerSide, Side},
    span::Span,
};

use self::overhang::Overhang;
use super::local_factors::Parts;
use crate::locus::data::{
    fitted_locus::Fitted,
    protocol::Protocol,
    source::{Origin, Source},
};

/// An isoform is considered if it has this share of the abundance of its gene's first.
const MIN_SHARE: f64 = 0.001;
/// It must also have a last exon this long.
const MIN_EXON: u32 = 300;
/// Smaller moves are left to the end profile.
const MIN_MOVE: i32 = 100;
/// What is left must be this many fragments long. A stub would have almost no Z, and so a vast TPM.
const MIN_REST: f64 = 3.0;
/// Past the new end, coverage must fall to this share.
pub const MAX_REMAINDER: f64 = 0.4;
/// The log-likelihood that a drop must gain; several times this in a library whose tails are as
/// even as the rest.
const MIN_GAIN: f64 = 3.0;
/// A source is lengthened if this share of its fragments overhangs its two ends.
/// Less than that does little to the effective length.
const MIN_OVERHANG: f64 = 0.3;

/// Shorter versions of the sources whose coverage drops within their last exon, to
/// `max_remainder` of what it was or less.
pub fn shorten(
    fitted: &Fitted,
    max_remainder: f64,
    variances: Parts,
    protocol: &Protocol,
) -> Vec<Source> {
    let expressed = || {
        let sources = fitted.sources.iter().zip(&fitted.x);
        sources.filter(|&(source, &x)| source.is_mature() && x > 0.0)
    };
    let mut top_of_gene = vec![0.0f64; fitted.bias.len()];
    for (source, &x) in expressed() {
        top_of_gene[source.gene] = top_of_gene[source.gene].max(x);
    }
    // Isoforms with the same last exon share its drop.
    let mut drops: FxHashMap<(Span, Side), Option<u32>> = FxHashMap::default();
    let mut added = Vec::new();
    for (source, &x) in expressed() {
        if x < MIN_SHARE * top_of_gene[source.gene] {
            continue;
        }
        let side = source.three_prime_side();
        let last_exon = source.exons[source.outer_exon(side)];
        let drop = drops
            .entry((last_exon, side))
            .or_insert_with(|| find_drop(fitted, source, max_remainder, variances, protocol));
        if let Some(position) = *drop {
            added.push(source.ending_at(side, position));
        }
    }
    added
}

/// Longer versions of the sources whose ends many fragments run past.
pub fn lengthen(fitted: &Fitted, variances: Parts, protocol: &Protocol) -> Vec<Longer> {
    let mut overhangs = vec![PerSide::<Option<Overhang>>::default(); fitted.sources.len()];
    let operons = fitted
        .sources
        .iter()
        .filter(|source| source.origin == Origin::ReadThrough);
    let span_of = |source: &Source| {
        Span::new(
            source.end_position(Side::Left),
            source.end_position(Side::Right),
        )
    };
    let joined: Vec<Span> = operons.map(span_of).collect();
    for side in Side::BOTH {
        let end_of = |&number: &usize| {
            (
                fitted.sources[number].gene,
                fitted.sources[number].end_position(side),
            )
        };
        let mut expressed: Vec<usize> = (0..fitted.sources.len())
            .filter(|&number| fitted.sources[number].is_mature() && fitted.x[number] > 0.0)
            .collect();
        expressed.sort_by_key(end_of);
        for group in expressed.chunk_by(|a, b| end_of(a) == end_of(b)) {
            let (gene, position) = end_of(&group[0]);
            let span = fitted.evidence.genes()[gene].span;
            // Within the gene, what runs past an end is from other isoforms or from pre-mRNA.
            // Within an operon, it is from the next gene.
            let is_inside = |span: Span| span.start < position && position < span.end;
            if is_inside(span) || joined.iter().copied().any(is_inside) {
                continue;
            }
            let overhang = overhang::find(fitted, group, side, variances, protocol);
            for &number in group {
                overhangs[number][side] = overhang;
            }
        }
    }
    let mut longer = Vec::new();
    for (number, overhangs) in overhangs.into_iter().enumerate() {
        let mut moved: Option<Source> = None;
        let mut share = 0.0;
        for side in Side::BOTH {
            if let Some(overhang) = overhangs[side] {
                let base = moved.as_ref().unwrap_or(&fitted.sources[number]);
                moved = Some(base.ending_at(side, overhang.position));
                share += overhang.share;
            }
        }
        if let Some(source) = moved.filter(|_| share >= MIN_OVERHANG) {
            longer.push(Longer {
                source,
                replaces: number,
            });
        }
    }
    longer
}

pub struct Longer {
    pub source: Source,
    /// The source that it was made from. Left in the fit, that one could explain the overhang as
    /// well, by a vast abundance.
    pub replaces: usize,
}

/// Fragment ends, weighted by how far their bins can be trusted.
#[derive(Clone, Copy, Default)]
struct Counts {
    observed: f64,
    expected: f64,
}

impl Counts {
    fn add(&mut self, other: Self) {
        self.observed += other.observed;
        self.expected += other.expected;
    }

    /// The Poisson log-likelihood that these gain from a level of their own, but for a constant.
    fn deviance(self) -> f64 {
        if self.observed > 0.0 {
            self.observed * (self.observed / self.expected).ln()
        } else {
            0.0
        }
    }
}

/// A bin near the 3′ end.
struct TailBin {
    /// Its edge that is further from the end.
    inner_edge: u32,
    /// How far that edge is from the end.
    distance: i32,
    counts: Counts,
}

/// The source's bins within `reach` bases of its 3′ end, from the end inwards.
fn tail_bins(
    fitted: &Fitted,
    source: &Source,
    reach: i32,
    variances: Parts,
    protocol: &Protocol,
) -> Vec<TailBin> {
    let side = source.three_prime_side();
    let mut bins = Vec::new();
    for piece in fitted.bins.pieces(source, side) {
        let Some(row) = fitted.ends.row_of_bin[piece.bin] else {
            continue;
        };
        if !(0..reach).contains(&piece.stretch.from) {
            continue;
        }
        let observed = fitted.ends.observed[row as usize];
        let expected = fitted.ends.expected(row as usize, &fitted.x);
        let roughness = variances.everywhere + variances.per_base / f64::from(piece.span.len());
        let weight = 1.0 / (protocol.count_weight() + (observed + expected) / 2.0 * roughness);
        bins.push(TailBin {
            inner_edge: if side == Side::Left {
                piece.span.end
            } else {
                piece.span.start
            },
            distance: piece.stretch.to,
            counts: Counts {
                observed: weight * observed,
                expected: weight * expected,
            },
        });
    }
    bins.sort_unstable_by_key(|bin| bin.distance);
    bins
}

/// Where, in the source's last exon, fragment ends fall furthest below the fit from there on.
fn find_drop(
    fitted: &Fitted,
    source: &Source,
    max_remainder: f64,
    variances: Parts,
    protocol: &Protocol,
) -> Option<u32> {
    let last_exon = source.exons_without_margins()[source.outer_exon(source.three_prime_side())];
    if last_exon.len() < MIN_EXON {
        return None;
    }
    let exon_bases = last_exon.len() as i32;
    let bins = tail_bins(fitted, source, exon_bases + 300, variances, protocol);
    let mut all = Counts::default();
    for bin in &bins {
        all.add(bin.counts);
    }
    let farthest = (exon_bases - 20).min(source.length - (MIN_REST * protocol.mean_length) as i32);
    let evenness_of_tails = (variances.everywhere + 0.01) / (variances.tail + 0.002);
    let mut best_gain = MIN_GAIN * (1.0 + evenness_of_tails.ln_1p());
    let mut best_edge = None;
    let mut beyond = Counts::default();
    for bin in bins.iter().take_while(|bin| bin.distance < farthest) {
        beyond.add(bin.counts);
        let within = Counts {
            observed: all.observed - beyond.observed,
            expected: all.expected - beyond.expected,
        };
        let gain = beyond.deviance() + within.deviance() - all.deviance();
        let falls =
            beyond.observed * within.expected < max_remainder * within.observed * beyond.expected;
        if bin.distance >= MIN_MOVE && falls && gain > best_gain {
            best_gain = gain;
            best_edge = Some(bin.inner_edge);
        }
    }
    best_edge
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn a_transcript_that_ends_early_gets_the_length_that_it_has() {
        let length_of = |gene: usize| if gene == 0 { 2560 } else { 4000 };
        let rate = |gene, start: u32| f64::from(start + 200 <= length_of(gene));
        let estimates = Tiny::new(12, &[4000]).with_fragments(4000, rate).solve();
        assert_near(estimates.isoforms[0].effective_length, 2360.0, 100.0);
    }
}
