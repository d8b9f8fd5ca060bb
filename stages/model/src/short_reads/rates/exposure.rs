//! g: what each source adds to each bin at an abundance of 1.

use saseq_genes::{side::Side, span::Strand};

use super::model::{Exposure, Model};
use crate::{
    locus::data::{
        bins::Bins,
        counts::BinCounts,
        source::Source,
        sparse::{Entry, Sparse, Zone},
    },
    short_reads::terms::local_factors,
};

/// The rows of the bins that some source reaches. Their stiffness is left at 0.
/// `observed` has a count for each of `bins`, and `bias` has λ for each gene.
pub fn count(
    model: &Model,
    sources: &[Source],
    bins: &Bins,
    observed: &[f64],
    bias: &[f64],
) -> BinCounts {
    let pieces = pieces(model, sources, bins, bias);
    let mut sizes = vec![0; bins.len()];
    for piece in &pieces {
        sizes[piece.bin as usize] += 1;
    }
    let has_both_strands = sources
        .iter()
        .any(|source| source.strand != sources[0].strand);
    let has_leaks = bins.keeps_strands_apart() && has_both_strands && model.leak.ratio > 0.0;
    // A leaked fragment is fitted only where it could also have come from the right strand.
    let leaks_into = |piece: &Piece, sizes: &[usize]| {
        let opposite = Bins::opposite(piece.bin as usize);
        let is_stranded = || sources[piece.entry.source as usize].strand != Strand::Unknown;
        (has_leaks && sizes[opposite] > 0 && is_stranded()).then_some(opposite)
    };
    for piece in pieces.iter().filter(|_| has_leaks) {
        if let Some(opposite) = leaks_into(piece, &sizes) {
            sizes[opposite] += 1;
        }
    }

    let mut counts = BinCounts::default();
    let mut next_of_bin = Vec::with_capacity(bins.len());
    let mut ends = Vec::with_capacity(bins.len());
    let mut total = 0;
    for (bin, &size) in sizes.iter().enumerate() {
        next_of_bin.push(total);
        total += size;
        counts
            .row_of_bin
            .push((size > 0).then_some(ends.len() as u32));
        if size > 0 {
            ends.push(total);
            counts.observed.push(observed[bin]);
            counts.widths.push(bins.width(bin));
        }
    }
    let mut entries = vec![Entry::default(); total];
    let mut put = |bin: usize, entry: Entry| {
        entries[next_of_bin[bin]] = entry;
        next_of_bin[bin] += 1;
    };
    for piece in &pieces {
        put(piece.bin as usize, piece.entry);
        if let Some(opposite) = leaks_into(piece, &sizes) {
            let leaked = Entry {
                weight: piece.entry.weight * model.leak.ratio as f32,
                zone: Zone::Leak,
                ..piece.entry
            };
            put(opposite, leaked);
        }
    }
    counts.stiffness = vec![0.0; ends.len()];
    counts.exposures = Sparse::new(ends, entries);
    counts
}

/// What a source adds to one bin of its own strand.
struct Piece {
    bin: u32,
    entry: Entry,
}

/// Source by source.
fn pieces(model: &Model, sources: &[Source], bins: &Bins, bias: &[f64]) -> Vec<Piece> {
    let mut pieces = Vec::with_capacity(2 * bins.len());
    for (number, source) in (0..).zip(sources) {
        let is_on_both = bins.keeps_strands_apart() && source.strand == Strand::Unknown;
        let share = if is_on_both { 0.5 } else { 1.0 };
        for side in Side::BOTH {
            for piece in bins.pieces(source, side) {
                let Exposure { weight, distance } =
                    model.exposure(&piece.stretch, bias[source.gene]);
                if weight < 1e-20 {
                    continue;
                }
                let entry = Entry {
                    source: number,
                    weight: (weight * share) as f32,
                    distance,
                    zone: local_factors::zone_of(&piece.stretch, model.protocol.mean_length),
                };
                let bin = piece.bin as u32;
                pieces.push(Piece { bin, entry });
                if is_on_both {
                    let bin = Bins::opposite(piece.bin) as u32;
                    pieces.push(Piece { bin, entry });
                }
            }
        }
    }
    pieces
}
