//! Whether the reads are short or long. All records of a file have a say, so their order has none.

use std::path::PathBuf;

use saseq_alignments::record::{Batch, Record, flag};
use saseq_genes::span::{Span, extent};
use saseq_runtime::{Error, Result};
use saseq_schemas::facts::{ReadKind, ScanCounts, Warning};

use crate::spools::Spools;

/// No short read aligns over more bases than this, nor do two merged mates of 300.
const LONGEST_SHORT_READ: u32 = 600;
/// A library is of long reads if this share of its reads is longer. A degraded one may have few.
const LONG_SHARE: f64 = 0.02;
/// Nor does one read of 300 cycles. A longer one that minimap2 aligned is taken for a long read.
const LONGEST_SINGLE_READ: u32 = 310;
/// Molecules may be short too. A library is of long reads if this share of its reads have over so many bases,
/// and both ends this near to those of one isoform. Fragments seldom have.
const WHOLE_SHARE: f64 = 0.25;
const WHOLE_BASES: u32 = 160;
const WHOLE_SLACK: u32 = 30;
/// Reads that are longer than this on average are outside the short-read model.
const DOUBTFUL_BASES: f64 = 350.0;

/// Counts what a record says of the kind. Returns whether it must wait until the kind is known.
#[inline]
pub fn count(batch: &Batch, record: &Record, spools: &Spools, counts: &mut ScanCounts) -> bool {
    let is_primary = !record.has(flag::UNMAPPED | flag::SECONDARY | flag::SUPPLEMENTARY);
    let is_paired = record.has(flag::PAIRED);
    let bases = if is_paired {
        0
    } else {
        batch.aligned_bases(record)
    };
    let is_long =
        bases > LONGEST_SHORT_READ || bases > LONGEST_SINGLE_READ && record.tags.segment_score != 0;
    if is_primary && !is_long && bases > WHOLE_BASES {
        counts.whole_primaries += u64::from(spans_an_isoform(
            record.contig,
            extent(batch.blocks_of(record)),
            spools,
        ));
    }
    counts.primaries += u64::from(is_primary);
    counts.paired_primaries += u64::from(is_primary & is_paired);
    counts.spliced_primaries += u64::from(is_primary & (record.end_block > record.first_block + 1));
    counts.long_primaries += u64::from(is_primary & is_long);
    is_long || record.tags.more_molecules != 0
}

fn spans_an_isoform(contig: u32, read: Span, spools: &Spools) -> bool {
    let is_near = |span: Span| {
        span.start
            .abs_diff(read.start)
            .max(span.end.abs_diff(read.end))
            <= WHOLE_SLACK
    };
    spools.locus_holding(contig, read).is_some_and(|locus| {
        let isoforms = &spools.index.isoforms[spools.index.loci[locus].isoforms.clone()];
        isoforms.iter().any(|isoform| is_near(isoform.span()))
    })
}

fn of_file(counts: &ScanCounts) -> ReadKind {
    let are = |some: u64, share: f64| some as f64 >= share * counts.primaries as f64;
    match are(counts.long_primaries, LONG_SHARE) || are(counts.whole_primaries, WHOLE_SHARE) {
        true => ReadKind::Long,
        false => ReadKind::Short,
    }
}

/// The kind of a sample, given the `counts` of each of its `files`.
pub fn settle(
    files: &[PathBuf],
    counts: &[ScanCounts],
    stated: Option<ReadKind>,
) -> Result<ReadKind> {
    let with_reads = || {
        files
            .iter()
            .zip(counts)
            .filter(|(_, counts)| counts.primaries > 0)
    };
    let first_of = |kind| with_reads().find(|(_, counts)| of_file(counts) == kind);
    let kind = match (stated, first_of(ReadKind::Long), first_of(ReadKind::Short)) {
        (Some(kind), ..) => kind,
        (None, Some((long, _)), Some((short, _))) => {
            return Err(Error::in_file(
                long,
                format_args!("holds long reads, but {} holds short ones", short.display()),
                "make a sample of each, in one cohort; if both are of one kind, say which with \
                 --reads",
            ));
        }
        (None, Some(_), None) => ReadKind::Long,
        (None, None, _) => ReadKind::Short,
    };
    match with_reads().find(|(_, counts)| counts.paired_primaries > 0) {
        Some((file, _)) if kind == ReadKind::Long => Err(Error::in_file(
            file,
            "holds pairs, which cannot be taken for long reads",
            "give the pairs (`samtools view -f 1`) and the long reads (`-F 1`) as two samples, or \
             give --reads short",
        )),
        _ => Ok(kind),
    }
}

/// Warns if the reads look like the other kind. `counts` are those of the whole scan.
pub fn warning(kind: ReadKind, counts: &ScanCounts) -> Option<Warning> {
    let length = counts.aligned_bases as f64 / (counts.placed + counts.paired).max(1) as f64;
    let looks_long = length > DOUBTFUL_BASES || of_file(counts) == ReadKind::Long;
    match kind {
        _ if counts.placed == 0 => None,
        ReadKind::Short if looks_long => {
            let message = format!(
                "reads align over {length:.0} bases on average, but are taken for short ones; if \
                 each is a whole molecule, as from Nanopore or PacBio, give --reads long"
            );
            Some(Warning::new("long_reads", message))
        }
        ReadKind::Long if !looks_long => {
            let message = format!(
                "reads align over {length:.0} bases on average, but each is taken for a whole \
                 molecule; if the RNA was fragmented, TPMs are wrong: leave out --reads long"
            );
            Some(Warning::new("short_reads", message))
        }
        _ => None,
    }
}
