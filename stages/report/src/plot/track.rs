//! The measures and headings that all figures share.

use saseq_genes::span::Strand;

use super::{Region, axis::Axis};
use crate::{
    evidence::Panel,
    markup::shortened,
    palette::FAINT_INK,
    svg::{Anchor, LETTER, Svg, at, width_of},
};

pub const AXIS_WIDTH: f64 = 720.0;
pub const MARGIN: f64 = 12.0;
/// With more conditions than this, a change is drawn in those that it is measured between.
pub const MAX_CONDITIONS: usize = 6;
const HEIGHT: f64 = 100.0;
/// The letters of a verdict are this much wider than the usual ones.
const VERDICT_SCALE: f64 = 1.2;

/// Returns the y below the last line of the verdict, and the width that the longest needs.
pub fn draw_title(svg: &mut Svg, title: &str, verdict: &[String]) -> (f64, f64) {
    let style = r#"font-size="17" font-weight="bold""#;
    svg.styled_text(
        at(MARGIN, 26.0),
        Anchor::Start,
        style,
        &shortened(title, 80),
    );
    let (mut y, mut widest) = (32.0, 0.0f64);
    for line in verdict {
        widest = widest.max(2.0 * MARGIN + VERDICT_SCALE * width_of(line));
        svg.styled_text(
            at(MARGIN, y + 13.0),
            Anchor::Start,
            r#"font-size="13""#,
            line,
        );
        y += 18.0;
    }
    (y, widest)
}

pub fn heading(region: &Region, strand: Strand) -> String {
    let strand = match strand {
        Strand::Plus => "plus strand, 5′ → 3′",
        Strand::Minus => "minus strand, 3′ ← 5′",
        Strand::Unknown => "strand unknown",
    };
    format!("{region} · {strand} · introns compressed")
}

/// Starts a track below `y`. Returns the top and the base of its depth.
pub fn draw_name(
    svg: &mut Svg,
    y: f64,
    axis: &Axis,
    panel: &Panel,
    undrawn_arcs: usize,
) -> (f64, f64) {
    let Panel {
        samples, covered, ..
    } = *panel;
    let mut note = if samples == 1 {
        "depth and junction fragments".to_owned()
    } else if covered == samples {
        format!("{samples} samples: mean depth, summed junction fragments")
    } else {
        format!("{covered} of {samples} samples: mean depth, summed junction fragments")
    };
    if undrawn_arcs > 0 {
        note += &format!("; {undrawn_arcs} rarer not drawn");
    }
    let letters = (AXIS_WIDTH - width_of(&note)) / (1.2 * LETTER);
    let style = r#"font-size="12" font-weight="bold""#;
    svg.styled_text(
        at(axis.left, y + 14.0),
        Anchor::Start,
        style,
        &shortened(&panel.name, letters as usize),
    );
    svg.text(at(axis.right, y + 14.0), Anchor::End, FAINT_INK, &note);
    (y + 22.0, y + 22.0 + HEIGHT)
}
