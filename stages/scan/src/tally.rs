//! Turns each shard's placements into rows, a locus at a time so that it stays in the cache.
//!
//! A deep shard is counted in several parts, by as many workers. All counts are integers, so the
//! parts add up to the same in any order.

mod bits;
mod classes;
mod coverage;
pub mod footprints;
mod gene_depth;
mod locus;
pub mod numbering;
mod snapping;

use std::{
    collections::{BTreeMap, btree_map::Entry},
    ops::Range,
    sync::Mutex,
};

use saseq_runtime::{Result, pipeline::locked};
use saseq_schemas::grid::MAX_FRAGMENT_LENGTH;

use self::locus::{LocusTally, Outbox};
pub use self::locus::{Rows, Totals};
use crate::{runs, spools::Spools};

/// About half a million pairs. Tests split shards far sooner.
const PART_BYTES: usize = if cfg!(test) { 1 } else { 8 << 20 };

/// Some of the pieces of one shard's spool.
pub struct Part {
    shard: usize,
    pieces: Range<usize>,
    is_whole: bool,
}

/// The sum of the parts of a shard that are done.
struct Partial<'a> {
    parts_left: usize,
    loci: BTreeMap<usize, LocusTally<'a>>,
}

pub struct ShardCounter<'a> {
    spools: &'a Spools<'a>,
    /// By shard.
    pub parts: Vec<Part>,
    /// One for each shard.
    partials: Vec<Mutex<Partial<'a>>>,
}

impl<'a> ShardCounter<'a> {
    pub fn new(spools: &'a Spools<'a>) -> Self {
        let (mut parts, mut partials) = (Vec::new(), Vec::new());
        for shard in 0..spools.shards.len() {
            let own = spools.placements.parts(shard, PART_BYTES);
            partials.push(Mutex::new(Partial {
                parts_left: own.len(),
                loci: BTreeMap::new(),
            }));
            let is_whole = own.len() == 1;
            parts.extend(own.into_iter().map(|pieces| Part {
                shard,
                pieces,
                is_whole,
            }));
        }
        Self {
            spools,
            parts,
            partials,
        }
    }

    /// Counts one part into `rows`. A shard's rows come with whichever of its parts is done last.
    pub fn count(&self, part: &Part, mut rows: Rows) -> Result<Rows> {
        let spools = self.spools;
        let mut outbox = Outbox {
            lengths: vec![0; MAX_FRAGMENT_LENGTH as usize + 1],
            members: spools.members.outbox(),
        };
        let bytes = spools.placements.load(part.shard, part.pieces.clone())?;
        for runs in runs::by_locus(&bytes).chunk_by(|a, b| a.locus == b.locus) {
            let tally = locus::count(spools, runs, &mut outbox);
            if part.is_whole {
                tally.write(&mut rows);
                continue;
            }
            match locked(&self.partials[part.shard]).loci.entry(runs[0].locus) {
                Entry::Occupied(mut earlier) => earlier.get_mut().absorb(tally),
                Entry::Vacant(slot) => drop(slot.insert(tally)),
            }
        }
        drop(bytes);
        spools.members.collect(&mut outbox.members)?;
        rows.totals.lengths = outbox.lengths;

        let mut partial = locked(&self.partials[part.shard]);
        partial.parts_left -= 1;
        if partial.parts_left == 0 {
            for tally in std::mem::take(&mut partial.loci).into_values() {
                tally.write(&mut rows);
            }
            let mut footprints = std::mem::take(&mut rows.footprints);
            spools.footprints.add(part.shard, &mut footprints)?;
        }
        Ok(rows)
    }
}
