//! The small charts of the report.

use crate::markup::{Anchor, COLOURS, FAINT_INK, INK, LETTER, RULE, Svg, brief, round_up};

const WIDTH: f64 = 460.0;
const HEIGHT: f64 = 240.0;
const LEFT: f64 = 50.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 30.0;
const BOTTOM: f64 = HEIGHT - 42.0;

/// Draws the axes and the legend, and returns the height of a value.
fn frame(
    svg: &mut Svg,
    labels: [&str; 2],
    names: &[&str],
    highest: f64,
) -> impl Fn(f64) -> f64 + use<> {
    let top = round_up(highest);
    let y = move |value: f64| BOTTOM - (BOTTOM - TOP) * value / top;
    for value in [0.0, top / 2.0, top] {
        svg.line(&[(LEFT, y(value)), (RIGHT, y(value))], RULE, 0.7);
        svg.text(
            LEFT - 6.0,
            y(value) + 4.0,
            Anchor::End,
            FAINT_INK,
            &brief(value),
        );
    }
    svg.text(
        LEFT.midpoint(RIGHT),
        HEIGHT - 8.0,
        Anchor::Middle,
        INK,
        labels[0],
    );
    svg.text(4.0, 15.0, Anchor::Start, INK, labels[1]);
    let mut right = RIGHT;
    for (name, colour) in names.iter().zip(COLOURS).rev().filter(|_| names.len() > 1) {
        let left = right - 0.85 * LETTER * name.chars().count() as f64;
        svg.rect(left - 14.0, 6.0, 10.0, 10.0, colour);
        svg.text(left, 15.0, Anchor::Start, INK, name);
        right = left - 26.0;
    }
    y
}

/// `labels` are for the horizontal and the vertical axis.
pub fn lines(labels: [&str; 2], series: &[(&str, Vec<(f64, f64)>)]) -> String {
    let points = || series.iter().flat_map(|series| &series.1);
    let (least, most) = points().fold((0.0f64, 1e-9f64), |(least, most), point| {
        (least.min(point.0), most.max(point.0))
    });
    let (mut svg, names) = (
        Svg::default(),
        series.iter().map(|series| series.0).collect::<Vec<_>>(),
    );
    let y = frame(
        &mut svg,
        labels,
        &names,
        points().map(|point| point.1).fold(0.0, f64::max),
    );
    let x = |value: f64| LEFT + (RIGHT - LEFT) * (value - least) / (most - least);
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|step| step * 10f64.powf(((most - least) / 7.0).log10().floor()))
        .into_iter()
        .find(|step| (most - least) / step <= 7.0)
        .unwrap_or(1.0);
    for tick in
        ((least / step).ceil() as i32..=(most / step) as i32).map(|tick| f64::from(tick) * step)
    {
        svg.line(
            &[
                (x(tick), if tick == 0.0 { TOP } else { BOTTOM }),
                (x(tick), BOTTOM + 4.0),
            ],
            RULE,
            0.7,
        );
        svg.text(
            x(tick),
            BOTTOM + 16.0,
            Anchor::Middle,
            FAINT_INK,
            &brief(tick),
        );
    }
    for ((_, points), colour) in series.iter().zip(COLOURS) {
        svg.line(
            &points
                .iter()
                .map(|point| (x(point.0), y(point.1)))
                .collect::<Vec<_>>(),
            colour,
            2.0,
        );
    }
    svg.finish(WIDTH, HEIGHT, labels[1])
}

pub fn bars(labels: [&str; 2], categories: &[&str], series: &[(&str, Vec<f64>)]) -> String {
    let (mut svg, names) = (
        Svg::default(),
        series.iter().map(|series| series.0).collect::<Vec<_>>(),
    );
    let y = frame(
        &mut svg,
        labels,
        &names,
        series
            .iter()
            .flat_map(|series| series.1.iter().copied())
            .map(|count| 2.0 * (count / 2.0).ceil())
            .fold(2.0, f64::max),
    );
    let slot = (RIGHT - LEFT) / categories.len() as f64;
    let width = 0.8 * slot / series.len() as f64;
    for (number, category) in categories.iter().enumerate() {
        let left = LEFT + slot * number as f64;
        svg.text(
            left + slot / 2.0,
            BOTTOM + 16.0,
            Anchor::Middle,
            FAINT_INK,
            category,
        );
        for (rank, ((_, values), colour)) in series.iter().zip(COLOURS).enumerate() {
            svg.rect(
                left + 0.1 * slot + width * rank as f64,
                y(values[number]),
                width - 1.0,
                BOTTOM - y(values[number]),
                colour,
            );
        }
    }
    svg.finish(WIDTH, HEIGHT, labels[1])
}
