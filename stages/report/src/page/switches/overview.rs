//! All genes at a glance: change against significance, the kinds of event, and what was not tested.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
};

use saseq_runtime::text::thousands;
use saseq_schemas::{study::CALLED, tables::GeneSwitch};

use crate::{
    chart::{Frame, Key, Labels, Scale},
    markup::{LEAST_Q, escaped, q_value},
    page::html::{self, bar, card},
    palette::{BLUE, FAINT_INK, INACTIVE, ORANGE},
    study::{consequences, in_words},
    svg::{Point, at},
};

const NAMED_GENES: usize = 6;
/// Beyond the best this many, points cannot be clicked, which keeps the page small.
const MAX_CLICKABLE: usize = 2000;
/// Smaller q-values are drawn at the top, so that a few cannot flatten the rest.
const HIGHEST: f64 = 50.0;

pub fn cards(genes: &[GeneSwitch]) -> String {
    let called = || genes.iter().filter(|gene| gene.is_called());
    let events = called()
        .flat_map(|gene| &gene.events)
        .map(|code| in_words(code));
    let effects = called().flat_map(consequences).map(str::to_owned);
    let statuses = genes.iter().map(|gene| in_words(&gene.status));

    let mut cards = Vec::from_iter(volcano(genes));
    let events = tally(events);
    if !events.is_empty() {
        let caption = "Genes by how the gaining isoform differs from the losing one. A gene can \
                       have several events.";
        cards.push(card("What changes", &events, caption));
    }
    let mut content = tally(statuses);
    let effects = tally(effects);
    let mut caption = "A gene is tested if it has enough fragments, and two expressed isoforms \
                       that the reads tell apart."
        .to_owned();
    if !effects.is_empty() {
        content += &format!("<br><h3>What the switches do</h3>{effects}");
        caption += " CDS is the coding sequence, and NMD is nonsense-mediated decay.";
    }
    cards.push(card("Which genes were tested", &content, &caption));
    html::cards(&cards)
}

/// A table of how often each label occurs, with a full bar for the commonest. Empty if none does.
fn tally(labels: impl Iterator<Item = String>) -> String {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for label in labels {
        *counts.entry(label).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let most = counts.first().map_or(1, |&(_, count)| count);
    let mut rows = String::new();
    for (label, count) in counts {
        let (number, bar) = (thousands(count as f64), bar(count as f64 / most as f64));
        rows += &format!(
            r#"<tr><td class="text">{}<td>{number}{bar}"#,
            escaped(&label)
        );
    }
    if rows.is_empty() {
        rows
    } else {
        format!("<table>{rows}</table>")
    }
}

fn significance(q: f64) -> f64 {
    (-q.max(LEAST_Q).log10()).min(HIGHEST)
}

fn volcano(genes: &[GeneSwitch]) -> Option<String> {
    let point =
        |gene: &GeneSwitch| Some(at(100.0 * gene.share_moved?, significance(gene.q_value?)));
    // The tested genes come first, so each point has the number of its row.
    let points: Vec<Point> = genes.iter().map_while(point).collect();
    if points.is_empty() {
        return None;
    }
    let key = |name: &str, colour: &str| Key {
        name: name.to_owned(),
        colour: colour.to_owned(),
    };
    let mut keys = vec![key("switches", BLUE), key("not significant", INACTIVE)];
    if genes.iter().any(|gene| !gene.leans_on.is_empty()) {
        keys.push(key("leans on the libraries", ORANGE));
    }
    let labels = Labels {
        x: "share moved: % of the gene's molecules that change isoform",
        y: "significance: −log10 of the q-value",
    };
    let threshold = significance(CALLED);
    let x = Scale::from_zero(points.iter().map(|point| point.x));
    let y = Scale::from_zero(points.iter().map(|point| point.y).chain([threshold]));
    let mut frame = Frame::new(labels, &keys, x, y);
    frame.number_x();
    let ends = [x.low, x.high].map(|end| frame.place(at(end, threshold)));
    frame.svg.line(&ends, FAINT_INK, 0.8);

    // The best are drawn last, on top. Of the plain points on one pixel, one is enough.
    let mut pixels = HashSet::new();
    for (row, &point) in points.iter().enumerate().rev() {
        let (gene, place) = (&genes[row], frame.place(point));
        let colour = match gene.is_called() {
            true if gene.leans_on.is_empty() => BLUE,
            true => ORANGE,
            false => INACTIVE,
        };
        if row < MAX_CLICKABLE {
            let name = format!("{}, {}", gene.gene_name, q_value(gene.q_value?));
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
    for (gene, &point) in genes.iter().zip(&points).take(NAMED_GENES) {
        if gene.is_called() {
            frame.name_point(point, &gene.gene_name);
        }
    }
    let mut caption = format!("Click a point to see its gene. The dark line is at q = {CALLED}.");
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
