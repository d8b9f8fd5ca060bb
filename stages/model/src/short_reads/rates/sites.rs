//! v: the rate at which each source shows each of its junctions.

use saseq_genes::{
    side::Side,
    span,
    span::{Span, Strand},
};

use super::model::Model;
use crate::locus::{
    data::{
        counts::{SiteCounts, Way},
        source::{Source, Stretch},
        sparse::Entry,
    },
    junctions::Spliced,
};

/// A read shows a junction if it has about this many bases on each side.
const ANCHOR: i32 = 5;

/// One junction of one source, seen from one of its two sites.
struct Crossing {
    /// Its position, whether that starts the intron, and whether it is on the minus strand.
    site: (u32, bool, bool),
    intron: Span,
    source: usize,
    /// The exon to the junction's left.
    exon: usize,
}

/// The sites at which the sources part, and that have fragments. They are not yet weighted.
/// `bias` has λ for each gene.
pub fn count(model: &Model, sources: &[Source], spliced: &Spliced, bias: &[f64]) -> SiteCounts {
    let mut counts = SiteCounts::default();
    let mut row = Vec::new();
    let mut total = Vec::new();
    for of_site in crossings(sources).chunk_by(|a, b| a.site == b.site) {
        let strand = sources[of_site[0].source].strand;
        let fragments = |intron: Span| spliced.admitted(intron, model.protocol.library, strand);
        let ways = || of_site.chunk_by(|a, b| a.intron == b.intron);
        if ways().count() < 2 || ways().all(|way| fragments(way[0].intron) == 0.0) {
            continue;
        }
        total.clear();
        for way in ways() {
            row.clear();
            row.extend(
                way.iter()
                    .map(|crossing| entry(model, sources, crossing, bias)),
            );
            counts.junctions.push(Way {
                site: counts.totals.weights.len(),
                intron: way[0].intron,
                strand,
                fragments: fragments(way[0].intron),
            });
            counts.ways.weights.push(&row);
            total.extend_from_slice(&row);
        }
        total.sort_unstable_by_key(|entry| entry.source);
        counts.totals.weights.push(&total);
    }
    counts.ways.counts = vec![0.0; counts.ways.weights.len()];
    counts.totals.counts = vec![0.0; counts.totals.weights.len()];
    counts
}

/// In order of site, intron and source.
fn crossings(sources: &[Source]) -> Vec<Crossing> {
    let mut crossings = Vec::new();
    for (source, molecule) in sources.iter().enumerate() {
        for (exon, intron) in span::between(&molecule.exons).enumerate() {
            for (position, is_start) in [(intron.start, true), (intron.end, false)] {
                crossings.push(Crossing {
                    site: (position, is_start, molecule.strand == Strand::Minus),
                    intron,
                    source,
                    exon,
                });
            }
        }
    }
    // By site, then intron, then source, packed so that each comparison is of one number.
    crossings.sort_unstable_by_key(|crossing| {
        let (position, is_start, is_minus) = crossing.site;
        let site = u128::from(position) << 2 | u128::from(is_start) << 1 | u128::from(is_minus);
        let other_end = if is_start {
            crossing.intron.end
        } else {
            crossing.intron.start
        };
        site << 64 | u128::from(other_end) << 32 | crossing.source as u128
    });
    crossings
}

/// The summed rate of the fragments that have an end within one read of the junction, and point
/// at it.
fn entry(model: &Model, sources: &[Source], crossing: &Crossing, bias: &[f64]) -> Entry {
    let source = &sources[crossing.source];
    let from_left = source.offsets[crossing.exon + 1];
    let mut weight = 1e-6;
    let mut distance = 0.0;
    for (side, inside) in [
        (Side::Left, from_left),
        (Side::Right, source.length - from_left),
    ] {
        let from =
            (inside - model.protocol.read_length() + ANCHOR).max(-(source.margins[side] as i32));
        let to = inside - ANCHOR;
        if from < to {
            let exposure = model.exposure(
                &Stretch {
                    source,
                    side,
                    from,
                    to,
                },
                bias[source.gene],
            );
            weight += exposure.weight;
            distance += exposure.weight * f64::from(exposure.distance);
        }
    }
    Entry {
        source: crossing.source as u32,
        weight: weight as f32,
        distance: (distance / weight) as f32,
        ..Entry::default()
    }
}
