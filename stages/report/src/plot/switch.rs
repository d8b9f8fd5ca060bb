//! What a figure adds for a tested gene: the verdict and the event.

use saseq_genes::{index::Isoform, span, span::Span};
use saseq_schemas::study::CALLED;

use super::{
    axis::Axis,
    models::Row,
    shares::{self, Series, Shares, Unit},
};
use crate::{
    evidence::Panel,
    findings::{Finding, consequences, in_words, list_in_words, low_confidence},
    markup::{points, q_value, shortened, whole_percent},
    palette::EVENT,
    svg::{Anchor, Svg, at, width_of},
};

/// So many bases are drawn on either side of a change. Ends that differ by fewer are no part of it.
const FLANK: u32 = 150;

/// The sentences of the caption.
pub fn verdict(finding: &Finding) -> Vec<String> {
    let gene = finding.gene;
    let (Some(q), Some(moved)) = (gene.q_value, gene.share_moved) else {
        return vec![format!("Not tested: {}", in_words(&gene.status))];
    };
    let (q, moved) = (q_value(q), whole_percent(moved));
    let (control, case) = (shortened(&gene.control, 30), shortened(&gene.case, 30));
    let mut lines = vec![match (&gene.level, &gene.base_level) {
        (Some(level), Some(base)) => format!(
            "{} ({q}): the change from {control} to {case} in {}, less that in {}, is {moved} of \
             the gene's molecules",
            if gene.is_called() {
                "Switches differently"
            } else {
                "No significant difference"
            },
            shortened(level, 30),
            shortened(base, 30),
        ),
        _ => format!(
            "{} ({q}): {moved} of the gene's molecules change isoform from {control} to {case}",
            if gene.is_called() {
                "Switches"
            } else {
                "No significant switch"
            },
        ),
    }];
    if let Some(reads) = finding.reads {
        let (place, whole) = (reads.place(), reads.whole());
        lines.push(format!(
            "{place} has, of the fragments {whole}, {}",
            reads.counts(gene)
        ));
    }
    if gene.is_called() && !gene.events.is_empty() {
        lines.push(format!(
            "The gaining isoform, drawn first, differs from the losing one by: {}",
            list_in_words(&gene.events)
        ));
    }
    let gainer = finding.transcript(&gene.gaining_transcript);
    if gene.is_called() && gainer.is_some_and(|switch| switch.q_value > CALLED) {
        lines.push("The gene changes, but which isoform gains is unsure".to_owned());
    }
    if gene.events.iter().any(|event| event == "other_place") {
        lines.push("The gaining and the losing isoform differ in strand or place".to_owned());
    }
    let effects = consequences(gene);
    if !effects.is_empty() && !gene.is_contradicted() {
        lines.push(format!(
            "From the losing isoform to the gaining one: {}",
            effects.join(", ")
        ));
    }
    let doubt = low_confidence(gene.confidence.as_ref());
    lines.extend(doubt.map(|words| format!("Confidence is {}", words)));
    lines.extend(gene.remedy.clone());
    lines
}

/// One isoform of the pair, with the panels of its gene model.
pub struct Mover<'a> {
    pub row: &'a Row<'a>,
    pub panels: &'a [Panel],
}

/// The chart of the pair. There is at least one mover.
pub fn shares<'a>(finding: &'a Finding, movers: &'a [Mover]) -> Shares<'a> {
    let series = |&Mover { row, panels }: &'a Mover| {
        let of_panel = |panel: &Panel| {
            let usage = &panel.isoforms[row.slot];
            shares::dots(
                finding.study,
                &panel.name,
                usage.samples.iter().copied().zip(usage.shares.clone()),
            )
        };
        let estimates = finding.shares_of(&row.isoform.transcript_id);
        Series {
            label: row.label(),
            colour: &row.colour,
            samples: panels.iter().map(of_panel).collect(),
            of_tracks: row.shares.clone(),
            of_numbers: estimates
                .filter_map(|share| Some((share.number?, share.share)))
                .collect(),
        }
    };
    Shares {
        title: "Share of the gene in each sample",
        question: &finding.study.question,
        unit: Unit::Share,
        tracks: movers[0]
            .panels
            .iter()
            .map(|panel| panel.name.as_str())
            .collect(),
        conditions: [&finding.gene.control, &finding.gene.case],
        series: movers.iter().map(series).collect(),
    }
}

/// The remark beside an isoform.
pub fn change(finding: &Finding, isoform: &Isoform) -> String {
    let Some(row) = finding.transcript(&isoform.transcript_id) else {
        return match finding.gene.q_value {
            Some(_) => "not in the test".to_owned(),
            None => String::new(),
        };
    };
    let company = if row.tested_with.is_empty() {
        ""
    } else {
        ", with others"
    };
    format!(
        "{}, {}{company}",
        points(row.difference),
        q_value(row.q_value)
    )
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
    for (row, other) in [(gaining, losing), (losing, gaining)] {
        let exons: Vec<Span> = span::clipped(&row.isoform.exons, window).collect();
        for span in span::without(&exons, &other.isoform.exons) {
            differences.push(Difference {
                span,
                colour: &row.colour,
            });
        }
    }
    differences.sort_by_key(|difference| difference.span);
    differences
}

/// Names the events over bands that run from `top` to `bottom`, capped in their isoform's colour.
pub fn mark_events(
    svg: &mut Svg,
    axis: &Axis,
    finding: &Finding,
    differences: &[Difference],
    [top, bottom]: [f64; 2],
    is_full: bool,
) {
    let Some(all) = differences
        .iter()
        .map(|difference| difference.span)
        .reduce(Span::hull)
    else {
        return;
    };
    for Difference { span, colour } in differences {
        let (corner, width) = (at(axis.x(span.start), top), axis.width_of(*span).max(1.5));
        svg.rect(corner, width, bottom - top, EVENT);
        svg.rect(corner, width, 4.0, colour);
    }
    // A part of the gene may not have them all.
    let is_whole = finding.gene.events.len() == 1 || is_full;
    let events = list_in_words(if is_whole { &finding.gene.events } else { &[] });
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

/// The stretch in which two isoforms differ, with some of the exons beside it. Of several, it is the one with
/// the `telling` intron, or else all of them.
pub fn changed_stretch([a, b]: [&Isoform; 2], telling: Option<Span>) -> Option<Span> {
    let mut changes = Vec::new();
    for (one, other) in [(a, b), (b, a)] {
        let shared = Vec::from_iter(span::between(&other.exons));
        changes.extend(span::between(&one.exons).filter(|intron| !shared.contains(intron)));
        changes.extend(
            span::without(&one.exons, &other.exons)
                .into_iter()
                .filter(|span| span.len() > FLANK),
        );
    }
    let stretches = span::union(
        changes
            .into_iter()
            .map(|change| change.widened(FLANK))
            .collect(),
    );
    let with_it = stretches
        .iter()
        .find(|stretch| telling.is_some_and(|intron| stretch.overlaps(intron)));
    with_it
        .copied()
        .or_else(|| stretches.into_iter().reduce(Span::hull))
}
