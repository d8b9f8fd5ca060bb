//! The axes, labels and legend that all charts have.

use crate::{
    markup::{brief, round_step, shortened},
    palette::{self, FAINT_INK, INK, RULE},
    svg::{Anchor, LETTER, Point, Svg, at, width_of},
};

const WIDTH: f64 = 440.0;
const HEIGHT: f64 = 260.0;
const LEFT: f64 = 44.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 28.0;
const BOTTOM: f64 = HEIGHT - 40.0;
const KEY_ROW: f64 = 16.0;

#[derive(Clone, Copy)]
pub struct Labels<'a> {
    pub x: &'a str,
    pub y: &'a str,
}

/// An entry of the legend.
#[derive(Clone)]
pub struct Key {
    pub name: String,
    pub colour: String,
}

impl Key {
    /// With the palette's colour of this rank.
    pub fn new(name: &str, rank: usize) -> Self {
        Self {
            name: name.to_owned(),
            colour: palette::colour(rank),
        }
    }
}

/// The values at the two ends of an axis. `high` is above `low`.
#[derive(Clone, Copy)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
}

impl Scale {
    pub fn tight(values: impl Iterator<Item = f64> + Clone) -> Self {
        let low = values.clone().reduce(f64::min).unwrap_or(0.0);
        let high = values.fold(low, f64::max);
        Self {
            low,
            high: if high - low > 1e-6 { high } else { low + 1.0 },
        }
    }

    pub fn padded(values: impl Iterator<Item = f64> + Clone) -> Self {
        let Self { low, high } = Self::tight(values);
        let padding = 0.1 * (high - low);
        Self {
            low: low - padding,
            high: high + padding,
        }
    }

    /// Includes 0, and ends on ticks.
    pub fn from_zero(values: impl Iterator<Item = f64> + Clone) -> Self {
        let tight = Self::tight(values.chain([0.0]));
        let step = tight.step();
        Self {
            low: (tight.low / step).floor() * step,
            high: (tight.high / step).ceil() * step,
        }
    }

    /// Category n is centred on the value n.
    pub fn categories(count: usize) -> Self {
        Self {
            low: -0.5,
            high: count.max(1) as f64 - 0.5,
        }
    }

    /// Ticks are labelled to three decimals.
    fn step(self) -> f64 {
        round_step((self.high - self.low) / 6.0).max(0.001)
    }

    fn ticks(self) -> impl Iterator<Item = f64> {
        let step = self.step();
        let first = (self.low / step - 1e-9).ceil() as i64;
        let last = (self.high / step + 1e-9).floor() as i64;
        (first..=last).map(move |number| number as f64 * step)
    }

    fn share(self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }
}

/// Where a point's name is written.
struct Tag {
    middle: Point,
    width: f64,
}

pub struct Frame {
    pub svg: Svg,
    x: Scale,
    y: Scale,
    title: String,
    height: f64,
    tags: Vec<Tag>,
}

impl Frame {
    /// Draws the vertical axis, the labels and the legend.
    pub fn new(labels: Labels, keys: &[Key], x: Scale, y: Scale) -> Self {
        let mut frame = Self {
            svg: Svg::default(),
            x,
            y,
            title: labels.y.to_owned(),
            height: HEIGHT,
            tags: Vec::new(),
        };
        for tick in y.ticks() {
            let level = frame.place(at(x.low, tick)).y;
            frame
                .svg
                .line(&[at(LEFT, level), at(RIGHT, level)], RULE, 0.6);
            frame.svg.text(
                at(LEFT - 6.0, level + 4.0),
                Anchor::End,
                FAINT_INK,
                &brief(tick),
            );
        }
        frame.svg.text(
            at(LEFT.midpoint(RIGHT), HEIGHT - 8.0),
            Anchor::Middle,
            INK,
            labels.x,
        );
        frame.svg.text(at(4.0, 14.0), Anchor::Start, INK, labels.y);
        frame.draw_legend(keys);
        frame
    }

    fn draw_legend(&mut self, keys: &[Key]) {
        let mut x = WIDTH;
        for key in keys {
            let name = shortened(&key.name, 40);
            let width = 28.0 + width_of(&name);
            if x + width > WIDTH {
                x = LEFT;
                self.height += KEY_ROW;
            }
            self.svg
                .rect(at(x, self.height - 13.0), 10.0, 10.0, &key.colour);
            self.svg
                .text(at(x + 14.0, self.height - 4.0), Anchor::Start, INK, &name);
            x += width;
        }
    }

    /// Where a pair of values is drawn.
    pub fn place(&self, value: Point) -> Point {
        at(
            LEFT + (RIGHT - LEFT) * self.x.share(value.x),
            BOTTOM - (BOTTOM - TOP) * self.y.share(value.y),
        )
    }

    pub fn number_x(&mut self) {
        for tick in self.x.ticks() {
            let x = self.place(at(tick, 0.0)).x;
            let top = if tick == 0.0 { TOP } else { BOTTOM };
            self.svg.line(&[at(x, top), at(x, BOTTOM + 4.0)], RULE, 0.7);
            self.svg.text(
                at(x, BOTTOM + 16.0),
                Anchor::Middle,
                FAINT_INK,
                &brief(tick),
            );
        }
    }

    pub fn name_x(&mut self, categories: &[&str]) {
        let letters = (RIGHT - LEFT) / categories.len() as f64 / LETTER;
        for (number, name) in categories.iter().enumerate() {
            let place = at(self.place(at(number as f64, 0.0)).x, BOTTOM + 16.0);
            self.svg.text(
                place,
                Anchor::Middle,
                FAINT_INK,
                &shortened(name, letters as usize + 1),
            );
        }
    }

    /// Keeps names from being written over this point.
    pub fn keep_clear(&mut self, value: Point) {
        let point = self.place(value);
        // A tag's place is on the baseline of its text.
        let middle = at(point.x, point.y + 3.0);
        self.tags.push(Tag { middle, width: 6.0 });
    }

    /// Writes a name beside a point, unless it would cover other names or points.
    pub fn name_point(&mut self, value: Point, name: &str) {
        let (point, name) = (self.place(value), shortened(name, 18));
        let width = width_of(&name);
        let x = point.x.clamp(LEFT + width / 2.0, WIDTH - width / 2.0);
        let is_free = |middle: &Point| {
            self.tags.iter().all(|other| {
                (other.middle.y - middle.y).abs() > 9.5
                    || (other.middle.x - middle.x).abs() > other.width.midpoint(width)
            })
        };
        let aside = width / 2.0 + 5.0;
        let places = [
            at(x, point.y - 7.0),
            at(x, point.y + 14.0),
            at(point.x + aside, point.y + 3.0),
            at(point.x - aside, point.y + 3.0),
        ];
        let is_inside =
            |middle: &Point| (LEFT + width / 2.0..=WIDTH - width / 2.0).contains(&middle.x);
        if let Some(middle) = places.into_iter().filter(is_inside).find(is_free) {
            let style = r#"font-size="9.5" pointer-events="none""#;
            self.svg.styled_text(middle, Anchor::Middle, style, &name);
            self.tags.push(Tag { middle, width });
        }
    }

    pub fn finish(self) -> String {
        self.svg.finish(WIDTH, self.height, &self.title)
    }
}
