//! The horizontal axis: exons to scale, introns compressed.

use saseq_schemas::span::{self, Span};

/// Introns take at most this share of the width, and on average this many pixels each.
const INTRON_SHARE: f64 = 0.3;
const INTRON_PIXELS: f64 = 36.0;

pub struct Axis {
    pub exonic: Vec<Span>,
    /// The position and the x of each edge of `exonic`.
    knots: Vec<(u32, f64)>,
    pub left: f64,
    pub right: f64,
    pub pixels_per_base: f64,
}

impl Axis {
    pub fn new(exonic: &[Span], left: f64, width: f64) -> Self {
        let weight = |intron: Span| f64::from(intron.len()).ln_1p();
        let intron_width = (INTRON_PIXELS * (exonic.len() - 1) as f64).min(INTRON_SHARE * width);
        let per_weight = intron_width / span::between(exonic).map(weight).sum::<f64>();
        let pixels_per_base =
            (width - intron_width) / exonic.iter().map(|exon| f64::from(exon.len())).sum::<f64>();
        let mut knots: Vec<(u32, f64)> = Vec::new();
        for exon in exonic {
            let x = knots.last().map_or(left, |&(end, x)| {
                x + per_weight * weight(Span::new(end, exon.start))
            });
            knots.extend([
                (exon.start, x),
                (exon.end, x + pixels_per_base * f64::from(exon.len())),
            ]);
        }
        Self {
            exonic: exonic.to_vec(),
            knots,
            left,
            right: left + width,
            pixels_per_base,
        }
    }

    pub fn x(&self, position: u32) -> f64 {
        let next = self
            .knots
            .partition_point(|knot| knot.0 <= position)
            .clamp(1, self.knots.len() - 1);
        let ((start, from), (end, to)) = (self.knots[next - 1], self.knots[next]);
        from + (to - from)
            * ((f64::from(position) - f64::from(start)) / f64::from(end - start)).clamp(0.0, 1.0)
    }

    /// Cuts an exonic span into even parts of about this many pixels.
    pub fn columns(&self, span: Span, pixels: f64) -> impl Iterator<Item = Span> + use<> {
        let count = ((f64::from(span.len()) * self.pixels_per_base / pixels).ceil() as u64)
            .clamp(1, span.len().into());
        let edge = move |number: u64| span.start + (u64::from(span.len()) * number / count) as u32;
        (0..count).map(move |number| Span::new(edge(number), edge(number + 1)))
    }
}
