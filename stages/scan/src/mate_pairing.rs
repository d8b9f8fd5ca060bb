//! From records to fragments, with the same outcome in any order.
//!
//! Unique mates pair by name and positions. That rule holds wherever the two meet, so those within
//! one batch pair at once, those of neighbouring batches pair in the `Window`, and only the rest
//! wait to be grouped by name.

mod long_reads;
mod namesakes;
mod secondaries;
mod split_reads;
mod window;

use std::{hint::select_unpredictable, sync::Mutex};

use saseq_alignments::record::{Batch, NAMELESS, Record, are_mates, flag};
use saseq_runtime::{Result, pipeline::locked};
use saseq_schemas::facts::{ReadKind, ScanParameters};

pub use self::window::Window;
use crate::{
    fragment::{Placement, concordant},
    molecules, packed_records, read_kind,
    router::Router,
};

/// A bucket larger than this is read in several passes.
const PASS_BYTES: usize = 8 << 20;
const SLOTS: usize = 1 << 15;

/// A record of the batch that waits for its mate.
#[derive(Clone, Copy)]
struct Waiting {
    /// Bits of its name that the slot does not give; never 0.
    tag: u32,
    number: u32,
}

const VACANT: Waiting = Waiting { tag: 0, number: 0 };

pub struct Pairing {
    /// Each name has one slot, in which a later record takes an earlier one's place.
    slots: Vec<Waiting>,
    /// The numbers of the batch's unique records that are flagged as paired.
    candidates: Vec<u32>,
    is_paired: Vec<bool>,
    pairs: Vec<[u32; 2]>,
}

impl Pairing {
    pub fn new() -> Self {
        Self {
            slots: vec![VACANT; SLOTS],
            candidates: Vec::new(),
            is_paired: Vec::new(),
            pairs: Vec::new(),
        }
    }

    pub fn settle_batch(&mut self, batch: &mut Batch, window: &Mutex<Window>, router: &mut Router) {
        router.counts.records += batch.records.len() as u64;
        self.candidates.clear();
        let parameters = router.spools.parameters;
        for number in 0..batch.records.len() as u32 {
            let may_be_long = read_kind::count(
                batch,
                &batch.records[number as usize],
                router.spools,
                &mut router.counts,
            ) | parameters.read_names;
            if (parameters.first_mates | parameters.ignore_umis)
                && !apply_options(&mut batch.records[number as usize], parameters)
            {
                continue;
            }
            let record = &batch.records[number as usize];
            // Tools that split reads into supplementary records write no `NH`.
            let is_of_no_use = record.has(flag::SUPPLEMENTARY) && record.tags.hits != 0;
            if record.has(flag::UNMAPPED) || is_of_no_use {
                let stands_for_fragment = !record.has(flag::PAIRED)
                    || record.has(flag::MATE_UNMAPPED) && !record.is_second();
                router.counts.unmapped += u64::from(
                    stands_for_fragment && !record.has(flag::SUPPLEMENTARY | flag::SECONDARY),
                );
            } else if !record.is_unique() || may_be_long || record.tags.umi != 0 {
                router.defer(batch, record);
            } else if !record.has(flag::PAIRED) {
                if router.admits([record]) {
                    router.place(&[Placement::single(batch, record)]);
                }
            } else if record.last_digit == NAMELESS {
                // Several pairs may lie at the same positions. Only sorting pairs them in one way.
                router.defer(batch, record);
            } else {
                self.candidates.push(number);
            }
        }
        self.pair_by_name(batch);
        if is_nearly_sorted(&batch.records) {
            locked(window).meet(batch, &self.candidates, &mut self.pairs, router);
        } else {
            for &number in &self.candidates {
                router.defer(batch, &batch.records[number as usize]);
            }
        }
        for numbers in &self.pairs {
            let [a, b] = numbers.map(|number| &batch.records[number as usize]);
            if a.name == b.name && are_unique_mates(a, b) {
                settle_unique_pair(batch, a, b, router);
            } else {
                router.defer(batch, a);
                router.defer(batch, b);
            }
        }
    }

