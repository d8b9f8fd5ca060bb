//! From the records of one name to one long read, with the places that it may come from.

use saseq_alignments::record::{Batch, Record, flag};
use saseq_genes::span::Span;

use super::split_reads::{self, Rule};
use crate::{fragment::Placement, router::Router};

/// The two records of a split intron meet within this many bases of the read. An adapter between two
/// ligated molecules is longer.
const SPLIT_SLACK: u16 = 20;
/// A place whose score is this far below the best, which is about ten wrong bases, is not the read's.
/// minimap2 lists every place that has four fifths of the best score.
const MAX_SCORE_GAP: i32 = 30;

/// `records` are sorted.
pub fn settle_name(batch: &mut Batch, records: &mut Vec<Record>, router: &mut Router) {
    if records.iter().any(|record| record.has(flag::SUPPLEMENTARY)) {
        let spools = router.spools;
        let rule = Rule {
            slack: SPLIT_SLACK,
            is_intron: &|contig, intron: Span| spools.is_within_a_locus(contig, intron),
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
    let best = Placement::molecule(batch, primary);
    if records.len() == 1 {
        return router.place(&[best]);
    }
    let of_read = records
        .iter()
        .filter(|record| is_of_same_part(record, primary));
    let mut places = Vec::from_iter(of_read.map(|record| Placement::molecule(batch, record)));
    places.retain(|place| best.score.saturating_sub(place.score) <= 2 * MAX_SCORE_GAP);
    places.sort_by_key(|place| (-place.score, place.contig, place.left, place.reverse));
    // Two alignments to one gene are two accounts of one place.
    let mut distinct: Vec<Placement> = Vec::new();
    for place in places {
        let is_same =
            |other: &Placement| other.contig == place.contig && shares_most_bases(other, &place);
        if !distinct.iter().any(is_same) {
            distinct.push(place);
        }
    }
    router.place(&distinct);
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
