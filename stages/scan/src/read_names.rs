//! With `--read-isoforms`: which row of `footprints` each long read went to.

use rustc_hash::FxHashMap;
use saseq_runtime::{Result, varint, varint::Cursor};
use saseq_schemas::tables::{Footprint, ReadFootprint};

use crate::{
    links::{self, PackedPlace, Place},
    spools::Spools,
};

/// Writes each of a read's `places` into a worker's buffers for `spools.named`.
pub fn pack(
    spools: &Spools,
    name: &[u8],
    places: &[PackedPlace],
    is_linked: bool,
    outbox: &mut [Vec<u8>],
) {
    let digest = if is_linked { links::digest(places) } else { 0 };
    for place in places {
        let bytes = &mut outbox[links::shard_of(spools, place)];
        bytes.extend(place);
        bytes.extend(digest.to_le_bytes());
        varint::put(bytes, name.len() as u32);
        bytes.extend(name);
    }
}

/// A shard's rows of `read_footprints`. `footprints` are its rows of that table, and `paths` has the number
/// of each path by its locus and hash. `digests` has that of each link.
pub fn rows(
    spools: &Spools,
    shard: usize,
    footprints: &[Footprint],
    paths: &FxHashMap<(u32, u64), u32>,
    digests: &FxHashMap<u32, u64>,
) -> Result<Vec<ReadFootprint>> {
    let bytes = spools.named.load_all(shard)?;
    if bytes.is_empty() {
        return Ok(Vec::new());
    }
    let key = |row: &Footprint, digest: u64| {
        let place = (row.locus, row.path, row.start, row.end);
        (
            place,
            row.reverse,
            row.spliced_on_minus,
            digest,
            row.score_gap,
        )
    };
    let mut numbers = FxHashMap::default();
    for of_locus in footprints.chunk_by(|a, b| a.locus == b.locus) {
        for (number, row) in (0..).zip(of_locus) {
            numbers
                .entry(key(row, digests.get(&row.link).copied().unwrap_or(0)))
                .or_insert(number);
        }
    }
    let (mut rows, mut cursor) = (Vec::new(), Cursor::new(&bytes));
    while !cursor.is_done() {
        let (place, digest, length) = (
            Place::unpack(&cursor.array()),
            u64::from_le_bytes(cursor.array()),
            cursor.get(),
        );
        let footprint = place.row(paths[&(place.locus, place.path)], 0, 1);
        rows.push(ReadFootprint {
            locus: place.locus,
            footprint: numbers[&key(&footprint, digest)],
            read: String::from_utf8_lossy(cursor.take(length as usize)).into_owned(),
        });
    }
    rows.sort_unstable_by(|a, b| {
        (a.locus, a.footprint, &a.read).cmp(&(b.locus, b.footprint, &b.read))
    });
    Ok(rows)
}
