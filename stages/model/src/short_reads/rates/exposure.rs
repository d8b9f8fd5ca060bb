//! g: what each source adds to each bin at an abundance of 1.

use multiversion::multiversion;
use saseq_genes::{side::Side, span::Strand};

use super::model::{Model, decay};
use crate::{
    locus::data::{
        bins::Bins,
        counts::BinCounts,
        source::{Source, Stretch},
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
        (sizes[opposite] > 0 && is_stranded()).then_some(opposite)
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
        if has_leaks && let Some(opposite) = leaks_into(piece, &sizes) {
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
#[derive(Clone, Copy)]
struct Piece {
    bin: u32,
    entry: Entry,
}

/// Source by source.
fn pieces(model: &Model, sources: &[Source], bins: &Bins, bias: &[f64]) -> Vec<Piece> {
    let mut pieces = Vec::with_capacity(2 * bins.len());
    let mut track = Track::default();
    for (number, source) in (0..).zip(sources) {
        let is_on_both = bins.keeps_strands_apart() && source.strand == Strand::Unknown;
        let share = if is_on_both { 0.5 } else { 1.0 };
        for side in Side::BOTH {
            track.fill(model, source, side, bins, bias[source.gene]);
            let first = pieces.len();
            let exposures = track.weights.iter().zip(&track.distances).zip(&track.zones);
            pieces.extend(track.bins.iter().zip(exposures).map(
                |(&bin, ((weight, &distance), &zone))| Piece {
                    bin,
                    entry: Entry {
                        source: number,
                        weight: weight * share,
                        distance,
                        zone,
                    },
                },
            ));
            if is_on_both {
                for own in first..pieces.len() {
                    let Piece { bin, entry } = pieces[own];
                    pieces.push(Piece {
                        bin: Bins::opposite(bin as usize) as u32,
                        entry,
                    });
                }
            }
        }
    }
    pieces.retain(|piece| piece.entry.weight >= 1e-20);
    pieces
}

/// The pieces of one source on one side, from left to right. Each list is filled by a loop of its
/// own, which has no branches and so takes several pieces at once.
#[derive(Default)]
struct Track {
    bins: Vec<u32>,
    /// For each piece, the `from` and the `to` of its stretch.
    stretches: Vec<(i32, i32)>,
    weights: Vec<f32>,
    distances: Vec<f32>,
    zones: Vec<Zone>,
}

impl Track {
    fn fill(&mut self, model: &Model, source: &Source, side: Side, bins: &Bins, bias: f64) {
        self.bins.clear();
        self.stretches.clear();
        bins.pieces(source, side).for_each(|piece| {
            self.bins.push(piece.bin as u32);
            self.stretches.push((piece.stretch.from, piece.stretch.to));
        });
        for list in [&mut self.weights, &mut self.distances] {
            list.resize(self.bins.len(), 0.0);
        }
        self.zones.resize(self.bins.len(), Zone::default());
        let Self {
            stretches,
            weights,
            distances,
            zones,
            ..
        } = self;
        expose(
            model, source, side, bias, stretches, weights, distances, zones,
        );
    }
}

#[multiversion(targets("x86_64+avx2"))]
#[allow(
    clippy::too_many_arguments,
    reason = "as arguments, the slices are known not to overlap"
)]
fn expose(
    model: &Model,
    source: &Source,
    side: Side,
    bias: f64,
    stretches: &[(i32, i32)],
    weights: &mut [f32],
    distances: &mut [f32],
    zones: &mut [Zone],
) {
    let stretches = || {
        stretches.iter().map(|&(from, to)| Stretch {
            source,
            side,
            from,
            to,
        })
    };
    for (weight, stretch) in weights.iter_mut().zip(stretches()) {
        *weight = model.without_decay(&stretch) as f32;
    }
    for (distance, stretch) in distances.iter_mut().zip(stretches()) {
        *distance = model
            .curves
            .bias
            .distance_of_stretch(&stretch, &model.protocol);
    }
    for (weight, &distance) in weights.iter_mut().zip(&*distances) {
        *weight *= decay(bias, distance);
    }
    for (zone, stretch) in zones.iter_mut().zip(stretches()) {
        *zone = local_factors::zone_of(&stretch, model.protocol.mean_length);
    }
}
