//! With `--read-isoforms`: which row of `footprints` each long read went to.

use rustc_hash::FxHashMap;
use saseq_runtime::{Result, varint, varint::Cursor};
use saseq_schemas::tables::{Footprint, ReadFootprint};

use crate::{links::Place, spools::Spools};

/// Writes one place of a read for `spools.named`.
pub fn pack(name: &[u8], place: &Place, is_linked: bool, bytes: &mut Vec<u8>) {
    bytes.extend(place.pack());
    varint::put(bytes, (name.len() as u32) << 1 | u32::from(is_linked));
    bytes.extend(name);
}

/// A shard's rows of `read_footprints`. `footprints` are its rows of that table, and `paths` has the number
/// of each path by its locus and hash.
pub fn rows(
    spools: &Spools,
    shard: usize,
    footprints: &[Footprint],
    paths: &FxHashMap<(u32, u64), u32>,
) -> Result<Vec<ReadFootprint>> {
    let bytes = spools.named.load_all(shard)?;
    if bytes.is_empty() {
        return Ok(Vec::new());
    }
    let key = |row: &Footprint| {
        let place = (row.locus, row.path, row.start, row.end);
        (
            place,
            row.reverse,
            row.spliced_on_minus,
            row.link > 0,
            row.score_gap,
        )
    };
    let mut numbers = FxHashMap::default();
    for of_locus in footprints.chunk_by(|a, b| a.locus == b.locus) {
        for (number, row) in (0..).zip(of_locus) {
            numbers.entry(key(row)).or_insert(number);
        }
    }
    let (mut rows, mut cursor) = (Vec::new(), Cursor::new(&bytes));
    while !cursor.is_done() {
        let (place, bits) = (Place::unpack(&cursor.array()), cursor.get());
        let footprint = place.row(paths[&(place.locus, place.path)], bits & 1, 1);
        rows.push(ReadFootprint {
            locus: place.locus,
            footprint: numbers[&key(&footprint)],
            read: String::from_utf8_lossy(cursor.take(bits as usize >> 1)).into_owned(),
        });
    }
    rows.sort_unstable_by(|a, b| {
        (a.locus, a.footprint, &a.read).cmp(&(b.locus, b.footprint, &b.read))
    });
    Ok(rows)
}
