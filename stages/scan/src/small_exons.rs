//! Puts back the small exons that an aligner wrote as insertions.
//!
//! An aligner cannot find an exon of a few bases between two long introns. It writes one intron in
//! place of both, and the exon's bases as an insertion beside that. A read that skips the exon has none.

use saseq_alignments::record::{Batch, Record};
use saseq_genes::{index::Index, span::Span};

/// Longer exons are found even in noisy reads.
const MAX_EXON: u32 = 130;
/// The intron that is written in their place may be off by the exon's length, and so many bases more.
const SITE_SLACK: u32 = 8;

/// An annotated exon, with the stretch from the end of the exon before to the start of the one after.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SmallExon {
    contig: u32,
    exon: Span,
    skipped: Span,
}

/// In order.
pub struct SmallExons(Vec<SmallExon>);

impl SmallExons {
    pub fn new(index: &Index) -> Self {
        let mut all = Vec::new();
        for isoform in &index.isoforms {
            let small = isoform
                .exons
                .array_windows()
                .filter(|[_, exon, _]| exon.len() <= MAX_EXON);
            all.extend(small.map(|&[before, exon, after]| SmallExon {
                contig: index.genes[isoform.gene].contig as u32,
                exon,
                skipped: Span::new(before.end, after.start),
            }));
        }
        all.sort_unstable();
        all.dedup();
        Self(all)
    }

    /// Gives the record each exon that the bases inserted beside one of its introns add up to.
    pub fn restore(&self, batch: &mut Batch, record: &mut Record) {
        for (intron, inserted) in record.insertions.last_first() {
            let blocks = batch.blocks_of(record);
            let Some(&[left, right]) = blocks.get(intron..intron + 2) else {
                continue;
            };
            let Some(found) =
                self.best_for(record.contig, Span::new(left.end, right.start), inserted)
            else {
                continue;
            };
            let left = Span::new(left.start, found.skipped.start);
            let right = Span::new(found.skipped.end, right.end);
            if left.is_empty() || right.is_empty() {
                continue;
            }
            let restored = [
                &blocks[..intron],
                &[left, found.exon, right],
                &blocks[intron + 2..],
            ]
            .concat();
            record.first_block = batch.blocks.len() as u32;
            batch.blocks.extend(restored);
            record.end_block = batch.blocks.len() as u32;
        }
    }

    fn best_for(&self, contig: u32, gap: Span, inserted: u32) -> Option<&SmallExon> {
        let before = |position: u32| {
            self.0
                .partition_point(|small| (small.contig, small.exon.start) < (contig, position))
        };
        let misfit = |small: &SmallExon| {
            let (skipped, bases) = (small.skipped, small.exon.len());
            let strayed = gap
                .start
                .abs_diff(skipped.start)
                .max(gap.end.abs_diff(skipped.end));
            let spare = i64::from(inserted) + i64::from(skipped.len()) - i64::from(gap.len());
            let misfit = spare.abs_diff(bases.into()) as u32;
            (strayed <= bases + SITE_SLACK && 3 * misfit <= bases).then_some((misfit, strayed))
        };
        let within = self.0[before(gap.start)..before(gap.end)].iter();
        let fitting = within.filter_map(|small| Some((misfit(small)?, small)));
        fitting.min().map(|(_, small)| small)
    }
}
