//! What one fitted locus says about the curves: each transcript, cut into cells, with the fragment
//! ends that the fit gives it in each.

use std::ops::Range;

use saseq_genes::{
    side::{PerSide, Side},
    span::Strand,
};

use super::regression::{Cell, Feature, GeneCells, LocusCells, TrackCells};
use crate::{
    locus::data::source::{Edge, Placed, Source, Stretch},
    short_reads::{
        fit::LocusFit,
        terms::{
            end_profiles,
            end_profiles::{FINE_EDGES, FINE_REACH},
            local_factors,
        },
    },
};

/// Away from the ends, cells are joined until they are this wide.
const MIN_WIDTH: i32 = 64;
/// A track with fewer fragment ends than this says too little to be worth its cost.
const MIN_ENDS: f64 = 3.0;

/// The cells of one side of one source.
#[derive(Default)]
struct Track {
    /// Cell i runs from `edges[i]` to `edges[i + 1]` bases inside the source's end on that side.
    edges: Vec<i32>,
    seen: Vec<f64>,
    /// The share of each cell's bin that the fit gives to this source.
    purity: Vec<f64>,
}

pub fn of_locus(fit: &LocusFit) -> LocusCells {
    let sources = &fit.fitted.sources;
    let totals = fit.fragments_of_sources();
    let mut tracks: Vec<PerSide<Track>> = Vec::new();
    for (number, source) in sources.iter().enumerate() {
        let is_of_use = totals[number] >= MIN_ENDS
            && source.edges == Edge::PROFILED
            && !source.is_new
            && source.strand != Strand::Unknown;
        tracks.push(PerSide::from_fn(|side| {
            if is_of_use {
                Track::new(fit, number, side)
            } else {
                Track::default()
            }
        }));
    }
    count_ends(fit, &mut tracks);

    let mut locus = LocusCells::default();
    let mut genes: Vec<GeneCells> = fit
        .fitted
        .bias
        .iter()
        .map(|&bias| GeneCells {
            bias,
            tracks: Vec::new(),
        })
        .collect();
    for (number, (source, tracks)) in sources.iter().zip(&tracks).enumerate() {
        for side in Side::BOTH {
            if tracks[side].seen.iter().sum::<f64>() >= MIN_ENDS {
                genes[source.gene].tracks.push(TrackCells {
                    source: number,
                    side,
                    cells: add_track(fit, source, side, &tracks[side], &mut locus),
                });
            }
        }
    }
    genes.retain(|gene| !gene.tracks.is_empty());
    LocusCells { genes, ..locus }
}

impl Track {
    fn new(fit: &LocusFit, number: usize, side: Side) -> Self {
        let fitted = &fit.fitted;
        let source = &fitted.sources[number];
        let mut pieces: Vec<_> = fitted.bins.pieces(source, side).collect();
        pieces.sort_unstable_by_key(|piece| piece.stretch.from);
        let edges = edges_of_cells(fit, source, pieces.iter().map(|piece| piece.stretch.from));

        let purity_at = |distance: i32| {
            let piece = pieces
                .partition_point(|piece| piece.stretch.from <= distance)
                .checked_sub(1)?;
            let row = fitted.ends.row_of_bin[pieces[piece].bin]? as usize;
            Some(fitted.share_of_row(row, number))
        };
        let purity = edges
            .windows(2)
            .map(|cell| purity_at(cell[0].midpoint(cell[1])).unwrap_or(0.0))
            .collect();
        Self {
            seen: vec![0.0; edges.len() - 1],
            purity,
            edges,
        }
    }

    fn add(&mut self, distance: i32, count: f64) {
        if let Some(last) = self.seen.len().checked_sub(1) {
            let cell = self
                .edges
                .partition_point(|&edge| edge <= distance)
                .saturating_sub(1);
            self.seen[cell.min(last)] += count;
        }
    }
}

/// Edges that the scan's rounding does not cross: the fine ones near the source's own end, then
/// some of `bin_edges`, then, for single reads, the fine ones by the read's tip near the far end.
fn edges_of_cells(
    fit: &LocusFit,
    source: &Source,
    bin_edges: impl Iterator<Item = i32>,
) -> Vec<i32> {
    let protocol = &fit.model.protocol;
    let mut edges: Vec<i32> = FINE_EDGES
        .into_iter()
        .filter(|&edge| edge < source.length)
        .collect();
    let by_tip = |tip: i32| source.length - protocol.read_length() - tip + 1;
    let end_of_middle = if protocol.has_pairs {
        source.length
    } else {
        by_tip(FINE_REACH)
    };
    for edge in bin_edges {
        if edge >= edges[edges.len() - 1] + MIN_WIDTH && edge + MIN_WIDTH <= end_of_middle {
            edges.push(edge);
        }
    }
    if !protocol.has_pairs {
        let reached = edges[edges.len() - 1];
        edges.extend(
            FINE_EDGES
                .into_iter()
                .rev()
                .map(by_tip)
                .filter(|&edge| edge > reached),
        );
    }
    if edges[edges.len() - 1] < source.length {
        edges.push(source.length);
    }
    edges
}

/// Shares each fragment's ends among its sources' tracks, in proportion to their fitted rates.
fn count_ends(fit: &LocusFit, tracks: &mut [PerSide<Track>]) {
    let protocol = &fit.model.protocol;
    let mut rates = Vec::new();
    fit.walk(&fit.fragments.rows, |row, matches| {
        rates.clear();
        rates.extend(matches.iter().map(|found| fit.fitted.rate(found)));
        let total: f64 = rates.iter().sum();
        let single_read = Side::of_single_read(row.footprint);
        for (found, &rate) in matches.iter().zip(&rates) {
            if rate == 0.0 || found.leaked {
                continue;
            }
            let count = row.count * rate / total;
            let tracks = &mut tracks[found.source as usize];
            match single_read {
                None => {
                    tracks.left.add(found.inside.left, count / 2.0);
                    tracks.right.add(found.inside.right, count / 2.0);
                }
                Some(side) if protocol.has_pairs => tracks[side].add(found.inside[side], count),
                Some(side) => {
                    let source = &fit.fitted.sources[found.source as usize];
                    let placed = Placed {
                        source,
                        inside: found.inside,
                        single_read,
                    };
                    tracks[side].add(
                        end_profiles::start_of_single_read(&placed, side, protocol),
                        count,
                    );
                }
            }
        }
    });
}

/// Adds a track's cells to the locus, and returns where they lie among its cells.
fn add_track(
    fit: &LocusFit,
    source: &Source,
    side: Side,
    track: &Track,
    locus: &mut LocusCells,
) -> Range<usize> {
    let model = fit.model;
    let count_weight = model.protocol.count_weight();
    let first_cell = locus.cells.len();
    for (cell, edges) in track.edges.windows(2).enumerate() {
        let stretch = Stretch {
            source,
            side,
            from: edges[0],
            to: edges[1],
        };
        let exposure = model
            .exposure(&stretch, fit.fitted.bias[source.gene])
            .weight;
        if exposure < 1e-12 || track.purity[cell] < 1e-3 {
            continue;
        }
        let first_feature = locus.features.len();
        model
            .curves
            .features(&stretch, &model.protocol, |coefficient, value| {
                locus.features.push(Feature { coefficient, value });
            });
        let variance = local_factors::variance_of(&stretch, model.variances, &model.protocol);
        locus.cells.push(Cell {
            bases: edges[0]..edges[1],
            seen: track.seen[cell] / count_weight,
            exposure,
            variance,
            weight: track.purity[cell],
            features: first_feature..locus.features.len(),
        });
    }
    first_cell..locus.cells.len()
}
