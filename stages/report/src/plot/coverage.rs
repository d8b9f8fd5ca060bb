//! Observed depth, over the fitted depth stacked by isoform.

use saseq_genes::{
    index::{Gene, Index},
    span,
    span::Span,
};
use saseq_schemas::tables::Fit;

use super::{axis::Axis, models::Row, style::Style};
use crate::{
    evidence::Panel,
    markup::{brief, round_up},
    palette::{FAINT_INK, INK, NAKED, RULE},
    svg::{Anchor, Point, Svg, at, width_of},
};

/// Observed depth is averaged over this many pixels, and fitted depth is drawn this often.
const OBSERVED_PIXELS: f64 = 2.0;
const FITTED_PIXELS: f64 = 14.0;

struct Column {
    span: Span,
    depth: f64,
}

#[derive(Clone, Copy)]
struct Vertex {
    position: u32,
    depth: f64,
}

/// An isoform's fitted depth, on top of that of the isoforms before it.
struct Layer<'a> {
    colour: &'a str,
    top: Vec<Vertex>,
}

/// The bases over which a gene's depth is drawn.
pub struct Bases {
    fitted: Vec<Span>,
    /// Where the scans keep the depth. Elsewhere it is unknown, and not 0.
    observed: Vec<Span>,
    /// The rest of `fitted`.
    unrecorded: Vec<Span>,
}

impl Bases {
    /// `exonic` must be sorted and disjoint.
    pub fn new(index: &Index, gene: &Gene, exonic: &[Span], axis: &Axis, panels: &[Panel]) -> Self {
        let recorded = match panels.iter().any(|panel| panel.lacks_introns) {
            true => span::union(index.segments(gene)),
            false => vec![gene.span],
        };
        let fitted = Vec::from_iter(span::clipped(exonic, axis.window));
        // Introns have their depth too, so that a cryptic exon or a retained intron shows.
        let mut stretches = span::without(&[axis.window], &fitted);
        stretches.extend(&fitted);
        stretches.sort();
        let observed = stretches
            .iter()
            .flat_map(|&stretch| span::clipped(&recorded, stretch));
        Self {
            observed: observed.collect(),
            unrecorded: span::without(&fitted, &recorded),
            fitted,
        }
    }
}

/// One track's depths, as means over its samples.
pub struct Profile<'a> {
    /// The columns of each exon and intron.
    observed: Vec<Vec<Column>>,
    unrecorded: Vec<Span>,
    layers: Vec<Layer<'a>>,
}

impl<'a> Profile<'a> {
    pub fn new(axis: &Axis, bases: &Bases, panel: &Panel, rows: &'a [Row], style: &Style) -> Self {
        let column = |span: Span| Column {
            span,
            depth: panel.depth.mean_over(span) / panel.covered as f64,
        };
        let columns = |&span: &Span| axis.columns(span, OBSERVED_PIXELS).map(column).collect();
        Self {
            observed: bases.observed.iter().map(columns).collect(),
            unrecorded: bases.unrecorded.clone(),
            layers: if style.is_full {
                layers(axis, &bases.fitted, panel, rows)
            } else {
                Vec::new()
            },
        }
    }

    /// A round depth that none exceeds.
    fn ceiling(&self) -> f64 {
        let observed = self.observed.iter().flatten().map(|column| column.depth);
        let fitted = self
            .layers
            .iter()
            .flat_map(|layer| &layer.top)
            .map(|vertex| vertex.depth);
        round_up(observed.chain(fitted).fold(1.0, f64::max))
    }

