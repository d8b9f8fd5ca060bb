//! Reads that have one UMI, and lie at one place, are copies of one molecule.

use saseq_alignments::record::{Batch, Record, flag};
use saseq_genes::span::extent;
use saseq_runtime::hash::mix_pair;
use saseq_schemas::facts::ReadKind;

use crate::spools::Spools;

/// What brings records together: their UMI and cell if they have a UMI, and otherwise their name.
#[inline]
pub fn key(record: &Record) -> u64 {
    match record.tags.umi {
        0 => record.name,
        umi => mix_pair(0x9e37_79b9_7f4a_7c15, umi, record.tags.cell),
    }
}

/// Sorts the records of one UMI into reads. A name's last digit may number the read or the mate.
pub fn reads_of(mut records: Vec<Record>) -> Vec<Vec<Record>> {
    records.sort_unstable_by_key(|record| (record.name, record.last_digit));
    let mut reads = Vec::new();
    for of_name in records.chunk_by(|a, b| a.name == b.name) {
        let by_digit = of_name.chunk_by(|a, b| a.last_digit == b.last_digit);
        let has_both_mates = |alike: &[Record]| {
            alike
                .iter()
                .any(|record| record.is_second() != alike[0].is_second())
        };
        if of_name
            .iter()
            .all(|record| is_primary(record) && !record.has(flag::PAIRED))
        {
            // Some tools name a read after its UMI.
            reads.extend(of_name.iter().map(|&record| vec![record]));
        } else if by_digit.clone().any(has_both_mates) {
            reads.extend(by_digit.map(<[Record]>::to_vec));
        } else {
            reads.push(of_name.to_vec());
        }
    }
    reads
}

/// Keeps one of the `reads` at each place, and returns how many it left out. Each read is the records
/// of one name, and all have one UMI and one cell.
pub fn keep_one_copy(batch: &Batch, reads: &mut Vec<Vec<Record>>, spools: &Spools) -> u64 {
    let before = fragments_in(reads);
    reads.sort_by_cached_key(|records| {
        let primary = primary(records);
        let bases: u32 = records
            .iter()
            .filter(|record| is_primary(record))
            .map(|record| batch.aligned_bases(record))
            .sum();
        let flaws = primary.map(|record| record.flags & (flag::QC_FAILED | flag::DUPLICATE));
        (
            place(batch, records, spools),
            flaws,
            u32::MAX - bases,
            (
                records[0].name,
                records[0].last_digit,
                primary.map(|record| batch.blocks_of(record)),
            ),
        )
    });
    reads.dedup_by(|a, b| {
        place(batch, a, spools).is_some_and(|one| Some(one) == place(batch, b, spools))
    });
    before - fragments_in(reads)
}

/// Several fragments may have one name.
fn fragments_in(reads: &[Vec<Record>]) -> u64 {
    let fragments = |records: &Vec<Record>| {
        let of_mate = |is_second| {
            records
                .iter()
                .filter(|record| is_primary(record) && record.is_second() == is_second)
                .count()
        };
        of_mate(false).max(of_mate(true)) as u64
    };
    reads.iter().map(fragments).sum()
}

fn is_primary(record: &Record) -> bool {
    !record.has(flag::SECONDARY | flag::SUPPLEMENTARY)
}

fn primary(records: &[Record]) -> Option<&Record> {
    let primaries = records.iter().filter(|record| is_primary(record));
    primaries.min_by_key(|record| (record.is_second(), record.contig, record.start))
}

/// In single cells the RNA is cut after it is copied, and the copies of a long read break anywhere, so
/// their place is the locus. Otherwise a UMI is too short to tell a deep gene's molecules apart, and
/// the place is where the fragment's sequenced ends are.
fn place(batch: &Batch, records: &[Record], spools: &Spools) -> Option<[u32; 4]> {
    let record = primary(records)?;
    let span = extent(batch.blocks_of(record));
    let is_reverse = record.has(flag::REVERSE);
    Some(if record.tags.cell != 0 || spools.kind == ReadKind::Long {
        [
            record.contig,
            spools.first_locus_from(record.contig, span.start.midpoint(span.end)) as u32,
            0,
            0,
        ]
    } else {
        let five_prime_end = if is_reverse { span.end } else { span.start };
        [
            record.contig,
            five_prime_end,
            is_reverse.into(),
            record.mate_start,
        ]
    })
}
