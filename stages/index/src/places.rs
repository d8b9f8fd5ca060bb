//! One transcript id may stand at several places. Each place is a model of its own.

use saseq_genes::{
    span,
    span::{Span, Strand, extent},
};

use crate::{draft::Piece, feature::Kind, names::Name, passed_over::PassedOver};

/// Longer than any known intron: the longest human ones are about 1.2 million bases.
const MAX_INTRON: u32 = 2_000_000;
/// Copies that are marked only by their repeated exon lengths must be at least this far apart.
const MIN_COPY_DISTANCE: u32 = 10_000;

pub struct Place {
    pub contig: Name,
    pub strand: Strand,
    /// Sorted, and never empty.
    pub exons: Vec<Span>,
    pub cds: Option<Span>,
    pub cds_phase: u8,
    /// False if the one exon is only the span of a transcript's row.
    pub has_exon_rows: bool,
}

impl Place {
    pub fn span(&self) -> Span {
        extent(&self.exons)
    }

    /// On a circular contig, a transcript that runs past the end goes on at the start.
    /// Returns its stretches on either side of the origin.
    pub fn around_circle(self, length: u32) -> Vec<Self> {
        let whole = self.span();
        if whole.end <= length || whole.end - length > length {
            return vec![self];
        }
        let mut stretches = Vec::new();
        for turn in [Span::new(0, length), Span::new(length, whole.end)] {
            let unwound = |part: Span| Span::new(part.start - turn.start, part.end - turn.start);
            let exons: Vec<Span> = span::clipped(&self.exons, turn).map(unwound).collect();
            let cds = self.cds.map(|cds| cds.intersection(turn));
            let cds = cds.filter(|cds| !cds.is_empty()).map(unwound);
            if !exons.is_empty() {
                stretches.push(Self { exons, cds, ..self });
            }
        }
        stretches
    }
}

pub fn split(mut pieces: Vec<Piece>, passed_over: &mut PassedOver) -> Vec<Place> {
    pieces.sort_unstable_by_key(|piece| (piece.contig, piece.span, piece.exon_number));
    let mut places = Vec::new();
    for on_contig in pieces.chunk_by(|a, b| a.contig == b.contig) {
        let mut found = split_on_contig(on_contig);
        let reaches = span::union(found.iter().map(Place::span).collect());
        for piece in on_contig {
            if span::clipped(&reaches, piece.span).next().is_none() {
                passed_over.loose(*piece);
            }
        }
        add_cds(&mut found, on_contig);
        places.extend(found);
    }
    places
}

fn split_on_contig(pieces: &[Piece]) -> Vec<Place> {
    let of_kind = |is_wanted: fn(Kind) -> bool| -> Vec<&Piece> {
        pieces
            .iter()
            .filter(|piece| is_wanted(piece.kind))
            .collect()
    };
    let spans = |rows: &[&Piece]| span::union(rows.iter().map(|row| row.span).collect());
    let transcripts = of_kind(|kind| kind == Kind::Transcript);
    let mut rows = of_kind(|kind| kind == Kind::Exon);
    if rows.is_empty() {
        rows = of_kind(Kind::is_part_of_exon);
    }
    let has_exon_rows = !rows.is_empty();
    if !has_exon_rows {
        rows.clone_from(&transcripts);
    }
    let exonic = spans(&rows);
    let mut declared = spans(&transcripts);
    declared.retain(|&row| span::clipped(&exonic, row).next().is_some());

    // Exons of unknown strand follow the others, if those agree.
    let has = |strand| rows.iter().any(|row| row.strand == strand);
    let usual = match (has(Strand::Plus), has(Strand::Minus)) {
        (true, false) => Strand::Plus,
        (false, true) => Strand::Minus,
        _ => Strand::Unknown,
    };
    let strand_of = |row: &Piece| match row.strand {
        Strand::Unknown => usual,
        known => known,
    };
    let mut places = Vec::new();
    for strand in [Strand::Plus, Strand::Minus, Strand::Unknown] {
        let mut on_strand = rows.clone();
        on_strand.retain(|row| strand_of(row) == strand);
        for exons in copies(&on_strand, &declared) {
            places.push(Place {
                contig: pieces[0].contig,
                strand,
                exons,
                cds: None,
                cds_phase: 0,
                has_exon_rows,
            });
        }
    }
    places
}

