//! What an aligner makes of the splicing of a read with wrong bases.

use rand::RngExt;
use rand_distr::Exp1;
use saseq_genes::span::Span;

use crate::{Rng, genome};

/// An exon is missed if it holds no stretch of this many right bases.
const SEED_BASES: i32 = 13;
/// An outermost block is clipped if it is shorter than this, and half of the time if it is missed.
const SHORTEST_END: u32 = 10;
/// The share of junctions that stray, and of reads with a long deletion, for each unit of error rate.
const STRAYING: f64 = 1.5;
const DELETING: f64 = 0.2;
/// One junction in so many strays ten times as often, and always to the same place.
const PRONE: u64 = 15;
/// The mean bases by which a site strays.
const STRAY_BASES: f64 = 5.0;

/// Returns the inner exons that were missed. The read still has their bases.
pub fn apply(blocks: &mut Vec<Span>, error_rate: f64, rng: &mut Rng) -> Vec<Span> {
    let mut missed = Vec::new();
    if error_rate == 0.0 {
        return missed;
    }
    let mut number = 0;
    while number < blocks.len() && blocks.len() > 1 {
        let bases = blocks[number].len();
        let is_outermost = number == 0 || number + 1 == blocks.len();
        match (is_outermost && bases < SHORTEST_END)
            || rng.random_bool(chance_of_missing(bases, error_rate))
        {
            true => missed.extend(Some(blocks.remove(number)).filter(|_| !is_outermost)),
            false => number += 1,
        }
    }
    for left in 0..blocks.len() - 1 {
        stray(&mut blocks[left..left + 2], error_rate, rng);
    }
    let number = rng.random_range(0..blocks.len());
    let (block, bases) = (blocks[number], rng.random_range(21..60));
    if rng.random_bool(DELETING * error_rate) && block.len() > 3 * bases {
        let start = rng.random_range(block.start + bases..block.end - 2 * bases);
        blocks[number].end = start;
        blocks.insert(number + 1, Span::new(start + bases, block.end));
    }
    missed
}

/// Roughly: a seed starts at the first base or after a wrong one.
fn chance_of_missing(bases: u32, error_rate: f64) -> f64 {
    let room = f64::from(bases) - f64::from(SEED_BASES);
    let is_right = (1.0 - error_rate).powi(SEED_BASES);
    match room < 0.0 {
        true => 0.5,
        false => (1.0 - is_right) * (-room * (error_rate + 0.05) * is_right).exp(),
    }
}

/// Moves one or both sites of the intron between two blocks.
fn stray(blocks: &mut [Span], error_rate: f64, rng: &mut Rng) {
    let habit = genome::hash(u64::from(blocks[0].end) << 32 | u64::from(blocks[1].start));
    let chance = STRAYING * error_rate;
    let (bases, way) = if habit.is_multiple_of(PRONE) && rng.random_bool((10.0 * chance).min(0.9)) {
        (2 + (habit >> 8) % 9, habit >> 16)
    } else if rng.random_bool(chance) {
        (
            1 + (STRAY_BASES * rng.sample::<f64, _>(Exp1)) as u64,
            rng.random(),
        )
    } else {
        return;
    };
    let shift = if way % 2 == 0 {
        bases as i32
    } else {
        -(bases as i32)
    };
    let moved = |position: u32, stays_if: u64| match way / 2 % 3 == stays_if {
        true => position,
        false => position.saturating_add_signed(shift),
    };
    let (end, start) = (moved(blocks[0].end, 0), moved(blocks[1].start, 1));
    if blocks[0].start < end && end < start && start < blocks[1].end {
        (blocks[0].end, blocks[1].start) = (end, start);
    }
}
