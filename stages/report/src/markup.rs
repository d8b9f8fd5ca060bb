//! Writing SVG and HTML. Users' text goes in only through `escaped`.

use std::fmt::{self, Display, Write};

/// Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
pub const COLOURS: [&str; 7] = [
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442",
];
pub const INK: &str = "#222";
pub const FAINT_INK: &str = "#666";
pub const RULE: &str = "#ccc";
/// The width to allow for a character of 11-pixel text.
pub const LETTER: f64 = 7.0;

pub fn escaped(text: &str) -> impl Display + '_ {
    fmt::from_fn(move |out| {
        text.chars().try_for_each(|letter| match letter {
            '&' | '<' | '>' | '"' | '\'' => write!(out, "&#{};", u32::from(letter)),
            // XML cannot hold these at all.
            '\u{fffe}' | '\u{ffff}' | '\0'..='\u{1f}' => {
                out.write_char(char::REPLACEMENT_CHARACTER)
            }
            _ => out.write_char(letter),
        })
    })
}

/// The text, with its middle left out if it has more than `letters`. Ids tend to differ at their ends.
pub fn shortened(text: &str, letters: usize) -> String {
    let all: Vec<char> = text.chars().collect();
    if all.len() <= letters {
        text.to_owned()
    } else {
        all[..letters / 2]
            .iter()
            .chain(&['…'])
            .chain(&all[all.len() + 1 - letters.div_ceil(2)..])
            .collect()
    }
}

/// A number in at most about four characters.
pub fn brief(number: f64) -> String {
    let (value, unit) = [(1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(size, _)| number.abs() >= *size)
        .map_or((number, ""), |(size, unit)| (number / size, unit));
    let decimals = if value.abs() >= 10.0 {
        1.0
    } else if value.abs() >= 1.0 {
        10.0
    } else {
        1000.0
    };
    format!("{}{unit}", (value * decimals).round() / decimals)
}

/// The first round number that is not below `value`.
pub fn round_up(value: f64) -> f64 {
    let power = 10f64.powf(value.max(1e-9).log10().floor());
    [1.0, 1.2, 1.6, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0]
        .into_iter()
        .map(|step| step * power)
        .find(|&top| top >= value)
        .unwrap_or(10.0 * power)
}

#[derive(Debug, Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Default)]
pub struct Svg(String);

impl Svg {
    /// Adds markup that holds no text of a user's.
    pub fn raw(&mut self, markup: impl Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.0, "{markup}");
    }

    pub fn text(&mut self, x: f64, y: f64, anchor: Anchor, colour: &str, text: &str) {
        self.styled_text(x, y, anchor, &format!(r#"fill="{colour}""#), text);
    }

    pub fn styled_text(&mut self, x: f64, y: f64, anchor: Anchor, style: &str, text: &str) {
        let anchor = ["", r#" text-anchor="middle""#, r#" text-anchor="end""#][anchor as usize];
        self.raw(format_args!(
            r#"<text x="{x:.0}" y="{y:.0}"{anchor} {style}>{}</text>"#,
            escaped(text)
        ));
    }

    pub fn rect(&mut self, left: f64, top: f64, width: f64, height: f64, colour: &str) {
        self.raw(format_args!(r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"/>"#));
    }

    pub fn line(&mut self, points: &[(f64, f64)], colour: &str, width: f64) {
        self.raw(format_args!(
            r#"<path d="{}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#,
            path(points)
        ));
    }

    /// Fills between the points and the level `base`.
    pub fn area(&mut self, points: &[(f64, f64)], base: f64, colour: &str) {
        if let Some(first) = points.first() {
            self.raw(format_args!(
                r#"<path d="{}V{base:.1}H{:.1}Z" fill="{colour}"/>"#,
                path(points),
                first.0
            ));
        }
    }

    pub fn finish(self, width: f64, height: f64, title: &str) -> String {
        let size = format!(
            r#"width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}""#
        );
        let head = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" class="saseq" {size} role="img" font-family="Helvetica,Arial,sans-serif" font-size="11">"#
        );
        format!(
            r##"{head}<title>{}</title><rect width="100%" height="100%" fill="#fff"/>{}</svg>"##,
            escaped(title),
            self.0
        )
    }
}

/// Path data in relative steps of tenths of a pixel, which compress well.
fn path(points: &[(f64, f64)]) -> String {
    let (mut data, mut at) = (String::new(), (0, 0));
    let tenths: Vec<(i64, i64)> = points
        .iter()
        .map(|(x, y)| ((x * 10.0).round() as i64, (y * 10.0).round() as i64))
        .collect();
    for (number, &point) in tenths.iter().enumerate() {
        let is_idle = number > 0
            && point.1 == at.1
            && tenths.get(number + 1).is_some_and(|next| next.1 == at.1);
        if !is_idle {
            let _ = write!(
                data,
                "{}{} {}",
                if number == 0 { 'm' } else { ' ' },
                (point.0 - at.0) as f64 / 10.0,
                (point.1 - at.1) as f64 / 10.0
            );
            at = point;
        }
    }
    data
}
