//! Observed depth, over the fitted depth stacked by isoform.

use saseq_schemas::{index::Isoform, span::Span};

use super::{INACTIVE, NAKED, OBSERVED, Panel, axis::Axis};
use crate::markup::{Anchor, FAINT_INK, INK, RULE, Svg, brief, round_up, shortened};

const HEIGHT: f64 = 110.0;

fn mean_depth(runs: &[(Span, f64)], column: Span) -> f64 {
    let inside = runs[runs.partition_point(|run| run.0.end <= column.start)..]
        .iter()
        .take_while(|run| run.0.start < column.end);
    inside
        .map(|(span, depth)| depth * f64::from(span.intersection(column).len()))
        .sum::<f64>()
        / f64::from(column.len())
}

fn interpolate(curve: &[(u32, f64)], offset: u32) -> f64 {
    let next = curve
        .partition_point(|point| point.0 <= offset)
        .min(curve.len().saturating_sub(1));
    match (curve.get(next.wrapping_sub(1)), curve.get(next)) {
        (Some(a), Some(b)) => {
            a.1 + (b.1 - a.1) * (f64::from(offset - a.0) / f64::from(b.0 - a.0)).min(1.0)
        }
        _ => 0.0,
    }
}

/// The top of each colour's layer, lowest first, as positions and depths.
fn layers<'a>(
    axis: &Axis,
    panel: &Panel,
    isoforms: &[Isoform],
    ranked: &[(usize, &'a str)],
) -> Vec<(&'a str, Vec<(u32, f64)>)> {
    let active = || ranked.iter().filter(|(_, colour)| *colour != INACTIVE);
    let mut edges: Vec<u32> = active()
        .flat_map(|(isoform, _)| &isoforms[*isoform].exons)
        .flat_map(|exon| [exon.start, exon.end])
        .collect();
    edges.extend(
        axis.exonic
            .iter()
            .flat_map(|&span| axis.columns(span, 14.0))
            .flat_map(|column| [column.start, column.end]),
    );
    edges.sort_unstable();
    edges.dedup();
    // Each stretch has a point at both of its ends, so that a layer can step at an exon's edge.
    let mut top: Vec<(u32, f64)> = edges
        .windows(2)
        .flat_map(|pair| [(pair[0], 0.0), (pair[1], 0.0)])
        .collect();
    let mut layers: Vec<(&str, Vec<(u32, f64)>)> = Vec::new();
    for &(isoform, colour) in active() {
        let mut offset = 0;
        for exon in &isoforms[isoform].exons {
            let [first, last] = [exon.start, exon.end]
                .map(|position| 2 * edges.partition_point(|&edge| edge < position));
            for point in &mut top[first..last] {
                point.1 += panel.mean(|sample| {
                    interpolate(
                        &sample.isoforms[isoform].curve,
                        offset + (point.0 - exon.start),
                    )
                });
            }
            offset += exon.len();
        }
        layers.pop_if(|last| last.0 == colour);
        layers.push((colour, top.clone()));
    }
    layers
}

/// Returns the y of the baseline.
pub fn draw(
    svg: &mut Svg,
    y: f64,
    axis: &Axis,
    panel: &Panel,
    isoforms: &[Isoform],
    ranked: &[(usize, &str)],
) -> f64 {
    let (top, base) = (y + 20.0, y + 20.0 + HEIGHT);
    let measured = |column: Span| {
        (
            column,
            panel.mean(|sample| mean_depth(&sample.depth, column)),
        )
    };
    let observed: Vec<Vec<(Span, f64)>> = axis
        .exonic
        .iter()
        .map(|&span| axis.columns(span, 2.0).map(measured).collect())
        .collect();
    let layers = layers(axis, panel, isoforms, ranked);
    let depths = observed.iter().flatten().map(|column| column.1).chain(
        layers
            .iter()
            .flat_map(|layer| &layer.1)
            .map(|point| point.1),
    );
    let highest = round_up(depths.fold(1.0, f64::max));
    let height = |depth: f64| base - HEIGHT * depth / highest;

    let name = shortened(panel.name, 70);
    let name = if panel.samples.len() > 1 {
        format!("{name} (mean of {} samples)", panel.samples.len())
    } else {
        name
    };
    svg.styled_text(
        axis.left,
        y + 13.0,
        Anchor::Start,
        r#"font-size="12" font-weight="bold""#,
        &name,
    );
    let mut outline = Vec::new();
    for columns in &observed {
        for naked in columns
            .chunk_by(|a, b| a.1 == b.1)
            .filter(|columns| columns[0].1 == 0.0)
        {
            let left = axis.x(naked[0].0.start);
            svg.rect(
                left,
                top,
                axis.x(naked[naked.len() - 1].0.end) - left,
                HEIGHT,
                NAKED,
            );
        }
        let (first, last) = (columns[0], columns[columns.len() - 1]);
        outline.extend([
            (axis.x(first.0.start), base),
            (axis.x(first.0.start), height(first.1)),
        ]);
        outline.extend(columns.iter().map(|(span, depth)| {
            (
                axis.x(span.start).midpoint(axis.x(span.end)),
                height(*depth).round(),
            )
        }));
        outline.extend([
            (axis.x(last.0.end), height(last.1)),
            (axis.x(last.0.end), base),
        ]);
    }
    svg.area(&outline, base, OBSERVED);
    for (colour, points) in layers.iter().rev() {
        let mut points: Vec<_> = points
            .iter()
            .map(|&(position, depth)| (axis.x(position), height(depth)))
            .collect();
        points.dedup();
        svg.area(&points, base, colour);
    }
    svg.line(&outline, INK, 0.8);
    svg.line(
        &[
            (axis.left - 8.0, top),
            (axis.left - 4.0, top),
            (axis.left - 4.0, base),
            (axis.left - 8.0, base),
        ],
        RULE,
        1.0,
    );
    for (label, y) in [
        (brief(highest), top),
        ("depth".to_owned(), top.midpoint(base)),
        ("0".to_owned(), base),
    ] {
        svg.text(axis.left - 11.0, y + 4.0, Anchor::End, FAINT_INK, &label);
    }
    base
}
