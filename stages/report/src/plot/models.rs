//! The isoforms, each with its proportion in every track, or the reason why it has none.

use saseq_schemas::{index::Isoform, span::Strand};

use super::{INACTIVE, MAX_LABEL, Panel, axis::Axis};
use crate::markup::{Anchor, FAINT_INK, INK, LETTER, Svg, shortened};

const ROW: f64 = 16.0;
const BAR: f64 = 56.0;
const COLUMN: f64 = BAR + 48.0;
const NOTE: f64 = 160.0;

/// The width needed to the right of the axis.
pub fn margin(tracks: usize) -> f64 {
    16.0 + COLUMN * tracks as f64 + NOTE
}

/// Returns the y below the last isoform.
pub fn draw(
    svg: &mut Svg,
    mut y: f64,
    axis: &Axis,
    panels: &[Panel],
    isoforms: &[Isoform],
    ranked: &[(usize, &str)],
    strand: Strand,
) -> f64 {
    let column = |number: usize| axis.right + 16.0 + COLUMN * number as f64;
    for (number, panel) in panels.iter().enumerate() {
        let heading = if panels.len() > 1 {
            shortened(panel.name, (COLUMN / LETTER) as usize)
        } else {
            "proportion".to_owned()
        };
        svg.text(column(number), y + 10.0, Anchor::Start, INK, &heading);
    }
    y += 14.0;
    for &(isoform, colour) in ranked {
        let (model, middle, is_active) = (&isoforms[isoform], y + ROW / 2.0, colour != INACTIVE);
        svg.text(
            axis.left - 11.0,
            middle + 4.0,
            Anchor::End,
            if is_active { INK } else { "#777" },
            &shortened(&model.transcript_id, MAX_LABEL),
        );
        draw_model(svg, middle, axis, model, colour, strand);
        for (number, panel) in panels.iter().enumerate().filter(|_| is_active) {
            draw_proportion(svg, column(number), middle, panel, isoform, colour);
        }
        let mut notes: Vec<&str> = panels
            .iter()
            .flat_map(|panel| &panel.samples)
            .map(|sample| sample.isoforms[isoform].note)
            .collect();
        notes.retain(|note| !is_active || note.starts_with("tied"));
        // The last in the alphabet is the one that got furthest: shrunk before filtered.
        if let Some(note) = notes.into_iter().max() {
            svg.text(
                column(if is_active { panels.len() } else { 0 }),
                middle + 4.0,
                Anchor::Start,
                "#777",
                note,
            );
        }
        y += ROW;
    }
    y
}

fn draw_model(svg: &mut Svg, y: f64, axis: &Axis, model: &Isoform, colour: &str, strand: Strand) {
    svg.line(
        &[
            (axis.x(model.span().start), y),
            (axis.x(model.span().end), y),
        ],
        colour,
        1.0,
    );
    let boxes: String = model
        .exons
        .iter()
        .map(|exon| {
            format!(
                "M{:.1} {:.0}h{:.1}",
                axis.x(exon.start),
                y,
                (axis.x(exon.end) - axis.x(exon.start)).max(0.8)
            )
        })
        .collect();
    svg.raw(format_args!(
        r#"<path d="{boxes}" stroke="{colour}" stroke-width="9"/>"#
    ));
    // An arrowhead marks the 3′ end.
    let (tip, direction) = if strand == Strand::Minus {
        (model.span().start, -6.0)
    } else {
        (model.span().end, 6.0)
    };
    if strand != Strand::Unknown {
        svg.raw(format_args!(
            r#"<path d="M{:.1} {:.1}l{direction} 4.5 {} 4.5z" fill="{colour}"/>"#,
            axis.x(tip) + direction / 6.0,
            y - 4.5,
            -direction
        ));
    }
}

/// The whisker is one sample's bootstrap interval, or the range of several samples.
fn draw_proportion(svg: &mut Svg, x: f64, y: f64, panel: &Panel, isoform: usize, colour: &str) {
    let share = panel.proportion(isoform);
    svg.rect(x, y - 4.5, BAR, 9.0, "#f0f0f0");
    svg.rect(x, y - 4.5, BAR * share, 9.0, colour);
    let shares = panel
        .samples
        .iter()
        .map(|sample| sample.isoforms[isoform].proportion);
    let range = || {
        Some((
            shares.clone().fold(1.0, f64::min),
            shares.clone().fold(0.0, f64::max),
        ))
    };
    if let Some((low, high)) = if let [only] = &panel.samples[..] {
        only.isoforms[isoform].interval
    } else {
        range()
    } {
        let (from, to) = (x + BAR * low, x + BAR * high);
        svg.line(
            &[
                (from, y - 3.0),
                (from, y + 3.0),
                (from, y),
                (to, y),
                (to, y - 3.0),
                (to, y + 3.0),
            ],
            INK,
            0.9,
        );
    }
    let label = if share > 0.0 && share < 0.005 {
        "<1%".to_owned()
    } else {
        format!("{:.0}%", 100.0 * share)
    };
    svg.text(
        x + BAR + 34.0,
        y + 4.0,
        Anchor::End,
        if share > 0.0 { INK } else { FAINT_INK },
        &label,
    );
}
