//! The chart beside a tested gene or event: one or two shares, or a level, in each sample.

use std::collections::BTreeMap;

use saseq_schemas::study::{Question, Study};

use crate::{
    evidence::spaced,
    markup::{brief, round_step, round_up, shortened, whole_percent},
    palette::{FAINT_INK, INK, RULE},
    svg::{Anchor, LETTER, Point, Svg, at},
};

pub const WIDTH: f64 = 290.0;
const HEIGHT: f64 = 170.0;
/// More than this for a group would hide one another.
pub const MAX_DOTS: usize = 40;
const RADIUS: f64 = 3.6;
/// Steps along the number of a trend.
const MOST_TICKS: f64 = 5.0;

pub struct Shares<'a> {
    pub title: &'a str,
    pub question: &'a Question,
    pub unit: Unit,
    /// The names of the groups that are drawn.
    pub tracks: Vec<&'a str>,
    /// The control and the case.
    pub conditions: [&'a str; 2],
    pub series: Vec<Series<'a>>,
}

pub struct Series<'a> {
    pub label: &'a str,
    pub colour: &'a str,
    /// For each track.
    pub samples: Vec<Vec<Dot>>,
    /// The estimate for each track.
    pub of_tracks: Vec<Option<f64>>,
    /// In a trend, the numbers at the ends of its line, each with its estimate.
    pub of_numbers: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
pub enum Unit {
    Share,
    Tpm,
}

/// One sample.
#[derive(Clone, Copy)]
pub struct Dot {
    pub value: f64,
    /// As in `StudySample`.
    pub number: Option<f64>,
    pub subject: Option<usize>,
}

/// The dots of a group, from some samples' places in it, each with its value.
pub fn dots(study: &Study, group: &str, values: impl Iterator<Item = (usize, f64)>) -> Vec<Dot> {
    let samples = Vec::from_iter(
        study
            .samples
            .iter()
            .filter(|sample| sample.condition == group),
    );
    let dot = |(slot, value): (usize, f64)| Dot {
        value,
        number: samples[slot].number,
        subject: samples[slot].subject,
    };
    spaced(&Vec::from_iter(values.map(dot)), MAX_DOTS)
}

struct Chart<'a> {
    shares: &'a Shares<'a>,
    left: f64,
    right: f64,
    bottom: f64,
    /// The value at the top.
    ceiling: f64,
    /// In a trend, the least and the greatest number.
    ends: Option<[f64; 2]>,
}

/// A point for each sample, thin lines between those of one subject, and a thick line through the
/// estimates. Returns the y below it.
pub fn draw(svg: &mut Svg, corner: Point, shares: &Shares) -> f64 {
    let style = r#"font-size="12" font-weight="bold""#;
    svg.styled_text(corner, Anchor::Start, style, shares.title);
    let dots = || {
        shares
            .series
            .iter()
            .flat_map(|series| &series.samples)
            .flatten()
    };
    let of_lines = || shares.series.iter().flat_map(|series| &series.of_numbers);
    let numbers = || {
        dots()
            .filter_map(|dot| dot.number)
            .chain(of_lines().map(|&(number, _)| number))
    };
    let estimates = shares
        .series
        .iter()
        .flat_map(|series| &series.of_tracks)
        .flatten();
    let (ceiling, shown): (_, fn(f64) -> String) = match shares.unit {
        Unit::Share => (1.0, whole_percent),
        Unit::Tpm => (
            round_up(
                dots()
                    .map(|dot| dot.value)
                    .chain(estimates.copied())
                    .fold(0.01, f64::max),
            ),
            brief,
        ),
    };
    let chart = Chart {
        shares,
        left: corner.x + 34.0,
        right: corner.x + WIDTH - 12.0,
        bottom: corner.y + 16.0 + HEIGHT,
        ceiling,
        ends: numbers()
            .reduce(f64::min)
            .zip(numbers().reduce(f64::max))
            .map(Into::into),
    };
    for value in [0.0, 0.25, 0.5, 0.75, 1.0].map(|part| part * ceiling) {
        let y = chart.y(value);
        svg.line(&[at(chart.left, y), at(chart.right, y)], RULE, 0.6);
        svg.text(
            at(chart.left - 4.0, y + 4.0),
            Anchor::End,
            FAINT_INK,
            &shown(value),
        );
    }
    let mut y = chart.label(svg) + 3.0;
    for (number, series) in shares.series.iter().enumerate() {
        let points = chart.points(series, number);
        join_subjects(svg, &points, series.colour);
        for line in chart.estimates(series) {
            svg.line(&line, series.colour, 2.0);
        }
        for &(point, _) in &points {
            svg.dot(point, RADIUS, series.colour);
        }
        y += 14.0;
        svg.dot(at(chart.left + 4.0, y), RADIUS, series.colour);
        let label = shortened(series.label, 32);
        svg.text(at(chart.left + 13.0, y + 4.0), Anchor::Start, INK, &label);
    }
    y + 10.0
}

