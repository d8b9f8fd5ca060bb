//! Where the unique mates of neighbouring batches meet, in a file that is sorted by position.

use std::hint::black_box;

use saseq_alignments::record::{Batch, Record};

use crate::router::Router;

/// A record waits for at least this many later arrivals, and at most twice as many, unless another
/// name takes its slot.
const GENERATION: usize = 1 << 16;
const SLOTS: usize = 8 * GENERATION;
const VACANT: u32 = u32::MAX;

pub struct Window {
    /// For each name's slot, the waiting record's number, counted through both generations.
    slots: Vec<u32>,
    generations: [Generation; 2],
    newer: usize,
}

#[derive(Default)]
struct Generation {
    batch: Batch,
    is_waiting: Vec<bool>,
}

fn slot_of(record: &Record) -> usize {
    (record.name >> 16) as usize % SLOTS
}

impl Default for Window {
    fn default() -> Self {
        Self {
            slots: vec![VACANT; SLOTS],
            generations: Default::default(),
            newer: 0,
        }
    }
}

impl Window {
    /// Takes the batch's records with these `numbers`. Where one of the same name waits, it is
    /// copied into the batch and the two are added to `pairs`. The others wait in turn.
    pub fn meet(
        &mut self,
        batch: &mut Batch,
        numbers: &[u32],
        pairs: &mut Vec<[u32; 2]>,
        router: &mut Router,
    ) {
        // The slots were last written by other cores. Read together, they arrive together.
        let slots = numbers
            .iter()
            .map(|&number| slot_of(&batch.records[number as usize]));
        black_box(slots.fold(0, |all, slot| all ^ self.slots[slot]));

        for &number in numbers {
            let record = batch.records[number as usize];
            let earlier = std::mem::replace(&mut self.slots[slot_of(&record)], VACANT) as usize;
            if let Some(generation) = self.generations.get_mut(earlier / GENERATION) {
                generation.is_waiting[earlier % GENERATION] = false;
                let earlier = &generation.batch.records[earlier % GENERATION];
                if earlier.name == record.name {
                    pairs.push([batch.copy_from(&generation.batch, earlier), number]);
                    continue;
                }
                router.defer(&generation.batch, earlier);
            }
            if self.generations[self.newer].is_waiting.len() == GENERATION {
                self.start_generation(router);
            }
            let newer = &mut self.generations[self.newer];
            newer.is_waiting.push(true);
            self.slots[slot_of(&record)] =
                (self.newer * GENERATION) as u32 + newer.batch.copy_from(batch, &record);
        }
    }

    /// Defers what still waits in the older generation, which then becomes the newer.
    fn start_generation(&mut self, router: &mut Router) {
        self.newer = 1 - self.newer;
        let Generation { batch, is_waiting } = &mut self.generations[self.newer];
        for (record, is_waiting) in batch.records.iter().zip(is_waiting.drain(..)) {
            if is_waiting {
                router.defer(batch, record);
                self.slots[slot_of(record)] = VACANT;
            }
        }
        batch.clear();
    }

    /// Defers the records whose mates never came.
    pub fn close(&mut self, router: &mut Router) {
        self.start_generation(router);
        self.start_generation(router);
    }
}
