//! g: what each source adds to each bin at an abundance of 1.

use saseq_schemas::span::Strand;

use super::{
    bins::Bins,
    fitted::BinCounts,
    model::{Exposure, Model},
    side::Side,
    source::Source,
    sparse::{Entry, Sparse, Zone},
    terms::local_factors,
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
    let mut counts = BinCounts::default();
    for (bin, entries) in of_every_bin(model, sources, bins, bias).rows().enumerate() {
        if entries.is_empty() {
            counts.row_of_bin.push(None);
            continue;
        }
        counts.row_of_bin.push(Some(counts.observed.len() as u32));
        counts.exposures.push(entries);
        counts.observed.push(observed[bin]);
        counts.stiffness.push(0.0);
        counts.widths.push(bins.width(bin));
    }
    counts
}

fn of_every_bin(model: &Model, sources: &[Source], bins: &Bins, bias: &[f64]) -> Sparse {
    let has_both_strands = sources
        .iter()
        .any(|source| source.strand != sources[0].strand);
    let leak = if bins.keeps_strands_apart() && has_both_strands {
        model.leak.ratio
    } else {
        0.0
    };
    let mut cells = Vec::new();
    for (number, source) in (0..).zip(sources) {
        let is_on_both = bins.keeps_strands_apart() && source.strand == Strand::Unknown;
        for side in Side::BOTH {
            for piece in bins.pieces(source, side) {
                let Exposure { weight, distance } =
                    model.exposure(&piece.stretch, bias[source.gene]);
                if weight < 1e-20 {
                    continue;
                }
                let entry = |share: f64, zone| Entry {
                    source: number,
                    weight: (weight * share) as f32,
                    distance,
                    zone,
                };
                let zone = local_factors::zone_of(&piece.stretch, model.kit.mean_length);
                if is_on_both {
                    cells.push((piece.bin, entry(0.5, zone)));
                    cells.push((Bins::opposite(piece.bin), entry(0.5, zone)));
                    continue;
                }
                cells.push((piece.bin, entry(1.0, zone)));
                if leak > 0.0 {
                    cells.push((Bins::opposite(piece.bin), entry(leak, Zone::Leak)));
                }
            }
        }
    }
    // A leaked fragment is fitted only where it could also have come from the right strand.
    let mut is_used = vec![false; bins.len()];
    for &(bin, entry) in &cells {
        is_used[bin] |= entry.zone != Zone::Leak;
    }
    cells.retain(|&(bin, _)| is_used[bin]);
    Sparse::from_cells(bins.len(), &cells)
}
