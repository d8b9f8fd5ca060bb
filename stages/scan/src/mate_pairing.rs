//! From records to fragments, with the same outcome in any order.
//!
//! Unique mates pair by name and positions. That rule holds wherever the two meet, so those within
//! one batch pair at once, and only the rest wait to be grouped by name.

use rustc_hash::FxHashMap;
use saseq_runtime::Result;

use crate::{
    fragment::{Placement, concordant},
    record::{Batch, Record, flag},
    router::Router,
};

/// A bucket larger than this is read in several passes.
const PASS_BYTES: usize = 8 << 20;

#[derive(Default)]
pub struct Pairing {
    waiting: FxHashMap<u64, u32>,
}

impl Pairing {
    pub fn settle_batch(&mut self, batch: &Batch, router: &mut Router) {
        router.counts.records += batch.records.len() as u64;
        for (number, record) in (0..).zip(&batch.records) {
            if record.has(flag::SUPPLEMENTARY | flag::UNMAPPED) {
                let stands_for_fragment = !record.has(flag::PAIRED)
                    || record.has(flag::MATE_UNMAPPED) && !record.is_second();
                router.counts.unmapped += u64::from(
                    stands_for_fragment && !record.has(flag::SUPPLEMENTARY | flag::SECONDARY),
                );
            } else if !record.is_unique() {
                router.defer(batch, record);
            } else if !record.has(flag::PAIRED) {
                if router.admits([record]) {
                    router.place(&[Placement::single(batch, record)]);
                }
            } else if let Some(earlier) = self.waiting.remove(&record.name) {
                let earlier = &batch.records[earlier as usize];
                if are_mates(earlier, record) {
                    settle_unique_pair(batch, earlier, record, router);
                } else {
                    router.defer(batch, earlier);
                    router.defer(batch, record);
                }
            } else {
                self.waiting.insert(record.name, number);
            }
        }
        self.waiting
            .drain()
            .for_each(|(_, number)| router.defer(batch, &batch.records[number as usize]));
    }
}

#[inline]
fn are_mates(a: &Record, b: &Record) -> bool {
    a.is_second() != b.is_second() && a.pair_positions() == b.pair_positions()
}

#[inline]
fn settle_unique_pair(batch: &Batch, a: &Record, b: &Record, router: &mut Router) {
    let (first, second) = if a.is_second() { (b, a) } else { (a, b) };
    if !router.admits([first, second]) {
        return;
    }
    if concordant(batch, first, second) {
        router.place(&[Placement::pair(batch, first, second)]);
    } else if first.contig == second.contig {
        router.place_discordant(&[Placement::pair(batch, first, second)]);
    } else {
        router.place_discordant(&[
            Placement::single(batch, first),
            Placement::single(batch, second),
        ]);
    }
}

/// Settles every name in one bucket of the deferred records.
pub fn settle_bucket(bucket: usize, router: &mut Router) -> Result<()> {
    let names = &router.spools.names;
    let passes = names.size(bucket).div_ceil(PASS_BYTES) as u64;
    let mut batch = Batch::default();
    let (mut order, mut group) = (Vec::new(), Vec::new());
    for pass in 0..passes {
        batch.start(0);
        names.read(bucket, |bytes| {
            batch.unpack(bytes, |name| passes == 1 || (name >> 8) % passes == pass);
            Ok(())
        })?;
        order.clear();
        order.extend(
            batch
                .records
                .iter()
                .zip(0u32..)
                .map(|(record, number)| (record.name, number)),
        );
        order.sort_unstable_by_key(|&(name, _)| name);
        for members in order.chunk_by(|a, b| a.0 == b.0) {
            group.clear();
            group.extend(
                members
                    .iter()
                    .map(|&(_, number)| batch.records[number as usize]),
            );
            settle_name(&batch, &mut group, router);
        }
        router.deliver()?;
    }
    names.discard(bucket);
    Ok(())
}

