//! Holds the learned curves against the plain model, in which fragments are spread evenly.
//!
//! The regression sees the rates only to first order, so a long step can lead it astray. Here the
//! rates are worked out in full.

use super::regression::{Cell, LocusCells, TrackCells, best_level};
use crate::{
    locus::data::source::{Source, Stretch},
    short_reads::{rates::model::Model, terms::Curves},
};

/// No cell is taken to be impossible.
const LEAST_EXPECTED: f64 = 1e-9;

/// Puts the plain curves in the place of the model's if they fit the `loci` better. Each locus comes
/// with the sources of its fit.
pub fn take_if_better(model: &mut Model, loci: &[(&LocusCells, &[Source])]) {
    let of_learned = log_likelihood(model, loci);
    let plain = Curves::new(&model.settings, &model.protocol);
    let learned = std::mem::replace(&mut model.curves, plain);
    if of_learned >= log_likelihood(model, loci) {
        model.curves = learned;
    }
}

/// With the sample's λ in every gene, and each track at its best level.
fn log_likelihood(model: &Model, loci: &[(&LocusCells, &[Source])]) -> f64 {
    let mut sum = 0.0;
    for (locus, sources) in loci {
        for track in locus.genes.iter().flat_map(|gene| &gene.tracks) {
            let cells = &locus.cells[track.cells.clone()];
            let exposures = exposures(model, &sources[track.source], track, cells);
            let level = best_level(cells, &exposures);
            for (cell, exposure) in cells.iter().zip(exposures) {
                sum += cell.weight * negative_binomial(cell, level * exposure);
            }
        }
    }
    sum
}

fn exposures(model: &Model, source: &Source, track: &TrackCells, cells: &[Cell]) -> Vec<f64> {
    let of_cell = |cell: &Cell| {
        let stretch = Stretch {
            source,
            side: track.side,
            from: cell.bases.start,
            to: cell.bases.end,
        };
        model.exposure(&stretch, model.curves.bias.mean()).weight
    };
    cells.iter().map(of_cell).collect()
}

/// The log-likelihood of a cell's count, as far as it depends on what is `expected`.
fn negative_binomial(cell: &Cell, expected: f64) -> f64 {
    let variance = cell.variance.max(f64::EPSILON);
    cell.seen * expected.max(LEAST_EXPECTED).ln()
        - (cell.seen + variance.recip()) * (expected * variance).ln_1p()
}

#[cfg(test)]
mod tests {
    use saseq_genes::{
        side::Side,
        span::{Span, Strand},
    };

    use super::*;
    use crate::{
        locus::data::source::{Edge, Origin},
        short_reads::{learning::regression::GeneCells, test_support::Tiny},
    };

    /// The λ that is kept of a `learned` one, where coverage truly falls by `truth` in a kilobase.
    fn kept(learned: f64, truth: f64) -> f64 {
        let tiny = Tiny::new(10, &[4000]).with_fragments(4000, |_, _| 0.1);
        let mut model = tiny.prepare().learned().into_model();
        let mut coefficients = model.curves.coefficients() * 0.0;
        coefficients[0] = learned;
        model.curves.set(&coefficients, &model.protocol);
        let cell = |number: i32| Cell {
            bases: 100 * number..100 * (number + 1),
            seen: 50.0 * (truth * f64::from(number) / 10.0).exp(),
            exposure: 1.0,
            variance: 0.01,
            weight: 1.0,
            features: 0..0,
        };
        let track = TrackCells {
            source: 0,
            side: Side::Left,
            cells: 0..30,
        };
        let locus = LocusCells {
            genes: vec![GeneCells {
                bias: learned,
                tracks: vec![track],
            }],
            cells: (0..30).map(cell).collect(),
            features: Vec::new(),
        };
        let exons = vec![Span::new(1000, 5000)];
        let source = Source::new(Origin::Isoform(0), 0, Strand::Plus, exons, Edge::PROFILED);
        take_if_better(&mut model, &[(&locus, &[source])]);
        model.curves.bias.signed()
    }

    #[test]
    fn a_learned_decay_is_kept_only_if_it_fits_better_than_none() {
        assert_eq!(kept(0.8, 0.7), 0.8);
        assert_eq!(kept(0.8, 0.0), 0.0);
        assert_eq!(kept(8.0, 0.7), 0.0);
    }
}
