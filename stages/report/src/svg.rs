//! Writing SVG.

use std::fmt::{Display, Write};

use crate::markup::escaped;

/// The width to allow for a character of 11-pixel text.
pub const LETTER: f64 = 7.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

pub fn at(x: f64, y: f64) -> Point {
    Point { x, y }
}

/// About how wide a text of the usual size is.
pub fn width_of(text: &str) -> f64 {
    0.85 * LETTER * text.chars().count() as f64
}

#[derive(Debug, Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Default)]
pub struct Svg {
    body: String,
}

impl Svg {
    /// Adds markup that holds no text of a user's.
    pub fn raw(&mut self, markup: impl Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.body, "{markup}");
    }

    /// Adds a drawing on top of this one.
    pub fn overlay(&mut self, other: Self) {
        self.body += &other.body;
    }

    pub fn text(&mut self, place: Point, anchor: Anchor, colour: &str, text: &str) {
        self.styled_text(place, anchor, &format!(r#"fill="{colour}""#), text);
    }

    pub fn styled_text(&mut self, Point { x, y }: Point, anchor: Anchor, style: &str, text: &str) {
        let anchor = match anchor {
            Anchor::Start => "",
            Anchor::Middle => r#" text-anchor="middle""#,
            Anchor::End => r#" text-anchor="end""#,
        };
        self.raw(format_args!(
            r#"<text x="{x:.0}" y="{y:.0}"{anchor} {style}>{}</text>"#,
            escaped(text)
        ));
    }

    pub fn rect(&mut self, Point { x, y }: Point, width: f64, height: f64, colour: &str) {
        let size = format_args!(r#"width="{width:.1}" height="{height:.1}""#);
        self.raw(format_args!(
            r#"<rect x="{x:.1}" y="{y:.1}" {size} fill="{colour}"/>"#
        ));
    }

    pub fn dot(&mut self, Point { x, y }: Point, radius: f64, colour: &str) {
        let style = format_args!(r##"fill="{colour}" stroke="#fff" stroke-width=".5""##);
        self.raw(format_args!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" {style}/>"#
        ));
    }

    /// A dot that shows `name` under the pointer. `attributes` must hold no text of a user's.
    pub fn named_dot(&mut self, Point { x, y }: Point, attributes: impl Display, name: &str) {
        self.raw(format_args!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" {attributes}><title>{}</title></circle>"#,
            escaped(name)
        ));
    }

    pub fn line(&mut self, points: &[Point], colour: &str, width: f64) {
        self.raw(format_args!(
            r#"<path d="{}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#,
            path(points)
        ));
    }

    /// Fills between the points and the level `base`.
    pub fn area(&mut self, points: &[Point], base: f64, colour: &str) {
        if let Some(first) = points.first() {
            self.raw(format_args!(
                r#"<path d="{}V{base:.1}H{:.1}Z" fill="{colour}"/>"#,
                path(points),
                first.x
            ));
        }
    }

    pub fn finish(self, width: f64, height: f64, title: &str) -> String {
        self.finish_scaled(width, height, 1.0, title)
    }

    /// It is shown `scale` times as large as it was laid out.
    pub fn finish_scaled(self, width: f64, height: f64, scale: f64, title: &str) -> String {
        let kind = r#"xmlns="http://www.w3.org/2000/svg" class="saseq" role="img""#;
        let size = format!(
            r#"width="{:.0}" height="{:.0}" viewBox="0 0 {width:.0} {height:.0}""#,
            scale * width,
            scale * height
        );
        let font = r#"font-family="Helvetica,Arial,sans-serif" font-size="11""#;
        let paper = r##"<rect width="100%" height="100%" fill="#fff"/>"##;
        let (title, body) = (escaped(title), self.body);
        format!("<svg {kind} {size} {font}><title>{title}</title>{paper}{body}</svg>")
    }
}

/// Path data in relative steps of tenths of a pixel, which compress well.
fn path(points: &[Point]) -> String {
    let in_tenths = |point: &Point| at((point.x * 10.0).round(), (point.y * 10.0).round());
    let points: Vec<Point> = points.iter().map(in_tenths).collect();
    let (mut data, mut pen) = (String::new(), at(0.0, 0.0));
    for (number, &point) in points.iter().enumerate() {
        let stays_level = points.get(number + 1).is_some_and(|next| next.y == pen.y);
        if number > 0 && point.y == pen.y && stays_level {
            continue;
        }
        let lead = if number == 0 { 'm' } else { ' ' };
        let _ = write!(
            data,
            "{lead}{} {}",
            (point.x - pen.x) / 10.0,
            (point.y - pen.y) / 10.0
        );
        pen = point;
    }
    data
}