    /// Draws one `track` of them `all`, with depth 0 at `base` and its ceiling at `top`.
    pub fn draw(
        all: &[Self],
        track: usize,
        svg: &mut Svg,
        axis: &Axis,
        (top, base): (f64, f64),
        style: &Style,
    ) {
        let profile = &all[track];
        let ceiling = match style.same_scale {
            true => all.iter().map(Self::ceiling).fold(0.0, f64::max),
            false => profile.ceiling(),
        };
        let y = |depth: f64| base - (base - top) * depth / ceiling;
        let mut outline = Vec::new();
        for columns in &profile.observed {
            for alike in columns.chunk_by(|a, b| a.depth == b.depth) {
                let naked = alike[0].span.hull(alike[alike.len() - 1].span);
                if style.is_full
                    && alike[0].depth == 0.0
                    && axis.exonic.iter().any(|exon| exon.overlaps(naked))
                {
                    svg.rect(
                        at(axis.x(naked.start), top),
                        axis.width_of(naked),
                        base - top,
                        NAKED,
                    );
                }
            }
            let (first, last) = (&columns[0], &columns[columns.len() - 1]);
            let (left, right) = (axis.x(first.span.start), axis.x(last.span.end));
            outline.extend([at(left, base), at(left, y(first.depth))]);
            for Column { span, depth } in columns {
                let middle = axis.x(span.start).midpoint(axis.x(span.end));
                outline.push(at(middle, y(*depth).round()));
            }
            outline.extend([at(right, y(last.depth)), at(right, base)]);
        }
        svg.area(&outline, base, style.track_colour(track));
        for layer in profile.layers.iter().rev() {
            let point = |vertex: &Vertex| at(axis.x(vertex.position), y(vertex.depth));
            let mut points: Vec<Point> = layer.top.iter().map(point).collect();
            points.dedup();
            svg.area(&points, base, layer.colour);
        }
        svg.line(&outline, INK, if style.is_full { 0.8 } else { 0.4 });
        for &span in &profile.unrecorded {
            let fits = |words: &&str| width_of(words) <= axis.width_of(span);
            if let Some(words) = ["depth not recorded here", "?"].into_iter().find(fits) {
                let middle = axis.x(span.start).midpoint(axis.x(span.end));
                svg.text(at(middle, top + 12.0), Anchor::Middle, FAINT_INK, words);
            }
        }

        let (outer, inner) = (axis.left - 8.0, axis.left - 4.0);
        svg.line(
            &[
                at(outer, top),
                at(inner, top),
                at(inner, base),
                at(outer, base),
            ],
            RULE,
            1.0,
        );
        let mut label = |y: f64, text: &str| {
            svg.text(at(outer - 3.0, y + 4.0), Anchor::End, FAINT_INK, text);
        };
        label(top, &brief(ceiling));
        label(base, "0");
        if base - top > 50.0 {
            label(top.midpoint(base), "depth");
        }
    }
}

fn interpolate(curve: &[Fit], offset: u32) -> f64 {
    let next = curve.partition_point(|point| point.offset <= offset);
    let next = next.min(curve.len().saturating_sub(1));
    let Some(previous) = next.checked_sub(1) else {
        return 0.0;
    };
    let (from, to) = (&curve[previous], &curve[next]);
    let share = f64::from(offset - from.offset) / f64::from(to.offset - from.offset);
    f64::from(from.depth) + f64::from(to.depth - from.depth) * share.min(1.0)
}

/// The layers of the isoforms that have a fitted depth, lowest first.
fn layers<'a>(axis: &Axis, exonic: &[Span], panel: &Panel, rows: &'a [Row]) -> Vec<Layer<'a>> {
    let curves_of = |row: &Row| &panel.isoforms[row.slot].curves;
    let fitted = rows
        .iter()
        .filter(|row| curves_of(row).iter().any(|curve| !curve.is_empty()));
    let exons = fitted.clone().flat_map(|row| &row.isoform.exons);
    let exons = exons.flat_map(|&exon| span::clipped(exonic, exon));
    let columns = exonic
        .iter()
        .flat_map(|&span| axis.columns(span, FITTED_PIXELS));
    let mut edges = Vec::from_iter(exons.chain(columns).flat_map(|span| [span.start, span.end]));
    edges.sort_unstable();
    edges.dedup();
    // Each stretch has a vertex at both of its ends, so that a layer can step at an exon's edge.
    let positions = edges.windows(2).flatten();
    let mut top = Vec::from_iter(positions.map(|&position| Vertex {
        position,
        depth: 0.0,
    }));
    let vertex_at = |position: u32| 2 * edges.partition_point(|&edge| edge < position);

    let mut layers = Vec::new();
    for row in fitted {
        let mut bases_before = 0;
        for &exon in &row.isoform.exons {
            for shown in span::clipped(exonic, exon) {
                for vertex in &mut top[vertex_at(shown.start)..vertex_at(shown.end)] {
                    let offset = bases_before + (vertex.position - exon.start);
                    let depths = curves_of(row)
                        .iter()
                        .map(|curve| interpolate(curve, offset));
                    vertex.depth += depths.sum::<f64>() / panel.covered as f64;
                }
            }
            bases_before += exon.len();
        }
        layers.push(Layer {
            colour: &row.colour,
            top: top.clone(),
        });
    }
    layers
}
