//! The coordinates of the axis, counted from 1.

use saseq_runtime::text::thousands;

use super::axis::Axis;
use crate::{
    markup::round_step,
    palette::{FAINT_INK, RULE},
    svg::{Anchor, Svg, at, width_of},
};

struct Tick {
    x: f64,
    coordinate: u32,
}

/// Returns the y below the ruler.
pub fn draw(svg: &mut Svg, y: f64, axis: &Axis) -> f64 {
    let level = y + 20.0;
    svg.line(&[at(axis.left, level), at(axis.right, level)], RULE, 1.0);
    let room = width_of(&thousands(axis.window.end.into())) + 24.0;
    let step = round_step(room / axis.pixels_per_base).max(1.0) as u32;

    // Each is drawn if there is room: the two ends, the edges of exons, round numbers within them.
    let before = |position: u32| Tick {
        x: axis.x(position),
        coordinate: position + 1,
    };
    let after = |end: u32| Tick {
        x: axis.x(end),
        coordinate: end,
    };
    let mut wanted = vec![before(axis.window.start), after(axis.window.end)];
    for exon in &axis.exonic {
        let ends = [at(axis.x(exon.start), level), at(axis.x(exon.end), level)];
        svg.line(&ends, FAINT_INK, 2.0);
        wanted.extend([before(exon.start), after(exon.end)]);
    }
    for exon in &axis.exonic {
        let multiples = exon.start / step + 1..=exon.end / step;
        wanted.extend(multiples.map(|multiple| after(multiple * step)));
    }
    let mut taken: Vec<f64> = Vec::new();
    for Tick { x, coordinate } in wanted {
        if taken.iter().all(|other| (other - x).abs() >= room) {
            svg.line(&[at(x, level - 5.0), at(x, level)], FAINT_INK, 1.0);
            let style = format!(r#"fill="{FAINT_INK}" font-size="10""#);
            let label = thousands(coordinate.into());
            svg.styled_text(at(x, level - 8.0), Anchor::Middle, &style, &label);
            taken.push(x);
        }
    }
    level + 6.0
}
