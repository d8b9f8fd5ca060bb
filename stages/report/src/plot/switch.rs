//! What a figure adds for a tested gene: the verdict, the event, and the two isoforms' shares.

use saseq_schemas::{
    index::Isoform,
    span::{self, Span},
};

use super::{axis::Axis, models::Row};
use crate::{
    evidence::Panel,
    markup::{counted, q_value, shortened, whole_percent},
    palette::{EVENT, FAINT_INK, INK, RULE},
    study::{Finding, consequences, doubts_of, in_words, is_called, list_in_words},
    svg::{Anchor, LETTER, Point, Svg, at, width_of},
};

pub const CHART_WIDTH: f64 = 290.0;
const CHART_HEIGHT: f64 = 170.0;

/// The lines under the title.
pub fn verdict(finding: &Finding) -> Vec<String> {
    let gene = finding.gene;
    let (Some(q), Some(moved)) = (gene.q_value, gene.share_moved) else {
        return vec![format!("Not tested: {}", in_words(&gene.status))];
    };
    let mut lines = vec![format!(
        "{} ({}): {} of the gene's molecules change isoform from {} to {}",
        if is_called(gene) {
            "Switches"
        } else {
            "No significant switch"
        },
        q_value(q),
        whole_percent(moved),
        shortened(&gene.control, 30),
        shortened(&gene.case, 30),
    )];
    if gene.events.iter().any(|event| event == "other_place") {
        lines.push("The gaining and the losing isoform differ in strand or place".to_owned());
    }
    let effects = consequences(gene);
    if !effects.is_empty() {
        lines.push(format!(
            "From the losing isoform to the gaining one: {}",
            effects.join(", ")
        ));
    }
    if !gene.leans_on.is_empty() {
        let properties = list_in_words(&gene.leans_on);
        lines.push(format!(
            "Caution: may be due to the libraries' difference in {properties}"
        ));
    }
    if !doubts_of(gene).is_empty() {
        lines.push(format!("Doubts: {}", list_in_words(doubts_of(gene))));
    }
    lines
}

/// The remark beside an isoform.
pub fn change(finding: &Finding, isoform: &Isoform) -> String {
    let Some(row) = finding.transcript(&isoform.transcript_id) else {
        return String::new();
    };
    let points = (100.0 * row.difference).round();
    let sign = match points {
        ..0.0 => "−",
        0.0 => "",
        _ => "+",
    };
    let points = counted(points.abs() as usize, "point");
    let company = if row.tested_with.is_empty() {
        ""
    } else {
        ", with others"
    };
    format!("{sign}{points}, {}{company}", q_value(row.q_value))
}

/// Exonic bases that only one isoform of the pair has.
pub struct Difference<'a> {
    span: Span,
    colour: &'a str,
}

/// From left to right. Empty unless both isoforms of the pair are among `rows`.
pub fn differences<'a>(finding: &Finding, rows: &'a [Row], window: Span) -> Vec<Difference<'a>> {
    let row_of = |id: &str| rows.iter().find(|row| row.isoform.transcript_id == id);
    let [Some(gaining), Some(losing)] = finding.pair().map(row_of) else {
        return Vec::new();
    };
    let mut differences = Vec::new();
    for (own, other) in [(gaining, losing), (losing, gaining)] {
        let exons: Vec<Span> = span::clipped(&own.isoform.exons, window).collect();
        for span in without(&exons, &other.isoform.exons) {
            differences.push(Difference {
                span,
                colour: &own.colour,
            });
        }
    }
    differences.sort_by_key(|own| own.span);
    differences
}

/// The bases of `own` that are not in `other`. Both are sorted and disjoint.
fn without(own: &[Span], other: &[Span]) -> Vec<Span> {
    let mut parts = Vec::new();
    for &exon in own {
        let mut start = exon.start;
        for shared in span::clipped(other, exon) {
            parts.push(Span::new(start, shared.start));
            start = shared.end;
        }
        parts.push(Span::new(start, exon.end));
    }
    parts.retain(|part| !part.is_empty());
    parts
}

