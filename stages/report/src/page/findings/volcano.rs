//! Each tested row's change against its significance.

use std::collections::HashSet;

use saseq_runtime::text::thousands;
use saseq_schemas::study::CALLED;

use crate::{
    chart::{Frame, Key, Labels, Scale},
    markup::{LEAST_Q, q_value},
    page::html::card,
    palette::{BLUE, FAINT_INK, INACTIVE, ORANGE},
    svg::{Point, at},
};

const NAMED_GENES: usize = 6;
/// Beyond the best this many, points cannot be clicked, which keeps the page small.
const MAX_CLICKABLE: usize = 2000;
/// Smaller q-values are drawn at the top, so that a few cannot flatten the rest.
const HIGHEST: f64 = 50.0;

pub struct Hit<'a> {
    /// Its gene's.
    pub name: &'a str,
    pub change: f64,
    pub q_value: f64,
    pub leans: bool,
}

pub struct Volcano<'a> {
    /// One for each of the table's first rows, which are the tested ones.
    pub hits: Vec<Hit<'a>>,
    /// What is said of a call, and what the change is.
    pub called: &'static str,
    pub change: &'static str,
}

fn significance(q: f64) -> f64 {
    (-q.max(LEAST_Q).log10()).min(HIGHEST)
}

impl Volcano<'_> {
    /// `None` if nothing was tested.
    pub fn card(&self) -> Option<String> {
        let hits = &self.hits;
        let point = |hit: &Hit| at(hit.change, significance(hit.q_value));
        let points: Vec<Point> = hits.iter().map(point).collect();
        if points.is_empty() {
            return None;
        }
        let key = |name: &str, colour: &str| Key {
            name: name.to_owned(),
            colour: colour.to_owned(),
        };
        let mut keys = vec![key(self.called, BLUE), key("not significant", INACTIVE)];
        if hits.iter().any(|hit| hit.leans) {
            keys.push(key("may be due to the libraries", ORANGE));
        }
        let labels = Labels {
            x: self.change,
            y: "significance: −log10 of the q-value",
        };
        let threshold = significance(CALLED);
        let changes = points.iter().map(|point| point.x);
        let x = match changes.clone().any(|change| change < 0.0) {
            true => Scale::padded(changes.flat_map(|change| [change, -change])),
            false => Scale::from_zero(changes),
        };
        let y = Scale::from_zero(points.iter().map(|point| point.y).chain([threshold]));
        let mut frame = Frame::new(labels, &keys, x, y);
        frame.number_x();
        let ends = [x.low, x.high].map(|end| frame.place(at(end, threshold)));
        frame.svg.line(&ends, FAINT_INK, 0.8);

        // The best are drawn last, on top. Of the plain points on one pixel, one is enough.
        let mut pixels = HashSet::new();
        for (row, &point) in points.iter().enumerate().rev() {
            let (hit, place) = (&hits[row], frame.place(point));
            let colour = match hit.q_value <= CALLED {
                true if hit.leans => ORANGE,
                true => BLUE,
                false => INACTIVE,
            };
            if row < MAX_CLICKABLE {
                let name = format!("{}, {}", hit.name, q_value(hit.q_value));
                let edge = r##"stroke="#fff" stroke-width=".5""##;
                let attributes = format!(r#"r="3" fill="{colour}" {edge} data-row="{row}""#);
                frame.svg.named_dot(place, attributes, &name);
            } else if pixels.insert((place.x as u32, place.y as u32, colour)) {
                frame.svg.dot(place, 3.0, colour);
            }
        }
        for &point in points.iter().take(MAX_CLICKABLE) {
            frame.keep_clear(point);
        }
        let mut named = HashSet::new();
        for (hit, &point) in hits.iter().zip(&points) {
            if hit.q_value <= CALLED && named.len() < NAMED_GENES && named.insert(hit.name) {
                frame.name_point(point, hit.name);
            }
        }
        let mut caption =
            format!("Click a point to see its row. The dark line is at q = {CALLED}.");
        if points.len() > MAX_CLICKABLE {
            caption += &format!(
                " Only the best {} points open.",
                thousands(MAX_CLICKABLE as f64)
            );
        }
        if points[0].y >= HIGHEST {
            caption += &format!(" Values above {HIGHEST} are drawn at {HIGHEST}.");
        }
        Some(card(
            "Change against significance",
            &frame.finish(),
            &caption,
        ))
    }
}
