//! Multi-mapped fragments whose rounded places are all alike share one link.

use rustc_hash::FxHashMap;
use saseq_runtime::{Error, Result, pipeline::Context};
use saseq_schemas::facts::ScanCounts;

use crate::{
    fragment::Placement,
    rounding::{Rounded, Rounding},
    spools::Spools,
    varint::{self, Cursor},
};

/// Larger gaps in score all mean the same: the place is wrong.
const MAX_SCORE_GAP: i32 = 60;

/// The places of one fragment, while they are being gathered.
#[derive(Default)]
pub struct Draft {
    bytes: Vec<u8>,
    path: Vec<u32>,
    first_locus: Option<usize>,
}

impl Draft {
    pub fn add(&mut self, locus: usize, rounding: &Rounding, place: &Placement, best_score: i32) {
        self.first_locus.get_or_insert(locus);
        let rounded = rounding.round(place, true, &mut self.path);
        let score_gap = (best_score
            .saturating_sub(place.score)
            .min(2 * MAX_SCORE_GAP)
            + 1)
            / 2;
        let head = [
            locus as u32,
            score_gap as u32,
            rounded.start,
            rounded.end,
            rounded.length.into(),
            rounded.reverse.into(),
            rounded.single.into(),
            self.path.len() as u32,
        ];
        for &word in head.iter().chain(&self.path) {
            varint::put(&mut self.bytes, word);
        }
    }

    pub fn finish(&mut self, shard_of_locus: &[usize], outbox: &mut [Vec<u8>]) {
        if let Some(locus) = self.first_locus.take() {
            let bytes = &mut outbox[shard_of_locus[locus]];
            varint::put(bytes, self.bytes.len() as u32);
            bytes.append(&mut self.bytes);
        }
    }
}

/// One place of a link.
pub struct Place {
    pub locus: usize,
    pub score_gap: u32,
    pub rounded: Rounded,
}

impl Place {
    /// Reads what `Draft::add` wrote, leaving the path in `path`.
    pub fn unpack(cursor: &mut Cursor, path: &mut Vec<u32>) -> Self {
        let [locus, score_gap, start, end, length, reverse, single, words] =
            std::array::from_fn(|_| cursor.get());
        path.clear();
        path.extend((0..words).map(|_| cursor.get()));
        Self {
            locus: locus as usize,
            score_gap,
            rounded: Rounded {
                reverse: reverse != 0,
                single: single as u8,
                start,
                end,
                length: length as u16,
            },
        }
    }
}

/// Counts like fragments and sends their places to `spools.linked`, each after its shard, its
/// number within that shard and its count. Returns the first link of each shard.
pub fn count(spools: &Spools, counts: &mut ScanCounts, context: Context) -> Result<Vec<u32>> {
    let link_shard = |shard: usize| {
        if spools.unlinked.size(shard) == 0 {
            return Ok(0);
        }
        let mut links: FxHashMap<Box<[u8]>, u32> = FxHashMap::default();
        spools.unlinked.read(shard, |bytes| {
            let mut cursor = Cursor::new(bytes);
            while !cursor.is_done() {
                let length = cursor.get() as usize;
                let places = cursor.take(length);
                match links.get_mut(places) {
                    Some(count) => *count += 1,
                    None => drop(links.insert(places.into(), 1)),
                }
            }
            Ok(())
        })?;
        spools.unlinked.discard(shard);

        let mut links: Vec<_> = links.into_iter().collect();
        let (mut outbox, mut path) = (spools.linked.outbox(), Vec::new());
        // In order of position, consecutive links have like places, which compress well.
        links.sort_unstable();
        links.sort_by_cached_key(|(places, _)| {
            let first = Place::unpack(&mut Cursor::new(places), &mut path);
            (first.locus, first.rounded.start, first.rounded.end)
        });
        for (serial, (places, count)) in (0..).zip(&links) {
            let mut cursor = Cursor::new(places);
            while !cursor.is_done() {
                let before = cursor.rest;
                let bytes =
                    &mut outbox[spools.shard_of_locus[Place::unpack(&mut cursor, &mut path).locus]];
                for word in [shard as u32, serial, *count] {
                    varint::put(bytes, word);
                }
                bytes.extend_from_slice(&before[..before.len() - cursor.rest.len()]);
            }
        }
        spools.linked.collect(&mut outbox)?;
        Ok(links.len() as u64)
    };
    let mut first_links = Vec::new();
    for links in context.map(
        "Linking multi-mapped fragments",
        0..spools.shards.len(),
        link_shard,
    )? {
        first_links.push(counts.links as u32 + 1);
        counts.links += links;
    }
    if counts.links >= u64::from(u32::MAX) {
        return Err(Error::new(
            "more than 4 billion kinds of multi-mapped fragment",
            "split the sample, or raise --min-mapq",
        ));
    }
    Ok(first_links)
}
