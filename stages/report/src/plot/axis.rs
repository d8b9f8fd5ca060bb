//! The horizontal axis: exons to scale, introns compressed.

use saseq_genes::{
    span,
    span::{Span, extent},
};

/// Introns take at most this share of the width, and on average this many pixels each.
const INTRON_SHARE: f64 = 0.3;
const INTRON_PIXELS: f64 = 36.0;

/// A position at which the scale changes.
#[derive(Clone, Copy, PartialEq)]
struct Knot {
    position: u32,
    x: f64,
}

#[derive(PartialEq)]
pub struct Axis {
    /// The bases from the left edge to the right.
    pub window: Span,
    /// The stretches that are drawn to scale.
    pub exonic: Vec<Span>,
    knots: Vec<Knot>,
    pub left: f64,
    pub right: f64,
    pub pixels_per_base: f64,
}

impl Axis {
    /// `exonic` must be sorted and disjoint, and have a base in `window`.
    pub fn new(exonic: &[Span], window: Option<Span>, left: f64, width: f64) -> Self {
        let whole = extent(exonic);
        let window = window.map_or(whole, |window| window.intersection(whole));
        let exonic: Vec<Span> = span::clipped(exonic, window).collect();
        // A window may start or end in an intron.
        let mut edges = vec![window.start];
        edges.extend(exonic.iter().flat_map(|exon| [exon.start, exon.end]));
        edges.push(window.end);
        let (gaps, _) = edges.as_chunks();
        let introns = gaps.iter().map(|&[start, end]| Span::new(start, end));

        let weight = |intron: Span| f64::from(intron.len()).ln_1p();
        let count = introns.clone().filter(|intron| !intron.is_empty()).count();
        let intron_width = (INTRON_PIXELS * count as f64).min(INTRON_SHARE * width);
        let per_weight = intron_width / introns.clone().map(weight).sum::<f64>().max(1e-9);
        let bases: f64 = exonic.iter().map(|exon| f64::from(exon.len())).sum();
        let pixels_per_base = (width - intron_width) / bases;

        let (mut knots, mut x) = (Vec::new(), left);
        for (number, intron) in introns.enumerate() {
            knots.push(Knot {
                position: intron.start,
                x,
            });
            x += per_weight * weight(intron);
            knots.push(Knot {
                position: intron.end,
                x,
            });
            x += exonic
                .get(number)
                .map_or(0.0, |exon| pixels_per_base * f64::from(exon.len()));
        }
        knots.dedup_by_key(|knot| knot.position);
        Self {
            window,
            exonic,
            knots,
            left,
            right: left + width,
            pixels_per_base,
        }
    }

    /// A position outside the window is put at its edge.
    pub fn x(&self, position: u32) -> f64 {
        let next = self.knots.partition_point(|knot| knot.position <= position);
        let next = next.clamp(1, self.knots.len() - 1);
        let (from, to) = (self.knots[next - 1], self.knots[next]);
        let share = (f64::from(position) - f64::from(from.position))
            / f64::from(to.position - from.position);
        from.x + (to.x - from.x) * share.clamp(0.0, 1.0)
    }

    pub fn width_of(&self, span: Span) -> f64 {
        self.x(span.end) - self.x(span.start)
    }

    /// Cuts a span of one exon or intron into even parts of about this many pixels.
    pub fn columns(&self, span: Span, pixels: f64) -> impl Iterator<Item = Span> + use<> {
        let count = ((self.width_of(span) / pixels).ceil() as u64).clamp(1, span.len().into());
        let edge = move |number: u64| span.start + (u64::from(span.len()) * number / count) as u32;
        (0..count).map(move |number| Span::new(edge(number), edge(number + 1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_that_starts_in_an_intron_fills_the_width() {
        let exons = [
            Span::new(0, 100),
            Span::new(1000, 1100),
            Span::new(5000, 5100),
        ];
        let axis = Axis::new(&exons, Some(Span::new(500, 1050)), 10.0, 536.0);
        let places = [0, 500, 1000, 1025, 1050, 5000].map(|position| axis.x(position).round());
        assert_eq!(places, [10.0, 10.0, 46.0, 296.0, 546.0, 546.0]);
    }
}
