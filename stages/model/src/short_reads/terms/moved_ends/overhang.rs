//! Ends that many fragments run past. The transcript is longer than annotated, and its effective
//! length must count the places that those fragments came from.

use saseq_genes::side::Side;

use crate::{
    locus::data::{fitted_locus::Fitted, protocol::Protocol},
    short_reads::terms::local_factors::Parts,
};

/// The fragments that overhang an end must be this many standard deviations above what other sources
/// give there.
const MIN_DEVIATIONS: f64 = 3.0;
/// The new end takes in this share of them.
const ENCLOSED: f64 = 0.97;

#[derive(Clone, Copy)]
pub struct Overhang {
    /// Where the end should be.
    pub position: u32,
    /// The share of the fragments that overhang.
    pub share: f64,
}

/// A bin beyond the end.
struct OuterBin {
    outer_edge: u32,
    distance: i32,
    /// Its fragment ends, less those of the sources that do not end here.
    excess: f64,
}

/// How far fragments run past the end that the sources in `group` share on `side`.
pub fn find(
    fitted: &Fitted,
    group: &[usize],
    side: Side,
    variances: Parts,
    protocol: &Protocol,
) -> Option<Overhang> {
    let source = &fitted.sources[group[0]];
    let mut bins = Vec::new();
    let mut of_others = 0.0;
    for piece in fitted
        .bins
        .pieces(source, side)
        .filter(|piece| piece.stretch.to <= 0)
    {
        let Some(row) = fitted.ends.row_of_bin[piece.bin] else {
            continue;
        };
        let entries = fitted.ends.exposures.row(row as usize).iter();
        let others = entries.filter(|entry| !group.contains(&(entry.source as usize)));
        let expected: f64 = others.map(|entry| entry.rate(&fitted.x)).sum();
        of_others += expected;
        bins.push(OuterBin {
            outer_edge: if side == Side::Left {
                piece.span.start
            } else {
                piece.span.end
            },
            distance: -piece.stretch.from,
            excess: fitted.ends.observed[row as usize] - expected,
        });
    }
    let excess: f64 = bins.iter().map(|bin| bin.excess).sum();
    let roughness = variances.everywhere + variances.pre_mrna;
    let variance = protocol.count_weight() * (of_others + 1.0) + of_others * of_others * roughness;
    if excess < MIN_DEVIATIONS * variance.sqrt() {
        return None;
    }
    let share = excess / (excess + ends_inside(fitted, group, side));
    bins.sort_unstable_by_key(|bin| bin.distance);
    let mut enclosed = 0.0;
    let last = bins.iter().find(|bin| {
        enclosed += bin.excess;
        enclosed >= ENCLOSED * excess
    })?;
    Some(Overhang {
        position: last.outer_edge,
        share,
    })
}

/// The fragment ends on one side that the fit gives the group within its annotated exons.
fn ends_inside(fitted: &Fitted, group: &[usize], side: Side) -> f64 {
    let mut ends = 0.0;
    for &number in group {
        for piece in fitted
            .bins
            .pieces(&fitted.sources[number], side)
            .filter(|piece| piece.stretch.from >= 0)
        {
            if let Some(row) = fitted.ends.row_of_bin[piece.bin] {
                ends +=
                    fitted.ends.observed[row as usize] * fitted.share_of_row(row as usize, number);
            }
        }
    }
    ends
}
