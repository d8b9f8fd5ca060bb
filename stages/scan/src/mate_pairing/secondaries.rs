//! Secondary records that point at the mate's primary record, as the SAM specification has it.
//! Most aligners point them at the mate of the same alignment, which is what pairing relies on.

use saseq_alignments::record::{Batch, MAX_INTRON, Record, flag};

use crate::fragment::face_each_other;

/// Returns the records with such secondaries pointing at their own mates, or `None` if there are
/// none to mend. `records` are one fragment's, sorted.
pub fn repointed(batch: &Batch, records: &[Record]) -> Option<Vec<Record>> {
    let primary = |second| {
        records
            .iter()
            .find(|record| !record.has(flag::SECONDARY) && record.is_second() == second)
    };
    let primaries = [primary(false)?, primary(true)?];
    let primary_mate = |record: &Record| primaries[usize::from(!record.is_second())];
    // An aligner that lists the places of two unpaired mates vouches for no pair among them.
    let points_at_primary = |record: &Record| {
        let mate = primary_mate(record);
        record.has(flag::SECONDARY)
            && (record.has(flag::PROPER_PAIR) || record.tags.hit_index > 0)
            && (record.mate_contig, record.mate_start) == (mate.contig, mate.start)
    };
    let is_stray = |alike: &[Record]| {
        alike[0].is_second() == alike[alike.len() - 1].is_second()
            && alike.iter().any(points_at_primary)
    };
    if !records
        .chunk_by(|a, b| a.pair_positions() == b.pair_positions())
        .any(is_stray)
    {
        return None;
    }

    // Mates share their `HI`, if they have one. The nearest that face each other pair first.
    let distance = |a: &Record, b: &Record| {
        let is_possible = a.contig == b.contig && face_each_other(batch, a, b);
        Some(a.start.abs_diff(b.start)).filter(|&bases| is_possible && bases <= MAX_INTRON)
    };
    let (mut open, mut mended): (Vec<Record>, Vec<Record>) =
        records.iter().partition(|record| points_at_primary(record));
    let mut candidates = Vec::new();
    for (one, first) in open
        .iter()
        .enumerate()
        .filter(|(_, record)| !record.is_second())
    {
        for (other, second) in open
            .iter()
            .enumerate()
            .filter(|(_, record)| record.is_second())
        {
            if first.tags.hit_index == second.tags.hit_index
                && let Some(bases) = distance(first, second)
            {
                candidates.push((bases, one, other));
            }
        }
    }
    candidates.sort_unstable();
    let mut is_paired = vec![false; open.len()];
    for (_, one, other) in candidates {
        if !is_paired[one] && !is_paired[other] {
            (is_paired[one], is_paired[other]) = (true, true);
            open[one] = pointing_at(open[one], &open[other]);
            open[other] = pointing_at(open[other], &open[one]);
        }
    }
    for (record, is_paired) in open.into_iter().zip(is_paired) {
        // A mate that has one place only is written once, and is part of every pair.
        let mate = primary_mate(&record);
        if !is_paired && record.tags.hits > 1 && distance(&record, mate).is_some() {
            let flags = mate.flags | flag::SECONDARY;
            mended.push(pointing_at(Record { flags, ..*mate }, &record));
        }
        mended.push(record);
    }
    Some(mended)
}

fn pointing_at(record: Record, mate: &Record) -> Record {
    Record {
        mate_contig: mate.contig,
        mate_start: mate.start,
        ..record
    }
}
