//! Junctions as arcs below the baseline, each with its fragments written under it.

use std::cmp::Reverse;

use saseq_genes::span::Span;
use saseq_runtime::text::thousands;

use super::{axis::Axis, style::Style};
use crate::{
    evidence::{Panel, Splicing},
    palette::INK,
    svg::{Anchor, Svg, at, width_of},
};

/// A junction is left out if the commonest has this many times its fragments.
const RARE: u64 = 20;
const RARE_IN_FULL: u64 = 100;
const MAX_ARCS: usize = 45;
const MAX_LEVELS: usize = 6;
/// The depth of the first level, and the step to each further one, which leaves room for a label.
const FIRST_LEVEL: f64 = 9.0;
const LEVEL: f64 = 16.0;
/// Arcs are flat between their bends, so that none runs through the label of one above it.
const MAX_BEND: f64 = 12.0;
const LABEL_SIZE: f64 = 9.5;
/// Free on either side of a label, so that two numbers are not read as one.
const LABEL_MARGIN: f64 = 3.0;

struct Arc {
    intron: Span,
    splicing: Splicing,
    from: f64,
    to: f64,
    label: String,
    /// If it is one of those that the figure is about.
    colour: Option<String>,
    level: usize,
}

impl Arc {
    fn middle(&self) -> f64 {
        self.from.midpoint(self.to)
    }

    fn half_label(&self) -> f64 {
        LABEL_SIZE / 11.0 * width_of(&self.label) / 2.0
    }

    /// How far the arc or its label reaches to either side of the middle.
    fn reach(&self) -> f64 {
        ((self.to - self.from) / 2.0).max(self.half_label() + LABEL_MARGIN)
    }

    fn clashes_with(&self, other: &Self) -> bool {
        (self.middle() - other.middle()).abs() < self.reach() + other.reach()
    }
}

/// The junctions of one track.
pub struct Arcs {
    drawn: Vec<Arc>,
    /// The rarer ones, for which there is no room.
    pub undrawn: usize,
}

impl Arcs {
    /// The `marked` introns are drawn in their colour, however rare they are.
    pub fn new(axis: &Axis, panel: &Panel, marked: &[(Vec<Span>, String)], style: &Style) -> Self {
        let colour_of = |intron: Span| {
            let mut having = marked
                .iter()
                .filter(|(introns, _)| introns.contains(&intron));
            having
                .next()
                .filter(|_| having.next().is_none())
                .map(|(_, colour)| colour.clone())
        };
        let mut arcs = Vec::new();
        for (&intron, &splicing) in &panel.junctions {
            if intron.overlaps(axis.window) {
                arcs.push(Arc {
                    intron,
                    splicing,
                    from: axis.x(intron.start),
                    to: axis.x(intron.end),
                    label: thousands(splicing.fragments as f64),
                    colour: colour_of(intron),
                    level: 0,
                });
            }
        }
        let all = arcs.len();
        arcs.sort_by_key(|arc| Reverse((arc.colour.is_some(), arc.splicing.fragments)));
        let least = |arc: &Arc, most: u64| match style.min_count {
            Some(least) => least,
            None if !style.is_full => (most / RARE).max(2),
            None if arc.splicing.is_annotated => 0,
            None => (most / RARE_IN_FULL).max(2),
        };
        let most = most_fragments(&arcs);
        arcs.retain(|arc| arc.colour.is_some() || arc.splicing.fragments >= least(arc, most));
        arcs.truncate(MAX_ARCS);
        while let Some(crowded) = assign_levels(&mut arcs) {
            let rarest = arcs
                .iter()
                .rposition(|arc| arc.clashes_with(&arcs[crowded]));
            arcs.remove(rarest.unwrap_or(crowded));
        }
        Self {
            undrawn: all - arcs.len(),
            drawn: arcs,
        }
    }

    /// The middle of the arc, or the nearest place under it that no deeper arc runs through.
    fn label_x(&self, arc: &Arc) -> f64 {
        let deeper = self.drawn.iter().filter(|other| other.level > arc.level);
        let legs = deeper.flat_map(|other| [other.from, other.to]);
        let is_free = |x: &f64| legs.clone().all(|leg| (leg - x).abs() > arc.half_label());
        // Within the arc's reach, the label cannot meet another.
        let room = arc.reach() - arc.half_label() - LABEL_MARGIN;
        let shifts = (0..=room as u32).map(f64::from);
        let mut places = shifts.flat_map(|shift| [arc.middle() - shift, arc.middle() + shift]);
        places.find(is_free).unwrap_or(arc.middle())
    }

    /// Returns the y below the deepest label.
    pub fn draw(&self, svg: &mut Svg, base: f64, axis: &Axis) -> f64 {
        let most = most_fragments(&self.drawn);
        let mut bottom = base;
        for arc in &self.drawn {
            let Arc { from, to, .. } = *arc;
            let y = base + FIRST_LEVEL + LEVEL * arc.level as f64;
            let bend = MAX_BEND.min((to - from) / 2.0);
            // An arc that leaves the window stays level to its edge.
            let opening = if arc.intron.start < axis.window.start {
                format!("M{from:.1} {y:.0}")
            } else {
                format!(
                    "M{from:.1} {base:.0}Q{from:.1} {y:.0} {:.1} {y:.0}",
                    from + bend
                )
            };
            let closing = if arc.intron.end > axis.window.end {
                format!("H{to:.1}")
            } else {
                format!("H{:.1}Q{to:.1} {y:.0} {to:.1} {base:.0}", to - bend)
            };
            let width = 0.6 + 1.8 * (arc.splicing.fragments as f64 / most as f64).sqrt();
            let stroke = match arc.splicing.is_annotated {
                true => format!(r#"stroke="{}""#, arc.colour.as_deref().unwrap_or("#999")),
                false => format!(
                    r#"stroke="{}" stroke-dasharray="3 2""#,
                    arc.colour.as_deref().unwrap_or(INK)
                ),
            };
            svg.raw(format_args!(
                r#"<path d="{opening}{closing}" fill="none" stroke-width="{width:.1}" {stroke}/>"#
            ));
            let place = at(self.label_x(arc), y + 10.5);
            let style = format!(r#"font-size="{LABEL_SIZE}""#);
            svg.styled_text(place, Anchor::Middle, &style, &arc.label);
            bottom = bottom.max(place.y);
        }
        bottom + 8.0
    }
}

/// At least 1.
fn most_fragments(arcs: &[Arc]) -> u64 {
    arcs.iter()
        .map(|arc| arc.splicing.fragments)
        .fold(1, u64::max)
}

/// Gives each arc the highest level that is free, the shortest first. Returns one that finds none.
fn assign_levels(arcs: &mut [Arc]) -> Option<usize> {
    let mut order: Vec<usize> = (0..arcs.len()).collect();
    order.sort_by(|&a, &b| (arcs[a].to - arcs[a].from).total_cmp(&(arcs[b].to - arcs[b].from)));
    for (rank, &arc) in order.iter().enumerate() {
        let mut is_taken = [false; MAX_LEVELS];
        for &other in &order[..rank] {
            is_taken[arcs[other].level] |= arcs[arc].clashes_with(&arcs[other]);
        }
        match is_taken.iter().position(|taken| !taken) {
            Some(level) => arcs[arc].level = level,
            None => return Some(arc),
        }
    }
    None
}
