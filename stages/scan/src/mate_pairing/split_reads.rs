//! A spliced read that is written as a record for each exon, as GATK's SplitNCigarReads leaves it.

use saseq_alignments::record::{Batch, MAX_INTRON, Record, flag};
use saseq_schemas::span::Span;

use crate::fragment::span_of;

/// Joins each supplementary record of one name to the record that it continues, and drops the rest.
/// Returns the number of junctions that this restored.
pub fn rejoin(batch: &mut Batch, records: &mut Vec<Record>) -> u64 {
    let is_piece = |record: &mut Record| record.has(flag::SUPPLEMENTARY);
    let mut pieces: Vec<Record> = records.extract_if(.., is_piece).collect();
    let mut junctions = 0;
    for read in records {
        while let Some(next) = nearest_continuation(batch, read, &pieces) {
            let piece = pieces.remove(next);
            let is_after = piece.read_part.start == read.read_part.end;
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
    junctions
}

fn nearest_continuation(batch: &Batch, read: &Record, pieces: &[Record]) -> Option<usize> {
    const SAME: u16 = flag::FIRST | flag::LAST | flag::REVERSE | flag::SECONDARY;
    // Pieces that overlap in the read, as a DNA aligner's may, do not say where the junction is.
    let intron_between = |left: &Record, right: &Record| {
        let (before, after) = (
            span_of(batch.blocks_of(left)),
            span_of(batch.blocks_of(right)),
        );
        let length = Span::new(before.end, after.start).len();
        let meets = left.read_part.end == right.read_part.start && right.read_part.start > 0;
        (meets && (1..=MAX_INTRON).contains(&length)).then_some(length)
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
