//! A spliced read that is written as a record for each exon, as GATK's SplitNCigarReads leaves it,
//! or as two records, as minimap2 leaves one with a very long intron.

use saseq_alignments::record::{Batch, MAX_INTRON, Record, flag};
use saseq_genes::span::{Span, extent};

/// When two records are parts of one spliced read.
#[derive(Clone, Copy)]
pub struct Rule<'a> {
    /// The bases of the read that they may have in common, or leave out between them.
    pub slack: u16,
    /// Whether this stretch of this contig can be an intron.
    pub is_intron: &'a dyn Fn(u32, Span) -> bool,
}

/// Pieces of a short read that overlap, as a DNA aligner's may, do not say where the junction is.
pub const EXACT: Rule = Rule {
    slack: 0,
    is_intron: &|_, _| true,
};

pub struct Rejoined {
    pub junctions: u64,
    /// The supplementary records that continue no other.
    pub left_over: usize,
}

/// Joins each supplementary record of one name to the record that it continues, and drops the rest.
pub fn rejoin(batch: &mut Batch, records: &mut Vec<Record>, rule: Rule) -> Rejoined {
    let is_piece = |record: &mut Record| record.has(flag::SUPPLEMENTARY);
    let mut pieces: Vec<Record> = records.extract_if(.., is_piece).collect();
    let mut junctions = 0;
    for read in records {
        while let Some(next) = nearest_continuation(batch, read, &pieces, rule) {
            let piece = pieces.remove(next);
            let is_after = piece.start > read.start;
            let (left, right) = if is_after {
                (*read, piece)
            } else {
                (piece, *read)
            };
            read.first_block = batch.blocks.len() as u32;
            for part in [left, right] {
                batch
                    .blocks
                    .extend_from_within(part.first_block as usize..part.end_block as usize);
            }
            read.end_block = batch.blocks.len() as u32;
            (read.read_part.start, read.read_part.end) =
                (left.read_part.start, right.read_part.end);
            junctions += 1;
        }
    }
    Rejoined {
        junctions,
        left_over: pieces.len(),
    }
}

fn nearest_continuation(
    batch: &Batch,
    read: &Record,
    pieces: &[Record],
    rule: Rule,
) -> Option<usize> {
    const SAME: u16 = flag::FIRST | flag::LAST | flag::REVERSE | flag::SECONDARY;
    let intron_between = |left: &Record, right: &Record| {
        let (before, after) = (
            extent(batch.blocks_of(left)),
            extent(batch.blocks_of(right)),
        );
        let intron = Span::new(before.end, after.start);
        let meets = left.read_part.end.abs_diff(right.read_part.start) <= rule.slack
            && right.read_part.start > 0;
        let fits =
            (1..=MAX_INTRON).contains(&intron.len()) && (rule.is_intron)(left.contig, intron);
        (meets && fits).then_some(intron.len())
    };
    let mut nearest = None;
    for (number, piece) in pieces.iter().enumerate() {
        if piece.flags & SAME == read.flags & SAME
            && (piece.contig, piece.tags.group) == (read.contig, read.tags.group)
            && let Some(length) = intron_between(read, piece).or(intron_between(piece, read))
            && nearest.is_none_or(|(shortest, _)| length < shortest)
        {
            nearest = Some((length, number));
        }
    }
    nearest.map(|(_, number)| number)
}
