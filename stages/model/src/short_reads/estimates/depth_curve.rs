//! The aligned depth that an isoform would have with no local factors, so that misfit shows.

use saseq_genes::side::Side;
use saseq_schemas::tables::Fit as DepthPoint;

use crate::{
    locus::data::source::{Source, Stretch},
    short_reads::fit::LocusFit,
};

/// The curve has this many even steps, and more points on the ramps at its ends.
const EVEN_STEPS: i64 = 12;

/// One of the sources that count for an isoform.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub source: &'a Source,
    /// The fragments that it is assigned. The curve follows from `abundance` alone.
    pub fragments: f64,
    pub abundance: f64,
}

/// The isoform's rows of `fit.parquet`.
pub fn points(fit: &LocusFit, isoform: usize, parts: &[Part]) -> Vec<DepthPoint> {
    let annotated = &fit.fitted.evidence.index.isoforms[isoform];
    let point = |offset: i32| {
        let expressed = parts.iter().filter(|part| part.abundance > 0.0);
        let depth: f64 = expressed
            .map(|part| depth_of(fit, part, annotated.span().start, offset))
            .sum();
        DepthPoint {
            gene: annotated.gene as u32,
            isoform: isoform as u32,
            offset: offset as u32,
            depth: depth as f32,
        }
    };
    offsets(annotated.length() as i32, fit.model.protocol.mean_length)
        .into_iter()
        .map(point)
        .collect()
}

/// The reads of one part that cover the base `offset` bases into an isoform that begins at `start`.
fn depth_of(fit: &LocusFit, part: &Part, start: u32, offset: i32) -> f64 {
    let protocol = &fit.model.protocol;
    let source = part.source;
    let reads_per_fragment = 1.0 + protocol.paired_share;
    let read_length = (protocol.aligned_bases / reads_per_fragment).max(1.0) as i32;
    let exon = source
        .exons
        .partition_point(|exon| exon.end <= start)
        .min(source.exons.len() - 1);
    let into_exon = i64::from(start) - i64::from(source.exons[exon].start);
    let from_left = source.offsets[exon] + into_exon as i32 + offset;
    // The summed rate of the fragments whose read from `side` covers the base, `inside` bases from that
    // end, at the gene's 3′ decay.
    let reads_from = |side: Side, inside: i32| {
        let stretch = Stretch {
            source,
            side,
            from: inside - read_length,
            to: inside,
        };
        fit.model
            .exposure(&stretch, fit.fitted.bias[source.gene])
            .weight
    };
    let covering =
        reads_from(Side::Left, from_left) + reads_from(Side::Right, source.length - from_left);
    part.abundance * reads_per_fragment * covering
}

fn offsets(length: i32, mean_fragment: f64) -> Vec<i32> {
    let even = (0..=EVEN_STEPS).map(|step| (i64::from(length) * step / EVEN_STEPS) as i32);
    let mut offsets: Vec<i32> = even.collect();
    for sixths in [1, 2, 3, 4, 6, 8] {
        let bases = sixths * mean_fragment as i32 / 6;
        if 2 * bases < length {
            offsets.extend([bases, length - bases]);
        }
    }
    offsets.sort_unstable();
    offsets.dedup();
    offsets
}