fn settle_name(batch: &Batch, records: &mut [Record], router: &mut Router) {
    if let [a, b] = records
        && a.is_unique()
        && b.is_unique()
        && are_mates(a, b)
    {
        return settle_unique_pair(batch, a, b, router);
    }
    // Pooled files may each have a read of this name, or one read's records may be spread over them.
    let primary_files = |second| {
        records
            .iter()
            .filter(move |record| !record.has(flag::SECONDARY) && record.is_second() == second)
            .map(|record| record.file)
    };
    let name_is_reused = [false, true]
        .into_iter()
        .any(|second| primary_files(second).min() != primary_files(second).max());
    records.sort_unstable_by_key(|record| {
        let file = if name_is_reused { record.file } else { 0 };
        (
            file,
            record.pair_positions(),
            record.is_second(),
            record.tags.hit_index,
            record.flags,
            batch.blocks_of(record),
            record.tags.score,
            record.tags.hits,
            record.mapq,
        )
    });
    for records in records.chunk_by(|a, b| !name_is_reused || a.file == b.file) {
        let rest = settle_unique(batch, records, router);
        settle_fragment(batch, &rest, router);
    }
}

/// Settles the pairs that a batch would have settled, and returns the other records.
fn settle_unique(batch: &Batch, records: &[Record], router: &mut Router) -> Vec<Record> {
    let mut rest = Vec::with_capacity(records.len());
    for alike in records.chunk_by(|a, b| a.pair_positions() == b.pair_positions()) {
        let unique = |second| {
            alike
                .iter()
                .filter(move |record| record.is_unique() && record.is_second() == second)
        };
        let pairs = unique(false)
            .zip(unique(true))
            .map(|(first, second)| settle_unique_pair(batch, first, second, router))
            .count();
        rest.extend(
            unique(false)
                .skip(pairs)
                .chain(alike.iter().filter(|record| !record.is_unique()))
                .chain(unique(true).skip(pairs)),
        );
    }
    rest
}

/// Settles the sorted records of one fragment.
fn settle_fragment(batch: &Batch, records: &[Record], router: &mut Router) {
    let primaries = || records.iter().filter(|record| !record.has(flag::SECONDARY));
    if primaries().next().is_none() {
        // A secondary record with NH = 1 belongs to a fragment that has been counted already.
        router.counts.no_primary += u64::from(records.iter().any(|record| record.tags.hits != 1));
        return;
    }
    if let [a, b] = records
        && a.is_second() != b.is_second()
    {
        return settle_unique_pair(batch, a, b, router);
    }
    if !router.admits(primaries()) {
        return;
    }

    let mut places = Vec::new();
    let mut any_pair = false;
    for alike in records.chunk_by(|a, b| a.pair_positions() == b.pair_positions()) {
        let (firsts, seconds) = alike.split_at(alike.partition_point(|record| !record.is_second()));
        if firsts.is_empty() || seconds.is_empty() {
            continue;
        }
        any_pair = true;
        // An aligner may write a mate once although it is part of several pairs.
        for number in 0..firsts.len().max(seconds.len()) {
            let (first, second) = (
                &firsts[number.min(firsts.len() - 1)],
                &seconds[number.min(seconds.len() - 1)],
            );
            if concordant(batch, first, second) {
                places.push(Placement::pair(batch, first, second));
            }
        }
    }
    if !any_pair {
        router.counts.lone_mates += u64::from(
            primaries().any(|record| record.has(flag::PAIRED) && !record.has(flag::MATE_UNMAPPED)),
        );
        let second = primaries().all(|record| record.is_second());
        places.extend(
            records
                .iter()
                .filter(|record| record.is_second() == second)
                .map(|record| Placement::single(batch, record)),
        );
    }
    places.sort_unstable_by_key(|place| {
        (
            place.contig,
            place.left,
            place.right,
            place.reverse,
            -place.score,
        )
    });
    places.dedup_by_key(|place| (place.contig, place.left, place.right, place.reverse));
    if places.is_empty() {
        router.place_discordant(&[])
    } else {
        router.place(&places)
    }
}
