//! Whether the reads are spliced where the annotation says that they must be.

use std::collections::{BTreeMap, BTreeSet};

use saseq_folders::sample::CompatibilityScan;
use saseq_genes::{
    index::{Index, Isoform},
    span,
    span::Span,
};
use saseq_runtime::{Error, Result};
use saseq_schemas::{
    facts::{ReadKind, ScanFacts},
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

/// An annotation that has less than this share of the junctions is of another genome, or is shifted.
const MIN_MATCHED: f64 = 0.05;
/// A shift of up to this many bases is looked for.
const MAX_SHIFT: u32 = 10;

/// About how many of a gene's uniquely placed reads should cross its introns: for each gap between
/// its exonic stretches, the lower of the depths on the two sides. A long read that reaches an intron
/// goes on across it, so for those it is the higher.
pub fn expected_junctions(exonic: &[Span], runs: &[Coverage], reads: ReadKind) -> f64 {
    let depth_at = |position: u32| {
        let run = runs.get(runs.partition_point(|run| run.end <= position));
        let run = run.filter(|run| run.start <= position);
        run.map_or(0.0, |run| f64::from(run.forward) + f64::from(run.reverse))
    };
    let inset = |exon: &Span| PROBE_DISTANCE.min(exon.len() / 2);
    let mut expected = 0.0;
    for (left, right) in exonic.iter().zip(exonic.iter().skip(1)) {
        let [left, right] = [left.end - 1 - inset(left), right.start + inset(right)].map(depth_at);
        expected += match reads {
            ReadKind::Short => left.min(right),
            ReadKind::Long => left.max(right),
        };
    }
    expected
}

/// Objects to reads that were not aligned as RNA.
pub fn lack_of_junctions(expected: f64, scan: &ScanFacts) -> Option<Error> {
    let counts = &scan.counts;
    let is_rejoined = 2 * counts.rejoined > counts.junctions;
    let least = if is_rejoined {
        MIN_SHARE_IF_REJOINED
    } else {
        MIN_SHARE
    };
    // A preset for DNA cuts a long read at its introns. The scan joins some of the parts again, but
    // never those of a short exon.
    let is_cut = scan.reads == ReadKind::Long
        && counts.spliced_primaries == 0
        && (counts.junctions == 0 || is_rejoined);
    let (cause, help) = match scan.reads {
        ReadKind::Short => (
            "a DNA aligner such as bowtie2 or bwa, a tool that cut reads at introns, or DNA in place of RNA",
            "align RNA with STAR or HISAT2",
        ),
        ReadKind::Long => (
            "an aligner's preset for DNA, or DNA in place of RNA",
            "align RNA with `minimap2 -ax splice`, `dorado aligner --mm2-opts \"-x splice\"` or \
             `pbmm2 --preset ISOSEQ`",
        ),
    };
    let problem = format!(
        "the reads are spliced {} times where their depth implies about {expected:.0}, so isoforms \
         cannot be told apart; the likely cause is {cause}",
        counts.junctions.saturating_sub(counts.rejoined)
    );
    let are_few = scan.reads == ReadKind::Short && (counts.junctions as f64) < least * expected;
    (expected >= MIN_EXPECTED && (are_few || is_cut)).then(|| Error::new(problem, help))
}

/// Objects to an annotation that has introns where the reads are, but next to none of theirs.
pub fn mismatch(expected: f64, index: &Index, scan: &CompatibilityScan) -> Result<Option<Error>> {
    let counts = &scan.facts.counts;
    let matchable = expected.min(counts.junctions as f64);
    if matchable < MIN_EXPECTED || counts.annotated_junctions as f64 > MIN_MATCHED * matchable {
        return Ok(None);
    }
    let problem = format!(
        "only {} of the {} splice junctions in the reads are in the annotation",
        counts.annotated_junctions, counts.junctions
    );
    let help = match usual_shift(index, scan)? {
        Some([start, end]) => format!(
            "most would match if the annotation's exons started {start:+} and ended {end:+} bases from \
             where they do; GTF counts from 1, so correct the annotation"
        ),
        None => "use the annotation of the genome build that the reads were aligned to".to_owned(),
    };
    Ok(Some(Error::new(problem, help)))
}

/// How far the exons' starts and ends must move to meet most of the reads' introns, if any shift does.
fn usual_shift(index: &Index, scan: &CompatibilityScan) -> Result<Option<[i64; 2]>> {
    let (mut votes, mut introns) = (BTreeMap::<[i64; 2], usize>::new(), 0);
    for paths in scan.paths.read_in_groups() {
        for of_locus in paths?.chunk_by(|a, b| a.locus == b.locus) {
            let isoforms = index.loci[of_locus[0].locus as usize].isoforms.clone();
            let annotated =
                BTreeSet::from_iter(index.annotated(isoforms).flat_map(Isoform::introns));
            for seen in of_locus
                .iter()
                .flat_map(|path| span::from_edges(&path.introns))
            {
                let reach = Span::new(seen.start, seen.start + 1).widened(MAX_SHIFT);
                let near = annotated.range(Span::new(reach.start, 0)..Span::new(reach.end, 0));
                for known in near.filter(|known| known.end.abs_diff(seen.end) <= MAX_SHIFT) {
                    let shift = |seen: u32, known: u32| i64::from(seen) - i64::from(known);
                    *votes
                        .entry([shift(seen.end, known.end), shift(seen.start, known.start)])
                        .or_default() += 1;
                }
                introns += 1;
            }
        }
    }
    let commonest = votes.into_iter().max_by_key(|&(_, votes)| votes);
    Ok(commonest
        .filter(|&(_, votes)| 2 * votes > introns)
        .map(|(shift, _)| shift))
}