    /// Moves the candidates that seem to share a name into `pairs`.
    ///
    /// Whether a record is the earlier or the later mate cannot be predicted, so no branch here
    /// depends on it: a pair is always written, and kept only if the tags agree.
    fn pair_by_name(&mut self, batch: &Batch) {
        self.pairs.resize(self.candidates.len() / 2 + 1, [0; 2]);
        let mut pairs = 0;
        for &number in &self.candidates {
            let name = batch.records[number as usize].name;
            let tag = (name >> 32) as u32 | 1;
            let slot = &mut self.slots[name as usize % SLOTS];
            let is_match = slot.tag == tag;
            self.pairs[pairs] = [slot.number, number];
            pairs += usize::from(is_match);
            *slot = select_unpredictable(is_match, VACANT, Waiting { tag, number });
        }
        self.pairs.truncate(pairs);
        self.slots.fill(VACANT);

        self.is_paired.clear();
        self.is_paired.resize(batch.records.len(), false);
        for &number in self.pairs.as_flattened() {
            self.is_paired[number as usize] = true;
        }
        self.candidates
            .retain(|&number| !self.is_paired[number as usize]);
    }
}

/// Takes from a record what the options ignore. Returns whether anything is left.
fn apply_options(record: &mut Record, parameters: &ScanParameters) -> bool {
    if parameters.ignore_umis {
        record.tags.umi = 0;
    }
    let is_kept = !(parameters.first_mates && record.is_second());
    if parameters.first_mates {
        record.make_single();
    }
    is_kept
}

/// Whether nine in ten of some records, spread over the batch, start no earlier than the one before.
/// The answer changes the speed only.
fn is_nearly_sorted(records: &[Record]) -> bool {
    let neighbours = records.windows(2).step_by(records.len() / 64 + 1);
    let falls = neighbours.clone().filter(|two| two[0].start > two[1].start);
    10 * falls.count() <= neighbours.count()
}

/// Whether two records of one hash are a whole fragment, whatever other records have that hash.
#[inline]
fn are_unique_mates(a: &Record, b: &Record) -> bool {
    a.is_unique() && b.is_unique() && a.last_digit == b.last_digit && are_mates(a, b)
}

#[inline]
fn settle_unique_pair(batch: &Batch, a: &Record, b: &Record, router: &mut Router) {
    let (first, second) = select_unpredictable(a.is_second(), (b, a), (a, b));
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
    router.start_bucket(bucket);
    let names = &router.spools.names;
    let passes = names.size(bucket).div_ceil(PASS_BYTES) as u64;
    let mut batch = Batch::new(router.spools.parameters.read_names);
    let (mut order, mut group) = (Vec::new(), Vec::new());
    for pass in 0..passes {
        batch.start(0);
        names.read(bucket, |bytes| {
            packed_records::unpack(&mut batch, bytes, |key| {
                passes == 1 || (key >> 8) % passes == pass
            });
            Ok(())
        })?;
        order.clear();
        let numbered = batch.records.iter().zip(0u32..);
        order.extend(numbered.map(|(record, number)| (molecules::key(record), number)));
        order.sort_unstable_by_key(|&(key, _)| key);
        for of_key in order.chunk_by(|a, b| a.0 == b.0) {
            let record = |&(_, number): &(u64, u32)| batch.records[number as usize];
            if record(&of_key[0]).tags.umi == 0 {
                group.clear();
                group.extend(of_key.iter().map(record));
                settle_read(&mut batch, &mut group, router);
                continue;
            }
            let mut reads = molecules::reads_of(of_key.iter().map(record).collect());
            router.counts.duplicate += molecules::keep_one_copy(&batch, &mut reads, router.spools);
            for records in &mut reads {
                settle_read(&mut batch, records, router);
            }
        }
        router.deliver()?;
    }
    names.discard(bucket);
    Ok(())
}

/// Settles the records of one name.
fn settle_read(batch: &mut Batch, records: &mut Vec<Record>, router: &mut Router) {
    if router.spools.kind == ReadKind::Long {
        sort(batch, records);
        return long_reads::settle_name(batch, records, router);
    }
    if records.iter().any(|record| record.has(flag::SUPPLEMENTARY)) {
        sort(batch, records);
        router.counts.rejoined += split_reads::rejoin(batch, records, split_reads::EXACT).junctions;
    }
    settle_name(batch, records, router);
}

