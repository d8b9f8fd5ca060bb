//! Counts of like fragments, for the adaptive method.
//!
//! Those of uniquely placed fragments wait in a spool until the links are known, since a locus's
//! rows of both kinds lie together in the table.

use rustc_hash::FxHashMap;
use saseq_runtime::{Result, varint, varint::Cursor};
use saseq_schemas::tables::{Footprint, Path, ReadFootprint};

use super::{
    classes::FragmentKind,
    numbering::{Numbering, hash_of},
};
use crate::{
    fragment::Placement,
    links,
    links::{Linked, LinkedPlace},
    read_names,
    rounding::{Rounded, Rounding, Route},
    spools::Spools,
};

/// A path's number and a rounded placement, which sort as the table does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Key(u128);

impl Key {
    #[inline]
    fn new(path: u32, rounded: Rounded) -> Self {
        let words = [path, rounded.start, rounded.end, rounded.marks()];
        Self(
            words
                .into_iter()
                .fold(0, |key, word| key << 32 | u128::from(word)),
        )
    }

    #[inline]
    fn parts(self) -> (u32, Rounded) {
        let Self(key) = self;
        let [path, start, end, marks] = [96, 64, 32, 0].map(|shift| (key >> shift) as u32);
        (path, Rounded::from_marks(start, end, marks))
    }

    /// A copy with the path's number replaced by its entry in `numbers`.
    fn renumbered(self, numbers: &[u32]) -> Self {
        let (path, rounded) = self.parts();
        Self::new(numbers[path as usize], rounded)
    }
}

/// A kind's route, with the number and the hash of its path.
struct KnownRoute {
    route: Route,
    path: u32,
    path_hash: u64,
}

pub struct Footprints {
    locus: u32,
    rounding: Rounding,
    /// Each is the gap's start and end, then those of each intron.
    paths: Numbering,
    /// One for each kind.
    routes: Vec<KnownRoute>,
    unique: FxHashMap<Key, u32>,
    path: Vec<u32>,
}

impl Footprints {
    pub fn new(spools: &Spools, locus: usize) -> Self {
        Self {
            locus: locus as u32,
            rounding: Rounding::new(spools.index, locus),
            paths: Numbering::default(),
            routes: Vec::new(),
            unique: FxHashMap::default(),
            path: Vec::new(),
        }
    }

    /// Must be shown the first placement of each kind, in order.
    pub fn learn(&mut self, place: &Placement) {
        let route = self.rounding.route(place, &mut self.path);
        self.routes.push(KnownRoute {
            route,
            path: self.paths.number_of(&self.path),
            path_hash: hash_of(&self.path),
        });
    }

    #[inline(always)]
    pub fn add_unique(&mut self, place: &Placement, kind: FragmentKind) {
        let KnownRoute { route, path, .. } = &self.routes[kind.number as usize];
        let rounded = self.rounding.round(place, route, false);
        *self.unique.entry(Key::new(*path, rounded)).or_default() += 1;
    }

    /// Sends a place of a multi-mapped fragment to a worker's buffers for `spools.members`.
    pub fn send(
        &self,
        place: &Placement,
        kind: FragmentKind,
        member: LinkedPlace,
        outbox: &mut [Vec<u8>],
    ) {
        let KnownRoute {
            route, path_hash, ..
        } = &self.routes[kind.number as usize];
        let place = links::Place {
            locus: self.locus,
            rounded: self.rounding.round(place, route, true),
            score_gap: member.score_gap,
            path: *path_hash,
        };
        member.send(&place, outbox);
    }

    /// Numbers a long read's path, which is left in `self.path`.
    #[inline]
    fn path_of_long_read(&mut self, place: &Placement) -> u32 {
        place.path_of_long_read(&mut self.path);
        self.paths.number_of(&self.path)
    }

    #[inline]
    pub fn add_unique_long_read(&mut self, place: &Placement) {
        let key = Key::new(self.path_of_long_read(place), Rounded::of_long_read(place));
        *self.unique.entry(key).or_default() += 1;
    }

