//! The line of keys under a figure.

use super::{models, track::MARGIN};
use crate::{
    palette::{FAINT_INK, INK, NAKED, OBSERVED},
    svg::{Anchor, Point, Svg, at, width_of},
};

const KEY: f64 = 14.0;

pub struct Legend<'a> {
    svg: &'a mut Svg,
    /// Where the next key goes.
    next: Point,
}

impl<'a> Legend<'a> {
    pub fn new(svg: &'a mut Svg, y: f64) -> Self {
        Self {
            svg,
            next: at(MARGIN, y),
        }
    }

    /// Writes a label, and returns where its key goes.
    fn label(&mut self, label: &str) -> Point {
        let corner = self.next;
        let place = at(corner.x + KEY + 5.0, corner.y + 9.0);
        self.svg.text(place, Anchor::Start, FAINT_INK, label);
        self.next.x += KEY + 16.0 + width_of(label);
        corner
    }

    pub fn add_area(&mut self, colour: &str, label: &str) -> Point {
        let corner = self.label(label);
        self.svg.rect(corner, KEY, 10.0, colour);
        corner
    }

    /// `fitted` has the colours of the fitted depth, each with its label.
    pub fn add_tracks(&mut self, fitted: &[(&str, &str)]) {
        let corner = self.add_area(OBSERVED, "observed depth (? where not recorded)");
        self.svg
            .line(&[corner, at(corner.x + KEY, corner.y)], INK, 1.0);
        for (colour, label) in fitted {
            self.add_area(colour, label);
        }
        self.add_area(NAKED, "no reads");
        let Point { x, y } = self.label("unannotated junction");
        let dashed = format!(r#"fill="none" stroke="{INK}" stroke-dasharray="3 2""#);
        self.svg.raw(format_args!(
            r#"<path d="M{x:.0} {y:.0}q7 16 14 0" {dashed}/>"#
        ));
    }

    pub fn add_coding(&mut self) {
        let Point { x, y } = self.label("thick: coding");
        self.svg
            .rect(at(x, y + 3.0), KEY, models::UNTRANSLATED, FAINT_INK);
        self.svg
            .rect(at(x + KEY / 2.0, y), KEY / 2.0, models::CODING, FAINT_INK);
    }

    /// The x at which it ends.
    pub fn end(self) -> f64 {
        self.next.x
    }
}