/// Puts mates that point at each other together, first mates first.
fn sort(batch: &Batch, records: &mut [Record]) {
    let details = |record: &Record| {
        let tags = record.tags;
        let place = (tags.hit_index, record.flags, batch.blocks_of(record));
        let long_read = (
            tags.segment_score,
            tags.splice_strand as u8,
            tags.edits,
            tags.more_molecules,
            record.insertions,
        );
        let quality = (tags.score, tags.hits, record.mapq, long_read);
        (
            place,
            quality,
            record.read_part,
            record.last_digit,
            record.file,
        )
    };
    records.sort_unstable_by(|a, b| {
        let by_pair = a.pair_positions().cmp(&b.pair_positions());
        let by_mate = by_pair.then(a.is_second().cmp(&b.is_second()));
        by_mate.then_with(|| details(a).cmp(&details(b)))
    });
}

fn settle_name(batch: &Batch, records: &mut [Record], router: &mut Router) {
    if let [a, b] = records
        && !a.has(flag::SECONDARY)
        && !b.has(flag::SECONDARY)
        && are_mates(a, b)
    {
        return settle_unique_pair(batch, a, b, router);
    }
    sort(batch, records);
    let has_unique = records.iter().any(Record::is_unique);
    let unsettled = has_unique.then(|| settle_unique(batch, records, router));
    let rest = unsettled.as_deref().unwrap_or(records);
    if namesakes::is_one_fragment(rest) {
        return settle_fragment(batch, rest, router);
    }
    let fragments = namesakes::separate(rest);
    router.counts.unsure_namesakes += fragments.unsure;
    for records in fragments.records {
        settle_fragment(batch, &records, router);
    }
}

/// Settles the pairs that a batch would have settled, and returns the other records, still sorted.
fn settle_unique(batch: &Batch, records: &[Record], router: &mut Router) -> Vec<Record> {
    let mut rest: Vec<Record> = Vec::with_capacity(records.len());
    for alike in records.chunk_by(|a, b| a.pair_positions() == b.pair_positions()) {
        let (firsts, seconds) = alike.split_at(alike.partition_point(|record| !record.is_second()));
        let mut open = rest.len()..rest.len() + firsts.len();
        rest.extend(firsts);
        let mut unpaired = Vec::new();
        // Both go from the end, so that a deep stack of reads of one name is not searched.
        for second in seconds.iter().rev() {
            let candidates = if second.is_unique() {
                open.clone()
            } else {
                0..0
            };
            let mut mates = candidates
                .rev()
                .filter(|&at| are_unique_mates(&rest[at], second));
            let in_same_file = mates.clone().find(|&at| rest[at].file == second.file);
            if let Some(at) = in_same_file.or_else(|| mates.next()) {
                settle_unique_pair(batch, &rest.remove(at), second, router);
                open.end -= 1;
            } else {
                unpaired.push(*second);
            }
        }
        rest.extend(unpaired.iter().rev());
    }
    rest
}

/// Settles the sorted records of one fragment.
fn settle_fragment(batch: &Batch, records: &[Record], router: &mut Router) {
    let primaries = || records.iter().filter(|record| !record.has(flag::SECONDARY));
    let Some(primary) = primaries().next() else {
        // A secondary record with NH = 1 belongs to a fragment that has been counted already.
        router.counts.no_primary += u64::from(records.iter().any(|record| record.tags.hits != 1));
        return;
    };
    let is_lone = primary.has(flag::PAIRED)
        && !primary.has(flag::MATE_UNMAPPED)
        && records
            .iter()
            .all(|record| record.is_second() == primary.is_second());
    if is_lone && router.defer_by_positions(batch, primary, records) {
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

    let mut mended = secondaries::repointed(batch, records);
    if let Some(mended) = &mut mended {
        sort(batch, mended);
    }
    let records = mended.as_deref().unwrap_or(records);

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
            let first = &firsts[number.min(firsts.len() - 1)];
            let second = &seconds[number.min(seconds.len() - 1)];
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
