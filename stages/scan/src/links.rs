//! Multi-mapped fragments whose rounded places are all alike share one link.
//!
//! Each place is rounded with its locus, as a `LinkedPlace`. Here the members of a fragment come
//! together again, like fragments are counted, and their places go back to their shards.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use saseq_runtime::{Error, Result, pipeline::Context, varint, varint::Cursor};
use saseq_schemas::{facts::ScanCounts, tables::Footprint};

use crate::{fragment::Placement, rounding::Rounded, spools::Spools, tally::numbering::hash_of};

/// Larger gaps in score all mean the same: the place is wrong.
const MAX_SCORE_GAP: i32 = 60;
const STEP: &str = "Linking multi-mapped fragments";

/// What leads a place of a multi-mapped fragment back to the others.
#[derive(Clone, Copy)]
pub struct LinkedPlace {
    /// The bucket of the fragment's name.
    pub bucket: u32,
    /// The places of a bucket are numbered from 0, fragment after fragment.
    pub number: u32,
    pub is_first: bool,
    pub score_gap: u32,
}

impl LinkedPlace {
    /// The scores are those of `Placement`.
    pub fn score_gap(score: i32, best_score: i32) -> u32 {
        (best_score.saturating_sub(score).min(2 * MAX_SCORE_GAP) as u32).div_ceil(2)
    }

    pub fn pack(self, bytes: &mut Vec<u8>) {
        varint::put(bytes, self.bucket);
        varint::put(bytes, self.number);
        varint::put(bytes, self.score_gap << 1 | u32::from(self.is_first));
    }

    pub fn unpack(cursor: &mut Cursor) -> Self {
        let [bucket, number, bits] = std::array::from_fn(|_| cursor.get());
        Self {
            bucket,
            number,
            is_first: bits & 1 == 1,
            score_gap: bits >> 1,
        }
    }

    /// Puts the rounded place into a worker's buffers for `spools.members`.
    pub fn send(self, place: &Place, outbox: &mut [Vec<u8>]) {
        let bytes = &mut outbox[self.bucket as usize];
        bytes.extend_from_slice(&self.number.to_le_bytes());
        bytes.push(self.is_first.into());
        bytes.extend_from_slice(&place.pack());
    }
}

/// One place of a link.
pub struct Place {
    pub locus: u32,
    pub rounded: Rounded,
    pub score_gap: u32,
    /// The hash of its path.
    pub path: u64,
}

const PLACE_BYTES: usize = 24;
pub type PackedPlace = [u8; PLACE_BYTES];

impl Place {
    pub fn of_long_read(locus: u32, place: &Placement, score_gap: u32) -> Self {
        let mut path = Vec::new();
        place.path_of_long_read(&mut path);
        Self {
            locus,
            rounded: Rounded::of_long_read(place),
            score_gap,
            path: hash_of(&path),
        }
    }

    /// `path` is the number of its path.
    pub fn row(&self, path: u32, link: u32, fragments: u32) -> Footprint {
        Footprint {
            link,
            score_gap: self.score_gap,
            ..self.rounded.row(self.locus, path, fragments)
        }
    }

    /// The highest bytes come first, so that packed places sort by position.
    pub fn pack(&self) -> PackedPlace {
        let words = [
            self.locus,
            self.rounded.start,
            self.rounded.end,
            self.rounded.marks() << 8 | self.score_gap,
            (self.path >> 32) as u32,
            self.path as u32,
        ];
        let mut bytes = [0; PLACE_BYTES];
        bytes.copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        bytes
    }

    pub fn unpack(bytes: &PackedPlace) -> Self {
        let (words, _) = bytes.as_chunks();
        let [locus, start, end, marks, high, low] =
            std::array::from_fn(|word| u32::from_be_bytes(words[word]));
        Self {
            locus,
            rounded: Rounded::from_marks(start, end, marks >> 8),
            score_gap: marks & 0xff,
            path: u64::from(high) << 32 | u64::from(low),
        }
    }
}

/// An entry of `spools.linked`.
pub struct Linked {
    pub link: u32,
    pub fragments: u32,
    pub place: Place,
    /// The link's `digest`, if the names of reads are kept, and else 0.
    pub digest: u64,
}