/// Names the events over bands that run from `top` to `bottom`, capped in their isoform's colour.
pub fn mark_events(
    svg: &mut Svg,
    axis: &Axis,
    finding: &Finding,
    differences: &[Difference],
    [top, bottom]: [f64; 2],
) {
    let Some(all) = differences.iter().map(|own| own.span).reduce(Span::hull) else {
        return;
    };
    for Difference { span, colour } in differences {
        let (corner, width) = (at(axis.x(span.start), top), axis.width_of(*span).max(1.5));
        svg.rect(corner, width, bottom - top, EVENT);
        svg.rect(corner, width, 4.0, colour);
    }
    let events = list_in_words(&finding.gene.events);
    let reach = (0.55 * width_of(&events)).min((axis.right - axis.left) / 2.0);
    let middle = axis.x(all.start).midpoint(axis.x(all.end));
    let middle = middle.max(axis.left + reach).min(axis.right - reach);
    svg.styled_text(
        at(middle, top - 5.0),
        Anchor::Middle,
        r#"font-weight="bold""#,
        &events,
    );
}

/// One isoform of the pair, with the panels of its gene model.
pub struct Mover<'a> {
    pub row: &'a Row<'a>,
    pub panels: &'a [Panel],
}

/// The pair's shares by condition: a point for each sample, and a line through the estimates.
pub fn draw_shares(svg: &mut Svg, corner: Point, movers: &[Mover]) {
    let Some(first) = movers.first() else {
        return;
    };
    let heading = "Share of the gene in each sample";
    svg.styled_text(
        corner,
        Anchor::Start,
        r#"font-size="12" font-weight="bold""#,
        heading,
    );
    let (left, right) = (corner.x + 34.0, corner.x + CHART_WIDTH - 12.0);
    let bottom = corner.y + 16.0 + CHART_HEIGHT;
    let y = |share: f64| bottom - CHART_HEIGHT * share;
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        svg.line(&[at(left, y(share)), at(right, y(share))], RULE, 0.6);
        svg.text(
            at(left - 4.0, y(share) + 4.0),
            Anchor::End,
            FAINT_INK,
            &whole_percent(share),
        );
    }
    let slot = (right - left) / first.panels.len() as f64;
    let x = |track: usize| left + slot * (track as f64 + 0.5);
    for (track, panel) in first.panels.iter().enumerate() {
        let name = shortened(&panel.name, (slot / LETTER) as usize + 1);
        svg.text(at(x(track), bottom + 15.0), Anchor::Middle, INK, &name);
    }
    for (number, Mover { row, panels }) in movers.iter().enumerate() {
        let estimates = row.shares.iter().enumerate();
        let line = estimates.filter_map(|(track, &share)| Some(at(x(track), y(share?))));
        svg.line(&Vec::from_iter(line), &row.colour, 2.0);
        for (track, panel) in panels.iter().enumerate() {
            let shares = &panel.isoforms[row.slot].shares;
            for (sample, &share) in shares.iter().enumerate() {
                // The two isoforms' points alternate, so that neither hides the other.
                let spread =
                    (sample as f64 + 0.25 + 0.5 * number as f64) / shares.len() as f64 - 0.5;
                svg.dot(
                    at(x(track) + 0.4 * slot * spread, y(share)),
                    3.6,
                    &row.colour,
                );
            }
        }
        let key = at(left + 4.0, bottom + 32.0 + 14.0 * number as f64);
        svg.dot(key, 3.6, &row.colour);
        svg.text(
            at(key.x + 9.0, key.y + 4.0),
            Anchor::Start,
            INK,
            &shortened(row.label(), 32),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_skipped_exon_and_a_moved_site_are_the_bases_that_one_isoform_lacks() {
        let long = [Span::new(0, 100), Span::new(200, 250), Span::new(400, 500)];
        let short = [Span::new(0, 100), Span::new(430, 500)];
        assert_eq!(
            without(&long, &short),
            [Span::new(200, 250), Span::new(400, 430)]
        );
        assert_eq!(without(&short, &long), []);
    }
}
