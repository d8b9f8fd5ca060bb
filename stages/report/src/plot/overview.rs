//! The whole gene, small, above a figure that shows only a part of it.

use saseq_genes::span::{Span, extent};

use super::axis::Axis;
use crate::{
    palette::{EVENT, FAINT_INK, INK, RULE},
    svg::{Anchor, Svg, at},
};

const EXON_HEIGHT: f64 = 8.0;

/// `exonic` is sorted and disjoint. `zoomed` is the axis beneath. Returns the y below it.
pub fn draw(svg: &mut Svg, y: f64, exonic: &[Span], zoomed: &Axis) -> f64 {
    let whole = extent(exonic);
    if zoomed.window.contains(whole) {
        return y;
    }
    let axis = Axis::new(exonic, None, zoomed.left, zoomed.right - zoomed.left);
    let (middle, [from, to]) = (
        y + 14.0,
        [zoomed.window.start, zoomed.window.end].map(|position| axis.x(position)),
    );
    let (top, bottom) = (middle - EXON_HEIGHT, middle + EXON_HEIGHT);
    svg.rect(at(from, top), (to - from).max(2.0), bottom - top, EVENT);
    svg.line(
        &[
            at(from, top),
            at(to, top),
            at(to, bottom),
            at(from, bottom),
            at(from, top),
        ],
        INK,
        0.7,
    );
    for (inner, outer) in [(from, zoomed.left), (to, zoomed.right)] {
        svg.line(&[at(inner, bottom), at(outer, bottom + 12.0)], RULE, 0.8);
    }
    svg.line(
        &[at(axis.left, middle), at(axis.right, middle)],
        FAINT_INK,
        0.8,
    );
    for &exon in exonic {
        svg.rect(
            at(axis.x(exon.start), middle - EXON_HEIGHT / 2.0),
            axis.width_of(exon).max(0.8),
            EXON_HEIGHT,
            FAINT_INK,
        );
    }
    svg.text(
        at(axis.left - 11.0, middle + 4.0),
        Anchor::End,
        FAINT_INK,
        "whole gene",
    );
    bottom + 12.0
}
