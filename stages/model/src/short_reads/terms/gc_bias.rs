//! `gc-bias`: a smooth factor by the GC content of the whole fragment. It needs `--genome`.
//!
//! It is learned from how coverage follows GC along transcripts, and then also corrects one
//! transcript against another.

use saseq_genes::side::Side;
use saseq_schemas::tables;

use super::curve::{Curve, Group, step_row};
use crate::locus::{
    data::{
        protocol::Protocol,
        source::{Placed, Source, Stretch},
    },
    settings::{Settings, Term},
};

/// The factor is 1 at this share of GC.
const CENTRE: f64 = 0.5;
/// Few fragments lie further than this from the centre, and there the factor is level.
const REACH: f64 = 0.3;
/// Its logarithm is a polynomial of this degree.
const DEGREE: usize = 3;
/// It is tabulated in this many steps from 0 to 1.
const STEPS: usize = 200;

pub struct GcBias {
    coefficients: Vec<f64>,
    logs: Vec<f32>,
}

impl GcBias {
    pub fn new(settings: &Settings, protocol: &Protocol) -> Self {
        let count = if settings.uses(Term::GcBias) && protocol.has_genome {
            DEGREE
        } else {
            0
        };
        Self {
            coefficients: vec![0.0; count],
            logs: vec![0.0; STEPS + 1],
        }
    }

    #[inline]
    fn applies_to(&self, source: &Source) -> bool {
        !self.coefficients.is_empty() && !source.gc.is_empty()
    }

    #[inline]
    fn log_at(&self, share: f32) -> f32 {
        self.logs[((share * STEPS as f32 + 0.5) as usize).min(STEPS)]
    }
}

/// The powers of a share's distance from the centre, in units of `REACH`.
fn powers(share: f64) -> [f64; DEGREE] {
    let distance = ((share - CENTRE) / REACH).clamp(-1.0, 1.0);
    std::array::from_fn(|power| distance.powi(power as i32 + 1))
}

/// The GC share of a fragment of mean length whose end on `side` lies `inside` the source's.
#[inline]
fn share_from(source: &Source, side: Side, inside: i32, protocol: &Protocol) -> f32 {
    let length = protocol.mean_length as i32;
    match side {
        Side::Left => source.gc.share(inside, inside + length),
        Side::Right => source
            .gc
            .share(source.length - inside - length, source.length - inside),
    }
}

/// The GC shares of fragments from a quarter and from three quarters along the stretch.
#[inline]
fn shares_of(stretch: &Stretch, protocol: &Protocol) -> [f32; 2] {
    let &Stretch {
        source,
        side,
        from,
        to,
    } = stretch;
    let quarter = (to - from) / 4;
    [from + quarter, to - quarter].map(|inside| share_from(source, side, inside, protocol))
}

impl Curve for GcBias {
    fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    fn set(&mut self, coefficients: &[f64], _: &Protocol) {
        self.coefficients = coefficients.to_vec();
        for (step, log) in self.logs.iter_mut().enumerate() {
            let powers = powers(step as f64 / STEPS as f64);
            *log = coefficients
                .iter()
                .zip(powers)
                .map(|(coefficient, power)| coefficient * power)
                .sum::<f64>() as f32;
        }
    }

    fn groups(&self) -> Vec<Group> {
        (0..self.coefficients.len()).map(Group::alone).collect()
    }

    fn features(&self, stretch: &Stretch, protocol: &Protocol, add: &mut dyn FnMut(usize, f64)) {
        if self.applies_to(stretch.source) {
            let [first, second] = shares_of(stretch, protocol).map(|share| powers(share.into()));
            for power in 0..DEGREE {
                add(power, first[power].midpoint(second[power]));
            }
        }
    }

    #[inline]
    fn log_factor(&self, fragment: &Placed, protocol: &Protocol) -> f32 {
        let Placed {
            source,
            inside,
            single_read,
        } = *fragment;
        if !self.applies_to(source) {
            return 0.0;
        }
        self.log_at(match single_read {
            Some(side) => share_from(source, side, inside[side], protocol),
            None => source.gc.share(inside.left, source.length - inside.right),
        })
    }

    #[inline]
    fn mean_factor(&self, stretch: &Stretch, protocol: &Protocol) -> f64 {
        if !self.applies_to(stretch.source) {
            return 1.0;
        }
        let [first, second] = shares_of(stretch, protocol).map(|share| self.log_at(share));
        first.midpoint(second).exp().into()
    }

    fn rows(&self, _: &Protocol) -> Vec<tables::Term> {
        if self.coefficients.is_empty() {
            return Vec::new();
        }
        let row = |percent: i32| {
            let factor = self.log_at((percent as f32 + 2.5) / 100.0).exp();
            step_row("gc_bias", percent, percent + 5, factor.into())
        };
        (20..80).step_by(5).map(row).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn a_loss_of_gc_rich_fragments_is_learned() {
        let share = |offset: i32| 0.5 + 0.15 * (f64::from(offset) / 300.0).sin();
        let rate = |_, start: u32| 0.5 * (-4.0 * (share(start as i32 + 100) - 0.5)).exp();
        let learned = Tiny::new(10, &[6000])
            .with_gc(share)
            .with_fragments(6000, rate)
            .learned();
        // Twenty points of GC cost a factor of exp(0.8).
        assert_near(
            (learned("gc_bias", 40) / learned("gc_bias", 60)).ln(),
            0.8,
            0.08,
        );
    }
}
