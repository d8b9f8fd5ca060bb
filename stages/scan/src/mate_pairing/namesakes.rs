//! Records of one name that belong to several fragments, as when runs are pooled or merged.

use std::collections::BTreeMap;

use saseq_alignments::record::{Record, are_mates, flag};

/// The records of each fragment, in the order that they came in.
#[derive(Default)]
pub struct Fragments {
    pub records: Vec<Vec<Record>>,
    /// The fragments whose secondary records could not be told from their namesakes', and were left
    /// out.
    pub unsure: u64,
}

/// Whether the records are plainly of one fragment, as nearly all are.
pub fn is_one_fragment(records: &[Record]) -> bool {
    !has_several_primaries(records) && !has_several_reads(records)
}

pub fn separate(records: &[Record]) -> Fragments {
    let mut fragments = Fragments::default();
    let reads = if has_several_reads(records) {
        split_by(records, |record| record.last_digit.into())
    } else {
        vec![records.to_vec()]
    };
    for read in reads {
        for in_file in split_if_primaries_differ(read, |record| record.file) {
            let in_file = with_mates_groups(in_file);
            for in_group in split_if_primaries_differ(in_file, |record| record.tags.group.into()) {
                if has_several_primaries(&in_group) {
                    separate_by_hits(&in_group, &mut fragments);
                } else {
                    fragments.records.push(in_group);
                }
            }
        }
    }
    fragments
}

fn primaries(records: &[Record], second: bool) -> impl Iterator<Item = &Record> + Clone {
    records
        .iter()
        .filter(move |record| !record.has(flag::SECONDARY) && record.is_second() == second)
}

fn has_several_primaries(records: &[Record]) -> bool {
    [false, true]
        .into_iter()
        .any(|second| primaries(records, second).count() > 1)
}

/// Names that differ in a last digit are two mates' if each mate has its own digit throughout, and
/// the mates point at each other. Otherwise they are the names of different reads.
fn has_several_reads(records: &[Record]) -> bool {
    let Some(one) = records.first() else {
        return false;
    };
    let Some(other) = records
        .iter()
        .find(|record| record.last_digit != one.last_digit)
    else {
        return false;
    };
    let digit_marks_mate = records.iter().all(|record| {
        let like = if record.is_second() == one.is_second() {
            one
        } else {
            other
        };
        record.last_digit == like.last_digit
    });
    let has_mate = |first| primaries(records, true).any(|second| are_mates(first, second));
    !(digit_marks_mate && primaries(records, false).any(has_mate))
}

fn split_by(records: &[Record], key: impl Fn(&Record) -> u32) -> Vec<Vec<Record>> {
    let mut parts: BTreeMap<u32, Vec<Record>> = BTreeMap::new();
    for record in records {
        parts.entry(key(record)).or_default().push(*record);
    }
    parts.into_values().collect()
}

/// One read's records may be spread over several files, so only two primaries prove two reads.
fn split_if_primaries_differ(records: Vec<Record>, key: fn(&Record) -> u32) -> Vec<Vec<Record>> {
    let differ = |second| {
        let keys = primaries(&records, second).map(key);
        keys.clone().min() != keys.max()
    };
    if differ(false) || differ(true) {
        split_by(&records, key)
    } else {
        vec![records]
    }
}

/// The read group of a record with `NH` 1 is not read, so it takes its mate's.
fn with_mates_groups(mut records: Vec<Record>) -> Vec<Record> {
    for alike in records.chunk_by_mut(|a, b| a.pair_positions() == b.pair_positions()) {
        let known = alike
            .iter()
            .map(|record| record.tags.group)
            .max()
            .unwrap_or(0);
        for record in alike.iter_mut().filter(|record| record.tags.hits == 1) {
            record.tags.group = known;
        }
    }
    records
}

/// The last resort: `NH` and `HI`. A read has one primary record, except that some aligners flag
/// all of its best places so. Those have an `NH` that covers them all, and each its own `HI`.
fn separate_by_hits(records: &[Record], fragments: &mut Fragments) {
    let mut by_hits: BTreeMap<u32, Vec<Vec<Record>>> = BTreeMap::new();
    for alignment in alignments(records) {
        by_hits
            .entry(alignment[0].tags.hits)
            .or_default()
            .push(alignment);
    }
    let is_primary =
        |alignment: &Vec<Record>| alignment.iter().any(|mate| !mate.has(flag::SECONDARY));
    let has_multi_mapper = by_hits
        .iter()
        .any(|(&hits, all)| hits != 1 && all.iter().any(is_primary));
    for (hits, all) in by_hits {
        let of_mate = |second| -> Vec<&Vec<Record>> {
            all.iter()
                .filter(|mates| mates.iter().any(|mate| mate.is_second() == second))
                .collect()
        };
        let mut primary: Vec<&Vec<Record>> = all.iter().filter(|mates| is_primary(mates)).collect();
        let reads = [false, true].map(|second| count_reads(&of_mate(second), hits, is_primary));
        match reads[0].max(reads[1]) {
            // They belong to a read whose mates have different `NH`, which is counted.
            0 if has_multi_mapper => {}
            0 | 1 => fragments.records.push(all.concat()),
            count => {
                primary.truncate(count);
                if all.len() > count {
                    fragments.unsure += count as u64;
                }
                fragments.records.extend(primary.into_iter().cloned());
            }
        }
    }
}

/// The fewest reads that could have these alignments, all of one mate and one `NH`.
fn count_reads(all: &[&Vec<Record>], hits: u32, is_primary: fn(&Vec<Record>) -> bool) -> usize {
    let primary = all.iter().filter(|mates| is_primary(mates));
    let mut indexes: Vec<u32> = primary.map(|mates| mates[0].tags.hit_index).collect();
    if hits <= 1 {
        return indexes.len();
    }
    indexes.sort_unstable();
    let repeats = indexes
        .chunk_by(|a, b| a == b)
        .filter(|same| same[0] > 0)
        .map(<[u32]>::len);
    let by_number = all.len().div_ceil(hits as usize);
    repeats.max().unwrap_or(0).max(by_number).min(indexes.len())
}

/// Sorted records as pairs that point at each other, and single records.
fn alignments(records: &[Record]) -> Vec<Vec<Record>> {
    let mut alignments = Vec::new();
    for alike in records.chunk_by(|a, b| a.pair_positions() == b.pair_positions()) {
        let (firsts, seconds) = alike.split_at(alike.partition_point(|record| !record.is_second()));
        for number in 0..firsts.len().max(seconds.len()) {
            let mates = [firsts.get(number), seconds.get(number)];
            alignments.push(mates.into_iter().flatten().copied().collect());
        }
    }
    alignments
}
