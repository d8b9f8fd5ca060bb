//! From the records of one name to one long read, with the places that it may come from.

use std::cmp::Reverse;

use saseq_alignments::record::{Batch, Record, flag};
use saseq_genes::span::Span;

use super::split_reads::{self, Rule};
use crate::{fragment::Placement, router::Router};

/// The two records of a split intron meet within this many bases of the read. An adapter between two
/// ligated molecules is longer.
const SPLIT_SLACK: u16 = 20;
/// A place whose score is this far below the best is not the read's. minimap2 lists every place that has
/// four fifths of the best score.
const MAX_SCORE_GAP: i32 = 30;
/// What minimap2 takes from `ms` for a wrong base, at least and at most. It differs among its versions and
/// presets, and in some from read to read.
const POINTS_OF_A_BASE: [f64; 2] = [3.0, 26.0];
/// No read is taken to have fewer wrong bases than this share.
const LEAST_ERROR_RATE: f64 = 0.002;

/// `records` are sorted.
pub fn settle_name(batch: &mut Batch, records: &mut Vec<Record>, router: &mut Router) {
    let spools = router.spools;
    for record in records
        .iter_mut()
        .filter(|record| record.insertions.bits() != 0)
    {
        spools.small_exons().restore(batch, record);
    }
    if records.iter().any(|record| record.has(flag::SUPPLEMENTARY)) {
        let rule = Rule {
            slack: SPLIT_SLACK,
            is_intron: &|contig, intron: Span| spools.locus_holding(contig, intron).is_some(),
        };
        let rejoined = split_reads::rejoin(batch, records, rule);
        router.counts.rejoined += rejoined.junctions;
        router.counts.chimeric += u64::from(rejoined.left_over > 0 && primaries(records) > 0);
    }
    if primaries(records) <= 1 {
        return settle_read(batch, records, router);
    }
    // Pooled runs may use one name for different reads.
    records.sort_by_key(|record| (record.file, record.tags.group));
    for of_run in records.chunk_by(|a, b| (a.file, a.tags.group) == (b.file, b.tags.group)) {
        let count = primaries(of_run);
        // Some aligners flag all of a read's best places as primary, and count them in `NH`.
        if count == 1
            || of_run
                .iter()
                .all(|record| record.tags.hits as usize == of_run.len())
        {
            settle_read(batch, of_run, router);
            continue;
        }
        if of_run.len() > count {
            router.counts.unsure_namesakes += count as u64;
        }
        for primary in of_run.iter().filter(|record| is_primary(record)) {
            settle_read(batch, &[*primary], router);
        }
    }
}

fn is_primary(record: &Record) -> bool {
    !record.has(flag::SECONDARY)
}

fn primaries(records: &[Record]) -> usize {
    records.iter().filter(|record| is_primary(record)).count()
}

fn settle_read(batch: &Batch, records: &[Record], router: &mut Router) {
    let Some(primary) = records.iter().find(|record| is_primary(record)) else {
        router.counts.no_primary += 1;
        return;
    };
    if !router.admits([primary]) {
        return;
    }
    let molecules = 1 + primary.tags.more_molecules;
    // The duplex read that was made of it stands for its molecule.
    router.counts.duplicate += u64::from(molecules == 0);
    router.set_name(batch.name_of(primary));
    let (alone, several);
    let places: &[Placement] = if records.len() == 1 {
        alone = [Placement::molecule(batch, primary, 0)];
        &alone
    } else {
        several = places_of(batch, records, primary);
        &several
    };
    for _ in 0..molecules {
        router.place(places);
    }
}

fn places_of<'a>(batch: &'a Batch, records: &[Record], primary: &Record) -> Vec<Placement<'a>> {
    let of_read = records
        .iter()
        .filter(|record| is_of_same_part(record, primary));
    let place =
        |record: &Record| Placement::molecule(batch, record, -score_gap(batch, record, primary));
    let mut places = Vec::from_iter(of_read.map(place));
    places.retain(|place| place.score >= -2 * MAX_SCORE_GAP);
    places.sort_by_key(|place| {
        (
            Reverse(place.score),
            place.contig,
            place.left,
            place.reverse,
        )
    });
    // Two alignments to one gene are two accounts of one place.
    let mut distinct: Vec<Placement> = Vec::new();
    for place in places {
        let is_same =
            |other: &Placement| other.contig == place.contig && shares_most_bases(other, &place);
        if !distinct.iter().any(is_same) {
            distinct.push(place);
        }
    }
    distinct
}

/// Twice the logarithm of the odds that a read is from its `primary` place, and not from that of `record`.
///
/// The scale of an aligner's score is not known. `NM` says how many wrong bases a gap in it stands for, and
/// how common those are in the read.
fn score_gap(batch: &Batch, record: &Record, primary: &Record) -> i32 {
    // `AS` charges for each intron, and so favours a gene's processed pseudogenes.
    let score = |record: &Record| match record.tags.segment_score {
        0 => record.tags.score,
        score => score,
    };
    let points = score(primary) - score(record);
    if primary.tags.edits == 0 || record.tags.edits == 0 {
        return points;
    }
    let edits = |record: &Record| f64::from(record.tags.edits - 1);
    let aligned =
        |record: &Record| f64::from(record.read_part.end) - f64::from(record.read_part.start);
    let [least, most] = POINTS_OF_A_BASE;
    let wrong = edits(record) - edits(primary) + (aligned(primary) - aligned(record)) / least;
    let [one, other] = [least, most].map(|cost| f64::from(points) / cost);
    let wrong = wrong.clamp(one.min(other), one.max(other));
    let error_rate = edits(primary) / f64::from(batch.aligned_bases(primary));
    // An error gives the other place's base one time in three.
    let odds = 3.0 / error_rate.clamp(LEAST_ERROR_RATE, 1.0);
    (2.0 * wrong * odds.ln()).round().clamp(-1e6, 1e6) as i32
}

/// Whether both records align mostly the same bases of the read. The other part of a chimera has
/// secondary records too.
fn is_of_same_part(record: &Record, primary: &Record) -> bool {
    let (own, other) = (record.read_part, primary.read_part);
    // `read_part` runs along the reference, and the read's length is not kept.
    if record.has(flag::REVERSE) != primary.has(flag::REVERSE) {
        return true;
    }
    let shared = own
        .end
        .min(other.end)
        .saturating_sub(own.start.max(other.start));
    2 * u32::from(shared) >= u32::from(other.end - other.start)
}

fn shares_most_bases(a: &Placement, b: &Placement) -> bool {
    let in_a = |block: Span| {
        a.covered()
            .map(move |covered| covered.intersection(block).len())
    };
    let shared: u32 = b.covered().flat_map(in_a).sum();
    shared > b.covered().map(Span::len).sum::<u32>() / 2
}