/// Gives each place the span of the CDS and codon rows that lie in it. `pieces` are sorted.
fn add_cds(places: &mut [Place], pieces: &[Piece]) {
    for place in places {
        let reach = place.span();
        let starting_before = |position| pieces.partition_point(|row| row.span.start < position);
        // A row that starts before the first exon is wrong, but only its overhang is of no use.
        let first = pieces[..starting_before(reach.start)]
            .iter()
            .rposition(|row| row.span.end <= reach.start)
            .map_or(0, |outside| outside + 1);
        let coding = pieces[first..starting_before(reach.end)]
            .iter()
            .filter(|row| matches!(row.kind, Kind::Cds | Kind::Codon));
        let mut cds_rows = coding.clone().filter(|row| row.kind == Kind::Cds);
        let first_row = match place.strand {
            Strand::Minus => cds_rows.max_by_key(|row| row.span.end),
            _ => cds_rows.next(),
        };
        if let Some(first_row) = first_row {
            place.cds_phase = first_row.phase;
            place.cds = coding
                .map(|row| row.span.intersection(reach))
                .reduce(Span::hull);
        }
    }
}

/// Cuts sorted rows into copies by the best evidence there is: the transcript's own rows, exon
/// numbers that start again, or exon lengths that repeat.
fn copies(rows: &[&Piece], declared: &[Span]) -> Vec<Vec<Span>> {
    let row_of = |position: u32| declared.partition_point(|row| row.start <= position).max(1);
    let numbers_vary = rows
        .iter()
        .any(|row| row.exon_number != rows[0].exon_number);
    let mut copies: Vec<Vec<Span>> = Vec::new();
    let (mut reach, mut first_number) = (0, None);
    for row in rows {
        let gap = row.span.start.saturating_sub(reach);
        // Some converters number every exon 1, which says nothing unless they are far apart too.
        let is_renumbered = declared.is_empty()
            && row.exon_number.is_some()
            && row.exon_number == first_number
            && (numbers_vary || gap >= MIN_COPY_DISTANCE);
        let is_in_next_row = row_of(row.span.start) != row_of(reach.saturating_sub(1));
        let is_new = gap > MAX_INTRON || gap > 0 && (is_in_next_row || is_renumbered);
        match copies.last_mut() {
            Some(copy) if !is_new => copy.push(row.span),
            _ => {
                copies.push(vec![row.span]);
                first_number = row.exon_number;
            }
        }
        reach = reach.max(row.span.end);
    }
    let unmarked = declared.is_empty() && rows.iter().all(|row| row.exon_number.is_none());
    let copies = copies.into_iter().map(span::union);
    if unmarked {
        copies.flat_map(repeats).collect()
    } else {
        copies.collect()
    }
}

fn repeats(exons: Vec<Span>) -> Vec<Vec<Span>> {
    match (1..=exons.len() / 2).find(|&period| repeats_every(&exons, period)) {
        Some(period) => exons.chunks(period).map(<[Span]>::to_vec).collect(),
        None => vec![exons],
    }
}

/// Whether the exons are copies of the first `period`, further apart than any intron within one.
fn repeats_every(exons: &[Span], period: usize) -> bool {
    let mut a_period_apart = exons.iter().zip(&exons[period..]);
    if !exons.len().is_multiple_of(period) || !a_period_apart.all(|(a, b)| a.len() == b.len()) {
        return false;
    }
    let introns = exons.chunks(period).flat_map(span::between);
    let needed = match introns.map(Span::len).max() {
        Some(longest) => longest.saturating_mul(2).max(MIN_COPY_DISTANCE),
        // Two lone exons of one length are weak evidence, so they must be much further apart.
        None => 10 * MIN_COPY_DISTANCE,
    };
    let mut between_copies = span::between(exons).skip(period - 1).step_by(period);
    between_copies.all(|gap| gap.len() >= needed)
}
