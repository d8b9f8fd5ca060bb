//! The measures and headings that all figures share.

use saseq_genes::span::Strand;

use super::{Region, axis::Axis, style::Style};
use crate::{
    evidence::Panel,
    markup::{counted, shortened},
    palette::FAINT_INK,
    svg::{Anchor, LETTER, Svg, at, width_of},
};

pub const MARGIN: f64 = 12.0;
/// With more conditions than this, a change is drawn in those that it is measured between.
pub const MAX_CONDITIONS: usize = 6;
/// The end of every caption of coverage.
pub const KEY: &str = "Each track has the mean depth of its samples, and under it the fragments on each junction, summed over those samples. A dashed junction is not annotated. Introns are shortened, unless an isoform that is drawn retains them";
/// The letters of a caption are this much wider than the usual ones.
const CAPTION_SCALE: f64 = 1.2;

/// Only a full figure has its caption in it. Returns the y below, and the width that the longest line needs.
pub fn draw_title(svg: &mut Svg, title: &str, caption: &[String], looks: &Style) -> (f64, f64) {
    let style = r#"font-size="17" font-weight="bold""#;
    svg.styled_text(
        at(MARGIN, 26.0),
        Anchor::Start,
        style,
        &shortened(title, 80),
    );
    let (mut y, mut widest) = (32.0, 2.0 * MARGIN + 1.8 * width_of(&shortened(title, 80)));
    for line in caption.iter().filter(|_| looks.is_full) {
        widest = widest.max(2.0 * MARGIN + CAPTION_SCALE * width_of(line));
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
    format!("{region} · {strand}")
}

/// Starts a track below `y`. Returns the top and the base of its depth.
pub fn draw_name(
    svg: &mut Svg,
    y: f64,
    axis: &Axis,
    panel: &Panel,
    undrawn_arcs: usize,
    style: &Style,
) -> (f64, f64) {
    let mut notes = match (panel.covered, panel.samples) {
        (_, 1) => Vec::new(),
        (covered, all) if covered == all => vec![format!("{all} samples")],
        (covered, all) => vec![format!("{covered} of {all} samples")],
    };
    if undrawn_arcs > 0 && style.is_full {
        notes.push(format!(
            "{} not drawn",
            counted(undrawn_arcs, "rarer junction")
        ));
    }
    let note = notes.join("; ");
    let letters = (axis.right - axis.left - width_of(&note)) / (1.2 * LETTER);
    let bold = r#"font-size="12" font-weight="bold""#;
    svg.styled_text(
        at(axis.left, y + 14.0),
        Anchor::Start,
        bold,
        &shortened(&panel.name, (letters as usize).max(8)),
    );
    svg.text(at(axis.right, y + 14.0), Anchor::End, FAINT_INK, &note);
    (y + 22.0, y + 22.0 + style.laid_out(style.track_height))
}
