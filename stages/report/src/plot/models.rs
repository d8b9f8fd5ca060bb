//! The isoforms, each with its share in every track, or the reason why it has none.

use saseq_genes::{
    index::Isoform,
    span,
    span::{Span, Strand},
};

use super::axis::Axis;
use crate::{
    evidence::{Note, Panel, Usage},
    markup::{shortened, whole_percent},
    palette::{FAINT_INK, INK},
    svg::{Anchor, LETTER, Svg, at, width_of},
};

const MAX_LABEL: usize = 30;
const BAR: f64 = 72.0;
const COLUMN: f64 = BAR + 44.0;
/// Between the axis and the first column.
pub const GUTTER: f64 = 28.0;
/// The heights of an exon: coding, not coding, and where the annotation does not say.
pub const CODING: f64 = 11.0;
pub const UNTRANSLATED: f64 = 5.0;
const PLAIN: f64 = 9.0;

/// An isoform as the figure shows it.
pub struct Row<'a> {
    /// Its number among its gene model's isoforms.
    pub slot: usize,
    pub isoform: &'a Isoform,
    pub colour: String,
    /// One for each track; `None` where the gene is not expressed.
    pub shares: Vec<Option<f64>>,
    /// Written after its shares.
    pub remarks: String,
}

impl Row<'_> {
    pub fn peak(&self) -> f64 {
        self.shares.iter().flatten().copied().fold(0.0, f64::max)
    }

    /// The annotation's name for it, unless that is only its id again.
    fn name(&self) -> Option<&str> {
        self.isoform
            .name
            .as_deref()
            .filter(|&name| name != self.isoform.transcript_id)
    }

    pub fn label(&self) -> &str {
        self.name().unwrap_or(&self.isoform.transcript_id)
    }

    /// The width needed to the left of the axis.
    pub fn label_width(&self) -> f64 {
        let letters = [self.label(), &self.isoform.transcript_id].map(|text| text.chars().count());
        24.0 + 1.05 * LETTER * letters[0].max(letters[1]).clamp(6, MAX_LABEL) as f64
    }

    /// Where the remarks start, from the right end of the axis. They take the place of empty bars.
    fn remarks_offset(&self) -> f64 {
        let columns = if self.peak() > 0.0 {
            self.shares.len()
        } else {
            0
        };
        GUTTER + COLUMN * columns as f64
    }

    /// The width needed to the right of the axis.
    pub fn margin(&self) -> f64 {
        let headings = GUTTER + COLUMN * self.shares.len() as f64;
        headings.max(self.remarks_offset() + width_of(&self.remarks)) + 12.0
    }
}

/// Returns the y below the last isoform.
pub fn draw(
    svg: &mut Svg,
    mut y: f64,
    axis: &Axis,
    panels: &[Panel],
    rows: &[Row],
    strand: Strand,
) -> f64 {
    let column = |number: usize| axis.right + GUTTER + COLUMN * number as f64;
    for (number, panel) in panels.iter().enumerate() {
        let heading = match panels.len() {
            1 => "share".to_owned(),
            _ => shortened(&panel.name, (COLUMN / LETTER) as usize),
        };
        svg.text(at(column(number), y + 10.0), Anchor::Start, INK, &heading);
    }
    y += 14.0;
    let height = if rows.iter().any(|row| row.name().is_some()) {
        24.0
    } else {
        18.0
    };
    let knows_coding = rows.iter().any(|row| row.isoform.cds.is_some());
    for row in rows {
        let middle = y + height / 2.0;
        draw_label(svg, axis.left - 11.0, middle, row);
        draw_model(svg, middle, axis, row, knows_coding);
        draw_arrowhead(svg, middle, axis, row, strand);
        if row.peak() > 0.0 {
            for (number, (panel, &share)) in panels.iter().zip(&row.shares).enumerate() {
                let usage = &panel.isoforms[row.slot];
                draw_share(svg, column(number), middle, share, usage, &row.colour);
            }
        }
        if !row.remarks.is_empty() {
            let place = at(axis.right + row.remarks_offset(), middle + 4.0);
            svg.text(place, Anchor::Start, FAINT_INK, &row.remarks);
        }
        y += height;
    }
    y
}

