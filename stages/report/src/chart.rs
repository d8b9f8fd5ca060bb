//! The small charts of the reports.

mod frame;

pub use self::frame::{Frame, Key, Labels, Scale};
use crate::svg::{Point, at};

/// A line, or a set of points, in the units of the data.
pub struct Series {
    pub colour: String,
    pub points: Vec<Point>,
}

/// A bar for each category.
pub struct Bars<'a> {
    pub key: Key,
    pub heights: &'a [f64],
}

/// One sample in a chart of many.
pub struct Dot<'a> {
    pub name: &'a str,
    pub colour: String,
    pub value: Point,
}

/// With more samples than this, dots are named only under the pointer.
const MAX_NAMED: usize = 12;

pub fn lines(labels: Labels, keys: &[Key], series: &[Series]) -> String {
    let points = || series.iter().flat_map(|series| &series.points);
    let x = Scale::tight(points().map(|point| point.x));
    let y = Scale::from_zero(points().map(|point| point.y));
    let mut frame = Frame::new(labels, keys, x, y);
    frame.number_x();
    for Series { colour, points } in series {
        let points = Vec::from_iter(points.iter().map(|&point| frame.place(point)));
        frame.svg.line(&points, colour, 1.8);
    }
    frame.finish()
}

/// The heights are counts.
pub fn bars(labels: Labels, categories: &[&str], series: &[Bars]) -> String {
    let heights = series.iter().flat_map(|bars| bars.heights).copied();
    // With at least this much to show, no tick falls between whole numbers.
    let y = Scale::from_zero(heights.chain([4.0]));
    let keys = Vec::from_iter(series.iter().map(|bars| bars.key.clone()));
    let mut frame = Frame::new(labels, &keys, Scale::categories(categories.len()), y);
    frame.name_x(categories);
    let width = 0.8 / series.len() as f64;
    for (rank, Bars { key, heights }) in series.iter().enumerate() {
        for (category, &height) in heights.iter().enumerate() {
            let left = category as f64 - 0.4 + width * rank as f64;
            let (from, to) = (
                frame.place(at(left, height)),
                frame.place(at(left + width, 0.0)),
            );
            frame
                .svg
                .rect(from, to.x - from.x - 1.0, to.y - from.y, &key.colour);
        }
    }
    frame.finish()
}

pub fn scatter(labels: Labels, keys: &[Key], dots: &[Dot]) -> String {
    let x = Scale::padded(dots.iter().map(|dot| dot.value.x));
    let y = Scale::padded(dots.iter().map(|dot| dot.value.y));
    let mut frame = Frame::new(labels, keys, x, y);
    frame.number_x();
    draw_dots(&mut frame, dots);
    if dots.len() <= MAX_NAMED {
        for dot in dots {
            frame.keep_clear(dot.value);
        }
        for dot in dots {
            frame.name_point(dot.value, dot.name);
        }
    }
    frame.finish()
}

/// The x of each dot is the number of its category, give or take less than a half.
/// The scale reaches at least to `least`, so that slight differences look slight.
pub fn strips(labels: Labels, categories: &[&str], dots: &[Dot], least: f64) -> String {
    let y = Scale::from_zero(dots.iter().map(|dot| dot.value.y).chain([least]));
    let mut frame = Frame::new(labels, &[], Scale::categories(categories.len()), y);
    frame.name_x(categories);
    draw_dots(&mut frame, dots);
    frame.finish()
}

fn draw_dots(frame: &mut Frame, dots: &[Dot]) {
    let radius = if dots.len() > 60 { 2.5 } else { 4.5 };
    for Dot {
        name,
        colour,
        value,
    } in dots
    {
        let style = format!(r##"r="{radius}" fill="{colour}" stroke="#fff" stroke-width=".5""##);
        frame.svg.named_dot(frame.place(*value), style, name);
    }
}