fn join_subjects(svg: &mut Svg, points: &[(Point, Dot)], colour: &str) {
    let mut of_subjects = BTreeMap::<usize, Vec<Point>>::new();
    for &(point, sample) in points {
        if let Some(subject) = sample.subject {
            of_subjects.entry(subject).or_default().push(point);
        }
    }
    for mut line in of_subjects.into_values().filter(|value| value.len() > 1) {
        line.sort_by(|a, b| a.x.total_cmp(&b.x));
        svg.line(&line, colour, 0.4);
    }
}

impl Chart<'_> {
    fn y(&self, value: f64) -> f64 {
        self.bottom - HEIGHT * value / self.ceiling
    }

    fn track_width(&self) -> f64 {
        (self.right - self.left) / self.shares.tracks.len() as f64
    }

    fn x_of_track(&self, track: usize) -> f64 {
        self.left + self.track_width() * (track as f64 + 0.5)
    }

    fn x_of_number(&self, number: f64) -> Option<f64> {
        let [low, high] = self.ends?;
        let (left, right) = (self.left + 2.0 * RADIUS, self.right - 2.0 * RADIUS);
        Some(left + (right - left) * (number - low) / (high - low))
    }

    /// Names what runs along the bottom. Returns the y of the last line.
    fn label(&self, svg: &mut Svg) -> f64 {
        let y = self.bottom + 15.0;
        let letters = (self.track_width() / LETTER) as usize + 1;
        let mut centred =
            |x: f64, y: f64, text: &str| svg.text(at(x, y), Anchor::Middle, INK, text);
        match (self.shares.question, self.ends) {
            (Question::Trend(column), Some([low, high])) => {
                let step = round_step((high - low) / MOST_TICKS);
                let first = (low / step).ceil();
                let ticks =
                    (0..=MOST_TICKS as u32).map(|number| (first + f64::from(number)) * step);
                let digits = (-step.log10().floor()).max(0.0) as usize;
                for tick in ticks.filter(|&tick| tick <= high + step / 1000.0) {
                    let x = self.x_of_number(tick).unwrap_or_default();
                    centred(x, y, &format!("{tick:.digits$}"));
                }
                centred(
                    self.left.midpoint(self.right),
                    y + 14.0,
                    &shortened(column, 30),
                );
                y + 14.0
            }
            (Question::Interaction(_), _) => {
                for (track, name) in self.shares.tracks.iter().enumerate() {
                    let (x, condition) =
                        (self.x_of_track(track), self.shares.conditions[track % 2]);
                    centred(x, y, &shortened(condition, letters));
                    if track % 2 == 0 {
                        let level = level_in(name, condition);
                        centred(
                            x + self.track_width() / 2.0,
                            y + 14.0,
                            &shortened(level, 2 * letters),
                        );
                    }
                }
                y + 14.0
            }
            _ => {
                for (track, name) in self.shares.tracks.iter().enumerate() {
                    centred(self.x_of_track(track), y, &shortened(name, letters));
                }
                y
            }
        }
    }

    /// `number` is that of the series.
    fn points(&self, series: &Series, number: usize) -> Vec<(Point, Dot)> {
        let mut points = Vec::new();
        for (track, dots) in series.samples.iter().enumerate() {
            for (rank, &dot) in dots.iter().enumerate() {
                // The series' points alternate, so that none hides another.
                let turn = (number as f64 + 0.5) / self.shares.series.len() as f64;
                let spread = (rank as f64 + turn) / dots.len() as f64 - 0.5;
                let in_track = self.x_of_track(track) + 0.4 * self.track_width() * spread;
                let x = dot.number.and_then(|number| self.x_of_number(number));
                points.push((at(x.unwrap_or(in_track), self.y(dot.value)), dot));
            }
        }
        points
    }

    /// One line, or in an interaction one for each level.
    fn estimates(&self, series: &Series) -> Vec<Vec<Point>> {
        if self.ends.is_some() {
            let point =
                |&(number, share): &(f64, f64)| Some(at(self.x_of_number(number)?, self.y(share)));
            return vec![series.of_numbers.iter().filter_map(point).collect()];
        }
        let point = |(track, &share): (usize, &Option<f64>)| {
            Some(at(self.x_of_track(track), self.y(share?)))
        };
        let points = Vec::from_iter(series.of_tracks.iter().enumerate().map(point));
        let joined = match self.shares.question {
            Question::Interaction(_) => 2,
            _ => points.len().max(1),
        };
        let line = |of_line: &[Option<Point>]| of_line.iter().flatten().copied().collect();
        points.chunks(joined).map(line).collect()
    }
}

/// The level in the `group_name` of one of a condition's groups.
fn level_in<'a>(group: &'a str, condition: &str) -> &'a str {
    let without = group
        .strip_suffix(condition)
        .and_then(|level| level.strip_suffix(": "));
    without.unwrap_or(group)
}
