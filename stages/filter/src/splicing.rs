//! Whether the reads are spliced where the annotation says that they must be.

use saseq_genes::span::Span;
use saseq_schemas::{
    facts::{ReadKind, ScanFacts, Warning},
    tables::Coverage,
};

/// Depth is taken this far inside an exon, since it falls to nothing at the edge when the reads
/// that cross it are lost.
const PROBE_DISTANCE: u32 = 40;
/// Fewer expected junctions than this prove nothing.
const MIN_EXPECTED: f64 = 50.0;
/// Libraries that are mostly unspliced RNA still have more than this share of the expected.
const MIN_SHARE: f64 = 0.1;
/// A DNA aligner splits a few of the reads that it cannot splice, and GATK all.
const MIN_SHARE_IF_REJOINED: f64 = 0.5;

/// About how many of a gene's uniquely placed reads should cross its introns: for each gap between
/// its exonic stretches, the lower of the depths on the two sides.
pub fn expected_junctions(exonic: &[Span], runs: &[Coverage]) -> f64 {
    let depth_at = |position: u32| {
        let run = runs.get(runs.partition_point(|run| run.end <= position));
        let run = run.filter(|run| run.start <= position);
        run.map_or(0.0, |run| f64::from(run.forward) + f64::from(run.reverse))
    };
    let inset = |exon: &Span| PROBE_DISTANCE.min(exon.len() / 2);
    let mut expected = 0.0;
    for (left, right) in exonic.iter().zip(exonic.iter().skip(1)) {
        expected += depth_at(left.end - 1 - inset(left)).min(depth_at(right.start + inset(right)));
    }
    expected
}

pub fn warning(expected: f64, scan: &ScanFacts) -> Option<Warning> {
    let counts = &scan.counts;
    let is_rejoined = 2 * counts.rejoined > counts.junctions;
    let least = if is_rejoined {
        MIN_SHARE_IF_REJOINED
    } else {
        MIN_SHARE
    };
    let cause = match scan.reads {
        ReadKind::Short => {
            "a DNA aligner such as bowtie2 or bwa, a tool that cut reads at introns, or DNA in \
             place of RNA; align RNA with STAR or HISAT2"
        }
        ReadKind::Long => {
            "an aligner's preset for DNA, or DNA in place of RNA; align RNA with `minimap2 -ax \
             splice` or `pbmm2 --preset ISOSEQ`"
        }
    };
    let message = format!(
        "the reads have {} splice junctions where their depth implies about {expected:.0}, so \
         isoforms cannot be told apart; the likely cause is {cause}",
        counts.junctions
    );
    (expected >= MIN_EXPECTED && (counts.junctions as f64) < least * expected)
        .then(|| Warning::new("unspliced_reads", message))
}
