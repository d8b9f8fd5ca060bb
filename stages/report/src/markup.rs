//! Text and numbers for SVG and HTML. Users' text goes in only through `escaped`.

use std::fmt::{self, Display, Write};

use saseq_schemas::study::CALLED;

pub fn escaped(text: &str) -> impl Display + '_ {
    fmt::from_fn(move |out| {
        for letter in text.chars() {
            match letter {
                '&' | '<' | '>' | '"' | '\'' => write!(out, "&#{};", u32::from(letter))?,
                // XML cannot hold these at all.
                '\u{fffe}' | '\u{ffff}' | '\0'..='\u{1f}' => {
                    out.write_char(char::REPLACEMENT_CHARACTER)?;
                }
                _ => out.write_char(letter)?,
            }
        }
        Ok(())
    })
}

/// The text, with its middle left out if it has more than `letters`: ids differ at their ends.
pub fn shortened(text: &str, letters: usize) -> String {
    let all: Vec<char> = text.chars().collect();
    if all.len() <= letters {
        return text.to_owned();
    }
    let head = &all[..letters / 2];
    let tail = &all[all.len() + 1 - letters.div_ceil(2)..];
    head.iter().chain(&['…']).chain(tail).collect()
}

/// A number in at most about four characters.
pub fn brief(number: f64) -> String {
    let (value, unit) = match number.abs() {
        1e6.. => (number / 1e6, "M"),
        1e3.. => (number / 1e3, "k"),
        _ => (number, ""),
    };
    let scale = match value.abs() {
        10.0.. => 1.0,
        1.0.. => 10.0,
        _ => 1000.0,
    };
    // Adding 0 turns −0 into 0.
    format!("{}{unit}", (value * scale).round() / scale + 0.0)
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A share as a whole percentage, which is 0% only for none at all.
pub fn whole_percent(share: f64) -> String {
    if share > 0.0 && share < 0.005 {
        "<1%".to_owned()
    } else {
        format!("{}%", (100.0 * share).round())
    }
}

/// A change of a share, such as "−12 points".
pub fn points(change: f64) -> String {
    let points = (100.0 * change).round();
    let sign = match points {
        ..0.0 => "−",
        0.0 => "",
        _ => "+",
    };
    format!("{sign}{}", counted(points.abs() as usize, "point"))
}

/// Smaller q-values are beyond floating point.
pub const LEAST_Q: f64 = 1e-300;

pub fn q_value(q: f64) -> String {
    match q {
        // It must not look like a call.
        _ if q > CALLED && q < CALLED + 0.0005 => format!("q > {CALLED}"),
        0.001.. => format!("q = {q:.3}"),
        LEAST_Q.. => format!("q = {q:.1e}"),
        _ => format!("q < {LEAST_Q:e}"),
    }
}

/// A count with its noun: "1 gene", "2,000 genes".
pub fn counted(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    let count = saseq_runtime::text::thousands(count as f64);
    format!("{count} {noun}{ending}")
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

/// The first of 1, 2, 5, 10, 20… (or of their tenths) that is not below `least`.
pub fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.max(1e-9).log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|step| step * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}
