//! Where each molecule's reads habitually end: at its real start and poly(A) sites, which need not be the
//! annotated ones, and wherever the primer binds or the polymerase stalls.
//!
//! The library's profiles take every read to end by itself. But a wrongly annotated end is wrong in all
//! of an isoform's reads at once. Counted read by read, it would outvote the splicing that tells the
//! isoform from its neighbours.
//!
//! So each stretch of each source has a factor for the ends that lie in it, as a bin of the short-read model
//! has. It is learned from the reads as their splicing assigns them, so that an end cannot claim the
//! reads of an isoform that is spliced otherwise.

use saseq_genes::{
    side::{PerSide, Side},
    span::Span,
};
use saseq_schemas::tables::Footprint;

use super::{
    library::Library,
    matching::{Match, Matches},
    shape::Shape,
};
use crate::locus::data::source::Source;

/// The stretches are this long, and lie alike in every source.
const CELL_BASES: i32 = 16;
/// Overhangs longer than this lie in one stretch.
const MAX_OVERHANG: i32 = 1024;
/// A factor is drawn towards 1 as if by this many reads.
const STIFFNESS: f64 = 3.0;
/// A source with no reads in the rough fit is given this many, so that splicing alone can speak for it.
const TRACE: f64 = 0.01;

/// The reads of one mature source.
struct Ends {
    shape: Shape,
    /// Σ g at each side.
    totals: PerSide<f64>,
    reads: f64,
    /// For each side and stretch. Empty until it has a read.
    cells: PerSide<Vec<f32>>,
}

/// The least that a read lacks in the stretch that holds its end on one side.
#[inline]
fn first_of_cell(footprint: &Footprint, found: &Match, side: Side) -> i32 {
    let position = side.edge(Span::new(footprint.start, footprint.end));
    let phase = (position % CELL_BASES as u32) as i32;
    let into_cell = if side == Side::Left {
        phase
    } else {
        CELL_BASES - 1 - phase
    };
    i32::from(found.lacking[side]) - into_cell
}

#[inline]
fn number_of_cell(first: i32) -> usize {
    ((first + MAX_OVERHANG).max(0) / CELL_BASES) as usize
}

/// Each match's share of a read, if only those that need no flaw may have it, where there are such.
#[inline]
fn by_splicing<'a>(row: &[Match], x: &'a [f64]) -> impl Fn(&Match) -> f64 + use<'a> {
    let has_flawless = row.iter().any(|matched| matched.is_flawless);
    let rate = move |matched: &Match| {
        f64::from(matched.is_flawless || !has_flawless)
            * f64::from(matched.rate)
            * (x[matched.source as usize] + TRACE)
    };
    let total: f64 = row.iter().map(rate).sum();
    move |matched| rate(matched) / total
}

/// Learns the factors at the abundances `x`, and multiplies the rates of the `matches` by them. `reads` has
/// the count of each footprint.
pub fn learn_ends(
    footprints: &[Footprint],
    reads: &[f64],
    sources: &[Source],
    x: &[f64],
    library: &Library,
    matches: &mut Matches,
) {
    let of_source = |source: &Source| {
        let shape = Shape::of(source);
        source.is_mature().then(|| Ends {
            totals: PerSide::from_fn(|side| library.profile(&shape, side).total(shape.length())),
            shape,
            reads: 0.0,
            cells: PerSide::default(),
        })
    };
    let mut all = Vec::from_iter(sources.iter().map(of_source));
    for ((footprint, reads), row) in footprints.iter().zip(reads).zip(matches.rows()) {
        let share_of = by_splicing(row, x);
        for found in row {
            if let Some(ends) = &mut all[found.source as usize] {
                ends.add(footprint, found, reads * share_of(found));
            }
        }
    }
    for ((footprint, reads), row) in footprints.iter().zip(reads).zip(matches.rows_mut()) {
        if row.len() < 2 {
            continue;
        }
        let share_of = by_splicing(row, x);
        for found in row {
            if let Some(ends) = &all[found.source as usize] {
                let own = reads.min(1.0) * share_of(found);
                let factors = Side::BOTH.map(|side| {
                    ends.factor(first_of_cell(footprint, found, side), side, own, library)
                });
                found.rate *= (factors[0] * factors[1]) as f32;
            }
        }
    }
}

impl Ends {
    #[inline]
    fn add(&mut self, footprint: &Footprint, found: &Match, reads: f64) {
        self.reads += reads;
        for side in Side::BOTH.into_iter().filter(|_| reads > 0.0) {
            let (number, cells) = (
                number_of_cell(first_of_cell(footprint, found, side)),
                &mut self.cells[side],
            );
            if cells.len() <= number {
                cells.resize(number + 1, 0.0);
            }
            cells[number] += reads as f32;
        }
    }

    /// The factor of the stretch that starts at `first`, for a read of which the source has the
    /// share `own`. A read is no evidence for its own end.
    #[inline]
    fn factor(&self, first: i32, side: Side, own: f64, library: &Library) -> f64 {
        let profile = library.profile(&self.shape, side);
        let share = (profile.below(first + CELL_BASES) - profile.below(first)) / self.totals[side];
        let seen = self.cells[side]
            .get(number_of_cell(first))
            .map_or(0.0, |&reads| f64::from(reads));
        ((seen - own).max(0.0) + STIFFNESS) / ((self.reads - own).max(0.0) * share + STIFFNESS)
    }
}