fn draw_label(svg: &mut Svg, x: f64, y: f64, row: &Row) {
    let ink = if row.peak() > 0.0 { INK } else { FAINT_INK };
    let id = shortened(&row.isoform.transcript_id, MAX_LABEL);
    match row.name() {
        Some(name) => {
            svg.text(at(x, y), Anchor::End, ink, &shortened(name, MAX_LABEL));
            let style = format!(r#"fill="{FAINT_INK}" font-size="9""#);
            svg.styled_text(at(x, y + 10.0), Anchor::End, &style, &id);
        }
        None => svg.text(at(x, y + 4.0), Anchor::End, ink, &id),
    }
}

fn draw_model(svg: &mut Svg, y: f64, axis: &Axis, row: &Row, knows_coding: bool) {
    let (isoform, colour) = (row.isoform, &row.colour);
    let whole = isoform.span();
    svg.line(
        &[at(axis.x(whole.start), y), at(axis.x(whole.end), y)],
        colour,
        1.0,
    );
    let mut boxes = |window: Span, height: f64| {
        let mut path = String::new();
        for part in span::clipped(&isoform.exons, window.intersection(axis.window)) {
            path += &format!(
                "M{:.1} {y:.0}h{:.1}",
                axis.x(part.start),
                axis.width_of(part).max(0.8)
            );
        }
        if !path.is_empty() {
            svg.raw(format_args!(
                r#"<path d="{path}" stroke="{colour}" stroke-width="{height}"/>"#
            ));
        }
    };
    boxes(
        whole,
        if knows_coding && (isoform.cds.is_some() || !isoform.is_discovered) {
            UNTRANSLATED
        } else {
            PLAIN
        },
    );
    if let Some(cds) = isoform.cds {
        boxes(cds, CODING);
    }
}

/// Marks the 3′ end, if that is known and in the window.
fn draw_arrowhead(svg: &mut Svg, y: f64, axis: &Axis, row: &Row, strand: Strand) {
    let (end, length) = match strand {
        Strand::Plus => (row.isoform.span().end, 6.0),
        Strand::Minus => (row.isoform.span().start, -6.0),
        Strand::Unknown => return,
    };
    if (axis.window.start..=axis.window.end).contains(&end) {
        svg.raw(format_args!(
            r#"<path d="M{:.1} {:.1}l{length} 4.5 {} 4.5z" fill="{}"/>"#,
            axis.x(end) + length / 6.0,
            y - 4.5,
            -length,
            row.colour
        ));
    }
}

/// A bar, with a point for each of several samples or a whisker for one sample's interval.
fn draw_share(svg: &mut Svg, x: f64, y: f64, share: Option<f64>, usage: &Usage, colour: &str) {
    let Some(share) = share else {
        svg.text(
            at(x, y + 4.0),
            Anchor::Start,
            FAINT_INK,
            "gene not expressed",
        );
        return;
    };
    let top = y - CODING / 2.0;
    svg.rect(at(x, top), BAR, CODING, "#f0f0f0");
    svg.rect(at(x, top), BAR * share, CODING, colour);
    if usage.shares.len() > 1 {
        for (number, sample_share) in usage.shares.iter().enumerate() {
            let spread = number as f64 / (usage.shares.len() - 1) as f64 - 0.5;
            svg.dot(at(x + BAR * sample_share, y + 8.0 * spread), 1.9, INK);
        }
    } else if let Some(interval) = usage.interval {
        let [from, to] = interval.map(|end| x + BAR * end);
        let (up, down) = (y - 3.0, y + 3.0);
        let whisker = [
            at(from, up),
            at(from, down),
            at(from, y),
            at(to, y),
            at(to, up),
            at(to, down),
        ];
        svg.line(&whisker, INK, 0.9);
    }
    let ink = if share > 0.0 { INK } else { FAINT_INK };
    svg.text(
        at(x + BAR + 32.0, y + 4.0),
        Anchor::End,
        ink,
        &whole_percent(share),
    );
}

/// `change` is what the test found, if there was one.
pub fn remarks(isoform: &Isoform, note: Note, change: &str) -> String {
    let biotype = isoform
        .biotype
        .as_deref()
        .filter(|&biotype| biotype != "protein_coding");
    let biotype = biotype
        .unwrap_or_default()
        .replace("nonsense_mediated_decay", "NMD");
    let biotype = shortened(&biotype.replace('_', " "), MAX_LABEL);
    let origin = match (isoform.is_discovered, isoform.cds) {
        (true, None) => "discovered, CDS unknown",
        (true, Some(_)) => "discovered",
        (false, _) => "",
    };
    // The test has its own word on which isoforms the reads cannot tell apart.
    let is_superseded = note == Note::Tied && !change.is_empty();
    let note = if is_superseded { "" } else { note.words() };
    let mut remarks = vec![change, note, origin, &biotype];
    remarks.retain(|remark| !remark.is_empty());
    remarks.join(" · ")
}