impl Linked {
    /// `first_links` is what `count` returned.
    pub fn unpack(cursor: &mut Cursor, first_links: &[u32], has_digest: bool) -> Self {
        let [shard, serial, fragments] = std::array::from_fn(|_| cursor.get());
        Self {
            link: first_links[shard as usize] + serial,
            fragments,
            place: Place::unpack(&cursor.array()),
            digest: if has_digest {
                u64::from_le_bytes(cursor.array())
            } else {
                0
            },
        }
    }
}

/// Fills `spools.linked` from `spools.members`. Returns the first link of each shard.
pub fn count(spools: &Spools, counts: &mut ScanCounts, context: Context) -> Result<Vec<u32>> {
    context.map(STEP, spools.members.filled(), |bucket| {
        reunite(spools, bucket)
    })?;
    spools.members.release();
    let mut first_links = Vec::new();
    for links in context.map(STEP, 0..spools.shards.len(), |shard| link(spools, shard))? {
        first_links.push(counts.links as u32 + 1);
        counts.links += links;
    }
    spools.unlinked.release();
    if counts.links >= u64::from(u32::MAX) {
        return Err(Error::new(
            "more than 4 billion kinds of multi-mapped fragment",
            "split the sample, or raise --min-mapq",
        ));
    }
    Ok(first_links)
}

/// Sends all the places of each of a bucket's fragments to the shard of the first.
fn reunite(spools: &Spools, bucket: usize) -> Result<()> {
    let bytes = spools.members.load_all(bucket)?;
    let count = bytes.len() / (size_of::<u32>() + size_of::<bool>() + PLACE_BYTES);
    let mut places = vec![[0; PLACE_BYTES]; count];
    let mut is_first = vec![false; count];
    let mut cursor = Cursor::new(&bytes);
    while !cursor.is_done() {
        let number = u32::from_le_bytes(cursor.array()) as usize;
        is_first[number] = cursor.array() == [1];
        places[number] = cursor.array();
    }
    drop(bytes);
    let mut outbox = spools.unlinked.outbox();
    let mut first = 0;
    for members in is_first.chunk_by(|_, &next_is_first| !next_is_first) {
        let own = &places[first..first + members.len()];
        first += members.len();
        let bytes = &mut outbox[shard_of(spools, &own[0])];
        varint::put(bytes, own.len() as u32);
        bytes.extend_from_slice(own.as_flattened());
    }
    spools.unlinked.collect(&mut outbox)
}

/// Counts the like fragments whose first place is in this shard, and returns the number of links.
fn link(spools: &Spools, shard: usize) -> Result<u64> {
    let mut links: FxHashMap<Box<[u8]>, u32> = FxHashMap::default();
    spools.unlinked.read(shard, |bytes| {
        let mut cursor = Cursor::new(bytes);
        while !cursor.is_done() {
            let count = cursor.get() as usize;
            let places = cursor.take(count * PLACE_BYTES);
            match links.get_mut(places) {
                Some(count) => *count += 1,
                None => drop(links.insert(places.into(), 1)),
            }
        }
        Ok(())
    })?;
    spools.unlinked.discard(shard);

    // In order of position, consecutive links have like places, which compress well.
    let mut links: Vec<_> = links.into_iter().collect();
    links.sort_unstable();
    let mut outbox = spools.linked.outbox();
    for (serial, (places, count)) in (0..).zip(&links) {
        let (places, _) = places.as_chunks();
        let digest = spools
            .parameters
            .read_names
            .then(|| digest(places).to_le_bytes());
        for place in places {
            let bytes = &mut outbox[shard_of(spools, place)];
            for word in [shard as u32, serial, *count] {
                varint::put(bytes, word);
            }
            bytes.extend_from_slice(place);
            bytes.extend(digest.iter().flatten());
        }
    }
    spools.linked.collect(&mut outbox)?;
    Ok(links.len() as u64)
}

/// Tells the link of a read with these places from others that share some of them. It is never 0.
pub fn digest(places: &[PackedPlace]) -> u64 {
    FxBuildHasher.hash_one(places) | 1
}

pub fn shard_of(spools: &Spools, place: &PackedPlace) -> usize {
    spools.shard_of_locus[Place::unpack(place).locus as usize]
}
