//! The form of one profile's logarithm: steps near the end, then straight lines down to 0.

use std::ops::Range;

use saseq_schemas::grid::FLANK;

use crate::short_reads::terms::curve::{Contrast, Group};

/// The edges of the steps, by distance inside the transcript: those of the scan's rounding.
pub const FINE_EDGES: [i32; 16] = [
    -(FLANK as i32),
    -150,
    -50,
    -20,
    -8,
    -3,
    0,
    3,
    8,
    14,
    20,
    28,
    40,
    60,
    100,
    160,
];
pub const FINE_REACH: i32 = FINE_EDGES[STEPS];
const STEPS: usize = FINE_EDGES.len() - 1;
/// The steps that lie outside the transcript come first.
const OUTSIDE_STEPS: usize = 6;
/// The corners of the lines. The first has the last step's coefficient, and the last is at 0.
const KNOTS: [i32; 5] = [FINE_REACH, 260, 420, 660, 1000];
pub const COEFFICIENTS: usize = STEPS + KNOTS.len() - 2;
/// From this distance on, the profile is 1.
pub const REACH: i32 = KNOTS[KNOTS.len() - 1];

/// Shows `add` each coefficient that bears on a distance, with its weight.
#[inline]
pub fn weights(distance: i32, mut add: impl FnMut(usize, f64)) {
    if distance < FINE_REACH {
        add(
            FINE_EDGES[1..].partition_point(|&edge| edge <= distance),
            1.0,
        );
    } else if distance < REACH {
        let knot = KNOTS.partition_point(|&knot| knot <= distance) - 1;
        let along = f64::from(distance - KNOTS[knot]) / f64::from(KNOTS[knot + 1] - KNOTS[knot]);
        let coefficient = STEPS - 1 + knot;
        add(coefficient, 1.0 - along);
        if coefficient + 1 < COEFFICIENTS {
            add(coefficient + 1, along);
        }
    }
}

pub fn value(coefficients: &[f64], distance: i32) -> f64 {
    let mut sum = 0.0;
    weights(distance, |coefficient, weight| {
        sum += weight * coefficients[coefficient]
    });
    sum
}

/// A profile is a random walk from the transcript's interior outwards. Its moves are of one size
/// along the lines, of another among the inner steps, and of a third outside. The first step
/// inside stands apart from the walk, since broken molecules pile fragments up there alone.
/// `first` is the number of its first coefficient.
pub fn groups(first: usize) -> [Group; 4] {
    const PILE_UP: usize = OUTSIDE_STEPS;
    let move_to = |knot: usize| {
        let inner = if knot + 1 == PILE_UP {
            knot + 2
        } else {
            knot + 1
        };
        Contrast {
            coefficient: first + knot,
            minus: (inner < COEFFICIENTS).then_some(first + inner),
        }
    };
    let group = |part: Range<usize>, needs_many_loci| Group {
        contrasts: part.map(move_to).collect(),
        needs_many_loci,
    };
    [
        group(0..PILE_UP, false),
        group(PILE_UP..PILE_UP + 1, false),
        group(PILE_UP + 1..STEPS - 1, false),
        group(STEPS - 1..COEFFICIENTS, true),
    ]
}

/// The steps in which `model.parquet` gives a profile.
pub fn reported_edges() -> Vec<i32> {
    [&FINE_EDGES[..], &KNOTS[1..]].concat()
}
