//! Where the unique mates of neighbouring batches meet, in a file that is sorted by position.

use rustc_hash::FxHashMap;

use super::are_unique_mates;
use crate::{record::Batch, router::Router};

/// A record waits for at least this many later arrivals, and at most twice as many.
const GENERATION: usize = 1 << 16;

#[derive(Default)]
pub struct Window {
    newer: Generation,
    older: Generation,
}

#[derive(Default)]
struct Generation {
    batch: Batch,
    /// The records that still wait, by name.
    waiting: FxHashMap<u64, u32>,
}

impl Generation {
    fn defer_all(&mut self, router: &mut Router) {
        for (_, number) in self.waiting.drain() {
            router.defer(&self.batch, &self.batch.records[number as usize]);
        }
        self.batch.clear();
    }
}

impl Window {
    /// If the mate of the batch's record with this number waits here, copies it into the batch and
    /// returns its number there. Otherwise the record waits in turn, or is deferred.
    #[inline]
    pub fn meet(&mut self, batch: &mut Batch, number: u32, router: &mut Router) -> Option<u32> {
        let record = batch.records[number as usize];
        for generation in [&mut self.newer, &mut self.older] {
            let Some(earlier) = generation.waiting.remove(&record.name) else {
                continue;
            };
            let earlier = &generation.batch.records[earlier as usize];
            if are_unique_mates(earlier, &record) {
                return Some(batch.copy_from(&generation.batch, earlier));
            }
            router.defer(&generation.batch, earlier);
            router.defer(batch, &record);
            return None;
        }
        if self.newer.batch.records.len() == GENERATION {
            self.older.defer_all(router);
            std::mem::swap(&mut self.older, &mut self.newer);
        }
        let kept_as = self.newer.batch.copy_from(batch, &record);
        self.newer.waiting.insert(record.name, kept_as);
        None
    }

    /// Defers the records whose mates never came.
    pub fn close(mut self, router: &mut Router) {
        self.older.defer_all(router);
        self.newer.defer_all(router);
    }
}
