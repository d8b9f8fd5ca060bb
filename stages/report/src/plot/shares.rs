//! The chart beside a tested gene: the shares of its gaining and its losing isoform in each sample.

use std::collections::BTreeMap;

use saseq_schemas::study::{StudySample, TestKind};

use super::models::Row;
use crate::{
    evidence::Panel,
    markup::{round_step, shortened, whole_percent},
    palette::{FAINT_INK, INK, RULE},
    study::Finding,
    svg::{Anchor, LETTER, Point, Svg, at},
};

pub const WIDTH: f64 = 290.0;
const HEIGHT: f64 = 170.0;
const RADIUS: f64 = 3.6;
/// Steps along the number of a trend.
const MOST_TICKS: f64 = 5.0;

/// One isoform of the pair, with the panels of its gene model.
pub struct Mover<'a> {
    pub row: &'a Row<'a>,
    pub panels: &'a [Panel],
}

struct Chart<'a> {
    finding: &'a Finding<'a>,
    left: f64,
    right: f64,
    bottom: f64,
    tracks: usize,
    /// In a trend, the least and the greatest number.
    ends: Option<[f64; 2]>,
}

/// A point for each sample, thin lines between those of one subject, and a thick line through the
/// test's estimates.
pub fn draw(svg: &mut Svg, corner: Point, finding: &Finding, movers: &[Mover]) {
    let Some(first) = movers.first() else {
        return;
    };
    let style = r#"font-size="12" font-weight="bold""#;
    svg.styled_text(
        corner,
        Anchor::Start,
        style,
        "Share of the gene in each sample",
    );
    let numbers = || finding.study.samples.iter().filter_map(|own| own.number);
    let chart = Chart {
        finding,
        left: corner.x + 34.0,
        right: corner.x + WIDTH - 12.0,
        bottom: corner.y + 16.0 + HEIGHT,
        tracks: first.panels.len(),
        ends: numbers()
            .reduce(f64::min)
            .zip(numbers().reduce(f64::max))
            .map(Into::into),
    };
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let y = chart.y(share);
        svg.line(&[at(chart.left, y), at(chart.right, y)], RULE, 0.6);
        svg.text(
            at(chart.left - 4.0, y + 4.0),
            Anchor::End,
            FAINT_INK,
            &whole_percent(share),
        );
    }
    let below_labels = chart.label(svg, first.panels);
    for (number, mover) in movers.iter().enumerate() {
        let Mover { row, .. } = mover;
        let points = chart.points(mover, number);
        join_subjects(svg, &points, &row.colour);
        for line in chart.estimates(row) {
            svg.line(&line, &row.colour, 2.0);
        }
        for &(point, _) in &points {
            svg.dot(point, RADIUS, &row.colour);
        }
        let key = at(chart.left + 4.0, below_labels + 17.0 + 14.0 * number as f64);
        svg.dot(key, RADIUS, &row.colour);
        svg.text(
            at(key.x + 9.0, key.y + 4.0),
            Anchor::Start,
            INK,
            &shortened(row.label(), 32),
        );
    }
}

fn join_subjects(svg: &mut Svg, points: &[(Point, &StudySample)], colour: &str) {
    let mut of_subjects = BTreeMap::<usize, Vec<Point>>::new();
    for &(point, sample) in points {
        if let Some(subject) = sample.subject {
            of_subjects.entry(subject).or_default().push(point);
        }
    }
    for mut line in of_subjects.into_values().filter(|own| own.len() > 1) {
        line.sort_by(|a, b| a.x.total_cmp(&b.x));
        svg.line(&line, colour, 0.4);
    }
}

impl Chart<'_> {
    fn y(&self, share: f64) -> f64 {
        self.bottom - HEIGHT * share
    }

    fn track_width(&self) -> f64 {
        (self.right - self.left) / self.tracks as f64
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
    fn label(&self, svg: &mut Svg, panels: &[Panel]) -> f64 {
        let y = self.bottom + 15.0;
        let letters = (self.track_width() / LETTER) as usize + 1;
        let mut centred =
            |x: f64, y: f64, text: &str| svg.text(at(x, y), Anchor::Middle, INK, text);
        match (&self.finding.study.kind, self.ends) {
            (TestKind::Trend(column), Some([low, high])) => {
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
            (TestKind::Interaction(_), _) => {
                let gene = self.finding.gene;
                for (track, panel) in panels.iter().enumerate() {
                    let (x, condition) = (
                        self.x_of_track(track),
                        [&gene.control, &gene.case][track % 2],
                    );
                    centred(x, y, &shortened(condition, letters));
                    if track % 2 == 0 {
                        let level = level_in(&panel.name, condition);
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
                for (track, panel) in panels.iter().enumerate() {
                    centred(self.x_of_track(track), y, &shortened(&panel.name, letters));
                }
                y
            }
        }
    }

    /// `number` is 0 for the gaining isoform, and 1 for the losing one.
    fn points(&self, mover: &Mover, number: usize) -> Vec<(Point, &StudySample)> {
        let mut points = Vec::new();
        for (track, panel) in mover.panels.iter().enumerate() {
            let (usage, samples) = (
                &panel.isoforms[mover.row.slot],
                self.finding.samples_of(&panel.name),
            );
            for (rank, (&share, &slot)) in usage.shares.iter().zip(&usage.samples).enumerate() {
                // The two isoforms' points alternate, so that neither hides the other.
                let spread =
                    (rank as f64 + 0.25 + 0.5 * number as f64) / usage.shares.len() as f64 - 0.5;
                let in_track = self.x_of_track(track) + 0.4 * self.track_width() * spread;
                let x = samples[slot].number.and_then(|own| self.x_of_number(own));
                points.push((at(x.unwrap_or(in_track), self.y(share)), samples[slot]));
            }
        }
        points
    }

    /// One line, or in an interaction one for each level.
    fn estimates(&self, row: &Row) -> Vec<Vec<Point>> {
        let id = &row.isoform.transcript_id;
        if self.ends.is_some() {
            let ends = self.finding.shares_of(id);
            let line =
                ends.filter_map(|own| Some(at(self.x_of_number(own.number?)?, self.y(own.share))));
            return vec![line.collect()];
        }
        let point = |(track, &share): (usize, &Option<f64>)| {
            Some(at(self.x_of_track(track), self.y(share?)))
        };
        let points = Vec::from_iter(row.shares.iter().enumerate().map(point));
        let joined = match self.finding.study.kind {
            TestKind::Interaction(_) => 2,
            _ => self.tracks,
        };
        let line = |own: &[Option<Point>]| own.iter().flatten().copied().collect();
        points.chunks(joined).map(line).collect()
    }
}

/// The level in the `group_name` of one of a condition's groups.
fn level_in<'a>(group: &'a str, condition: &str) -> &'a str {
    let without = group
        .strip_suffix(condition)
        .and_then(|own| own.strip_suffix(": "));
    without.unwrap_or(group)
}
