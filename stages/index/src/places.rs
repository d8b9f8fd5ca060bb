//! One transcript id may stand at several places. Each place is a model of its own.

use saseq_schemas::span::{self, Span, Strand};

use crate::{feature::Kind, model::Piece, names::Name};

/// Longer than any known intron: the longest human ones are about 1.2 million bases.
const MAX_INTRON: u32 = 2_000_000;
/// Copies that are marked only by their repeated exon lengths must be at least this far apart.
const MIN_COPY_DISTANCE: u32 = 10_000;

pub struct Place {
    pub contig: Name,
    pub strand: Strand,
    pub exons: Vec<Span>,
    /// The rows that the exons came from.
    pub source: Kind,
}

pub fn split(mut pieces: Vec<Piece>) -> Vec<Place> {
    pieces.sort_unstable_by_key(|piece| (piece.contig, piece.span, piece.exon_number));
    let mut places = Vec::new();
    for on_contig in pieces.chunk_by(|a, b| a.contig == b.contig) {
        let of_kind = |kind| on_contig.iter().filter(move |piece| piece.kind == kind);
        let Some(source) = [Kind::Exon, Kind::ExonPart, Kind::Transcript]
            .into_iter()
            .find(|&kind| of_kind(kind).next().is_some())
        else {
            continue;
        };
        let mut declared: Vec<Span> =
            span::union(of_kind(Kind::Transcript).map(|piece| piece.span).collect());
        declared.retain(|row| of_kind(source).any(|piece| piece.span.overlaps(*row)));
        // Exons of unknown strand follow the others, if those agree.
        let has = |strand| of_kind(source).any(|piece| piece.strand == strand);
        let usual = match (has(Strand::Plus), has(Strand::Minus)) {
            (true, false) => Strand::Plus,
            (false, true) => Strand::Minus,
            _ => Strand::Unknown,
        };
        for strand in [Strand::Plus, Strand::Minus, Strand::Unknown] {
            let on_strand = |piece: &&Piece| {
                strand
                    == if piece.strand == Strand::Unknown {
                        usual
                    } else {
                        piece.strand
                    }
            };
            let rows: Vec<&Piece> = of_kind(source).filter(on_strand).collect();
            for copy in copies(&rows, &declared) {
                places.push(Place {
                    contig: on_contig[0].contig,
                    strand,
                    exons: copy,
                    source,
                });
            }
        }
    }
    places
}

/// Cuts sorted rows into copies by the best evidence there is: the transcript's own rows, exon
/// numbers that start again, or exon lengths that repeat.
fn copies(rows: &[&Piece], declared: &[Span]) -> Vec<Vec<Span>> {
    let row_of = |position: u32| declared.partition_point(|row| row.start <= position).max(1);
    let mut copies: Vec<Vec<Span>> = Vec::new();
    let (mut reach, mut first_number) = (0, None);
    for row in rows {
        let is_new = copies.is_empty()
            || row.span.start > reach
                && (row.span.start - reach > MAX_INTRON
                    || row_of(row.span.start) != row_of(reach - 1)
                    || declared.is_empty()
                        && row.exon_number.is_some()
                        && row.exon_number == first_number
                        && numbers_vary_or_far(rows, row.span.start - reach));
        if is_new {
            copies.push(Vec::new());
            first_number = row.exon_number;
        }
        reach = reach.max(row.span.end);
        copies
            .last_mut()
            .into_iter()
            .for_each(|copy| copy.push(row.span));
    }
    let unmarked = declared.is_empty() && rows.iter().all(|row| row.exon_number.is_none());
    let copies = copies.into_iter().map(span::union);
    if unmarked {
        copies.flat_map(repeats).collect()
    } else {
        copies.collect()
    }
}

/// Some converters number every exon 1, which says nothing unless the exons are far apart too.
fn numbers_vary_or_far(rows: &[&Piece], distance: u32) -> bool {
    distance >= MIN_COPY_DISTANCE
        || rows
            .iter()
            .any(|row| row.exon_number != rows[0].exon_number)
}

fn repeats(exons: Vec<Span>) -> Vec<Vec<Span>> {
    let count = exons.len();
    let is_period = |&period: &usize| {
        count.is_multiple_of(period)
            && (period..count).all(|i| exons[i].len() == exons[i - period].len())
            && {
                let gaps = || {
                    span::between(&exons)
                        .enumerate()
                        .map(|(i, gap)| ((i + 1).is_multiple_of(period), gap.len()))
                };
                let longest_intron = gaps().filter(|gap| !gap.0).map(|gap| gap.1).max();
                // Two lone exons of one length are weak evidence, so they must be much further apart.
                let needed = longest_intron.map_or(10 * MIN_COPY_DISTANCE, |intron| {
                    intron.saturating_mul(2).max(MIN_COPY_DISTANCE)
                });
                gaps().all(|(between_copies, length)| !between_copies || length >= needed)
            }
    };
    match (1..=count / 2).find(is_period) {
        Some(period) => exons.chunks(period).map(<[Span]>::to_vec).collect(),
        None => vec![exons],
    }
}
