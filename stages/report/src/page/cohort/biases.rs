//! What each sample's fit learned of its library, by condition.

use saseq_folders::{
    Cohort,
    sources::{Found, SourceState},
};
use saseq_schemas::{
    Table,
    tables::{CohortSample, Term},
};
use saseq_statistics::samples::quality::{fragment_length, pre_mrna_share, read_length};

use super::conditions::Conditions;
use crate::{
    chart::{self, Dot, Labels, Series},
    markup::escaped,
    page::{
        html::card,
        sample::library::{GC_LABELS, gc_curve},
    },
    svg::{Point, at},
};

struct Property {
    title: &'static str,
    unit: &'static str,
    caption: &'static str,
    /// A smaller difference between conditions moves no share by enough to matter.
    least: f64,
    value: fn(&CohortSample) -> Option<f64>,
}

const PROPERTIES: [Property; 4] = [
    Property {
        title: "3′ bias",
        unit: "log of the loss of coverage per kilobase",
        caption: "High in degraded RNA, and negative for a 5′ bias. A difference between \
                  conditions can pass for a switch to shorter isoforms.",
        least: 0.08,
        value: |row| row.three_prime_bias,
    },
    Property {
        title: "Pre-mRNA",
        unit: "% of fragments",
        caption: "A difference between conditions can pass for retained introns.",
        least: 4.0,
        value: |row| pre_mrna_share(row).map(|share| 100.0 * share),
    },
    Property {
        title: "Fragment length",
        unit: "mean, in bases",
        caption: "A difference between conditions suggests that they were prepared apart.",
        least: 25.0,
        value: fragment_length,
    },
    Property {
        title: "Long reads' length",
        unit: "mean, in aligned bases",
        caption: "A library of shorter reads has more of each gene's shorter isoforms.",
        least: 100.0,
        value: read_length,
    },
];

/// One for each property that some sample has.
pub fn cards(cohort: &Cohort, conditions: &Conditions) -> Vec<String> {
    let strips = PROPERTIES
        .iter()
        .filter_map(|property| strip_card(property, conditions));
    strips.chain(gc_card(cohort, conditions)).collect()
}

/// The properties in which two conditions lie wholly apart, and far enough to matter, as markup.
pub fn doubts(conditions: &Conditions) -> Vec<String> {
    struct Group<'a> {
        name: &'a str,
        mean: f64,
        lowest: f64,
        highest: f64,
    }
    let mut doubts = Vec::new();
    for property in &PROPERTIES {
        let mut groups = Vec::new();
        for (name, members) in conditions.names.iter().zip(&conditions.members) {
            let values = Vec::from_iter(members.iter().filter_map(|row| (property.value)(row)));
            if values.len() > 1 {
                groups.push(Group {
                    name,
                    mean: values.iter().sum::<f64>() / values.len() as f64,
                    lowest: values.iter().copied().fold(f64::INFINITY, f64::min),
                    highest: values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
                });
            }
        }
        groups.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        if let [low, .., high] = &groups[..]
            && high.lowest > low.highest
            && high.mean - low.mean >= property.least
        {
            doubts.push(format!(
                "{} is higher in every sample of {} than in any of {}, which can pass for \
                 switches.",
                property.title,
                escaped(high.name),
                escaped(low.name)
            ));
        }
    }
    doubts
}

fn strip_card(property: &Property, conditions: &Conditions) -> Option<String> {
    let mut dots = Vec::new();
    for (condition, members) in conditions.members.iter().enumerate() {
        for (number, row) in members.iter().enumerate() {
            let spread = (number as f64 + 0.5) / members.len() as f64 - 0.5;
            if let Some(value) = (property.value)(row) {
                dots.push(Dot {
                    name: &row.sample,
                    colour: conditions.colour_of(row),
                    value: at(condition as f64 + 0.5 * spread, value),
                });
            }
        }
    }
    if dots.is_empty() {
        return None;
    }
    let labels = Labels {
        x: "",
        y: property.unit,
    };
    let chart = chart::strips(labels, &conditions.names, &dots, 2.0 * property.least);
    Some(card(property.title, &chart, property.caption))
}

/// `None` if the sample has no curve, or its folder is gone or now holds other alignments.
fn gc_curve_of(sample: &Found) -> Option<Vec<Point>> {
    let points = gc_curve(&Table::<Term>::open(&sample.folder).ok()?.read_all().ok()?);
    (sample.state != SourceState::OtherReads && !points.is_empty()).then_some(points)
}

fn gc_card(cohort: &Cohort, conditions: &Conditions) -> Option<String> {
    let mut series = Vec::new();
    for (row, sample) in cohort.rows.iter().zip(&cohort.samples) {
        if let Some(points) = gc_curve_of(sample) {
            let colour = conditions.colour_of(row);
            series.push(Series { colour, points });
        }
    }
    if series.is_empty() {
        return None;
    }
    let caption = format!(
        "A line for each of {} of the {} samples. A level line means that no bias was found.",
        series.len(),
        cohort.rows.len()
    );
    Some(card(
        "GC bias",
        &chart::lines(GC_LABELS, &conditions.keys(), &series),
        &caption,
    ))
}