    /// As `send`.
    pub fn send_long_read(
        &mut self,
        place: &Placement,
        member: LinkedPlace,
        outbox: &mut [Vec<u8>],
    ) {
        self.path_of_long_read(place);
        member.send(
            &links::Place::of_long_read(self.locus, place, member.score_gap),
            outbox,
        );
    }

    pub fn absorb(&mut self, other: Self) {
        let numbers = self.paths.absorb(&other.paths);
        for (key, fragments) in other.unique {
            *self.unique.entry(key.renumbered(&numbers)).or_default() += fragments;
        }
    }

    /// Writes the paths as rows, and the footprints as an entry of `spools.footprints`.
    pub fn write(self, paths: &mut Vec<Path>, bytes: &mut Vec<u8>) {
        // Paths sort by their introns first.
        let sorted = self
            .paths
            .sorted_by(|a, b| (&a[2..], &a[..2]).cmp(&(&b[2..], &b[..2])));
        varint::put(bytes, self.locus);
        varint::put(bytes, sorted.lists.len() as u32);
        for (path, words) in (0..).zip(&sorted.lists) {
            bytes.extend_from_slice(&hash_of(words).to_le_bytes());
            paths.push(Path {
                locus: self.locus,
                path,
                introns: words[2..].to_vec(),
                gap_start: words[0],
                gap_end: words[1],
            });
        }
        let renumbered = |(key, fragments): (Key, u32)| (key.renumbered(&sorted.ranks), fragments);
        let mut unique: Vec<(Key, u32)> = self.unique.into_iter().map(renumbered).collect();
        unique.sort_unstable_by_key(|&(key, _)| key);
        varint::put(bytes, unique.len() as u32);
        for (key, fragments) in unique {
            let (path, rounded) = key.parts();
            let width = rounded.end.wrapping_sub(rounded.start);
            for word in [path, rounded.start, width, rounded.marks(), fragments] {
                varint::put(bytes, word);
            }
        }
    }
}

/// A shard's rows of `footprints` and `read_footprints`. `first_links` is what `links::count` returned.
pub fn rows(
    spools: &Spools,
    shard: usize,
    first_links: &[u32],
) -> Result<(Vec<Footprint>, Vec<ReadFootprint>)> {
    let loci = &spools.shards[shard].loci;
    let mut linked_of_locus: Vec<Vec<Linked>> = loci.clone().map(|_| Vec::new()).collect();
    let mut digests = FxHashMap::default();
    spools.linked.read(shard, |bytes| {
        let mut cursor = Cursor::new(bytes);
        while !cursor.is_done() {
            let linked = Linked::unpack(&mut cursor, first_links, spools.parameters.read_names);
            digests.extend((linked.digest > 0).then_some((linked.link, linked.digest)));
            linked_of_locus[linked.place.locus as usize - loci.start].push(linked);
        }
        Ok(())
    })?;
    spools.linked.discard(shard);

    let mut rows = Vec::new();
    let mut path_of_hash = FxHashMap::default();
    let bytes = spools.footprints.load_all(shard)?;
    let mut cursor = Cursor::new(&bytes);
    while !cursor.is_done() {
        let locus = cursor.get();
        for path in 0..cursor.get() {
            path_of_hash.insert((locus, u64::from_le_bytes(cursor.array())), path);
        }
        for _ in 0..cursor.get() {
            let [path, start, width, marks, fragments] = std::array::from_fn(|_| cursor.get());
            let rounded = Rounded::from_marks(start, start.wrapping_add(width), marks);
            rows.push(rounded.row(locus, path, fragments));
        }
        let first_linked = rows.len();
        for linked in std::mem::take(&mut linked_of_locus[locus as usize - loci.start]) {
            let path = path_of_hash[&(locus, linked.place.path)];
            rows.push(linked.place.row(path, linked.link, linked.fragments));
        }
        rows[first_linked..].sort_by_key(|row| {
            let details = (row.length, row.single, row.reverse, row.score_gap);
            let ends = (row.start, row.end);
            (row.link, row.path, ends, details, row.spliced_on_minus)
        });
    }
    let reads = read_names::rows(spools, shard, &rows, &path_of_hash, &digests)?;
    Ok((rows, reads))
}
