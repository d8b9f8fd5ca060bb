//! Junctions as arcs below the baseline, with their fragments.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{Panel, axis::Axis};
use crate::markup::{Anchor, FAINT_INK, INK, LETTER, Svg, brief};

const MAX_ARCS: usize = 45;
const LEVEL: f64 = 13.0;
const MAX_LEVELS: usize = 6;

/// Returns the y below the deepest arc.
pub fn draw(svg: &mut Svg, base: f64, axis: &Axis, panel: &Panel) -> f64 {
    let mut counts: BTreeMap<(u32, u32, bool), u64> = BTreeMap::new();
    for junction in panel.samples.iter().flat_map(|sample| &sample.junctions) {
        *counts
            .entry((junction.start, junction.end, junction.annotated))
            .or_default() += junction.fragments;
    }
    let (all, most) = (counts.len(), counts.values().copied().max().unwrap_or(1));
    let mut arcs: Vec<_> = counts
        .into_iter()
        .filter(|&((_, _, annotated), count)| annotated || count >= (most / 100).max(2))
        .collect();
    arcs.sort_by_key(|arc| Reverse(arc.1));
    arcs.truncate(MAX_ARCS);
    arcs.sort_by(|a, b| {
        (axis.x(a.0.1) - axis.x(a.0.0)).total_cmp(&(axis.x(b.0.1) - axis.x(b.0.0)))
    });

    // Each arc goes below those that it spans, and down until its label is clear of the others.
    let mut placed: Vec<(f64, f64, usize, String)> = Vec::new();
    for ((start, end, annotated), count) in arcs {
        let (from, to, label) = (axis.x(start), axis.x(end), brief(count as f64));
        let clashes = |level: usize| {
            placed.iter().any(|other| {
                other.2 == level
                    && (other.0.midpoint(other.1) - from.midpoint(to)).abs()
                        < 0.45 * LETTER * (label.len() + other.3.len()) as f64 + 1.0
            })
        };
        let below = placed
            .iter()
            .filter(|other| from <= other.0 && other.1 <= to)
            .map(|other| other.2 + 1)
            .max()
            .unwrap_or(0);
        let Some(level) = (below.min(MAX_LEVELS - 2)..MAX_LEVELS).find(|&level| !clashes(level))
        else {
            continue;
        };
        let (reach, width) = (
            LEVEL * (level + 1) as f64 * 4.0 / 3.0,
            0.5 + 1.8 * (count as f64 / most as f64).sqrt(),
        );
        let style = if annotated {
            r##"stroke="#999""##.to_owned()
        } else {
            format!(r#"stroke="{INK}" stroke-dasharray="3 2""#)
        };
        svg.raw(format_args!(r#"<path d="M{from:.1} {base:.0}c0 {reach:.0} {0:.1} {reach:.0} {0:.1} 0" fill="none" stroke-width="{width:.1}" {style}/>"#, to - from));
        placed.push((from, to, level, label));
    }
    for (from, to, level, label) in &placed {
        let (x, y, width) = (
            from.midpoint(*to),
            base + LEVEL * (level + 1) as f64,
            0.8 * LETTER * label.len() as f64 + 2.0,
        );
        svg.rect(x - width / 2.0, y - 5.0, width, 10.0, "#fff");
        svg.styled_text(x, y + 3.5, Anchor::Middle, r#"font-size="9.5""#, label);
    }
    if all > 0 {
        let note = if all > placed.len() {
            format!("junction fragments; {} rarer not drawn", all - placed.len())
        } else {
            "junction fragments".to_owned()
        };
        svg.text(
            axis.right + 16.0,
            base + LEVEL + 3.5,
            Anchor::Start,
            FAINT_INK,
            &note,
        );
    }
    base + LEVEL * placed.iter().map(|arc| arc.2 + 1).max().unwrap_or(0) as f64 + 12.0
}
