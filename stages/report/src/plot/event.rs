//! The figure of one event: its stretch of the gene in each track, its two forms, and its PSI in
//! each sample.

mod verdict;

use saseq_genes::{index::Index, span, span::Span};
use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::tables::SplicingEvent;

use super::{
    Region,
    arcs::Arcs,
    axis::Axis,
    coverage::{Bases, Profile},
    legend::Legend,
    models::{self, Row},
    overview, ruler,
    shares::{self, Series, Shares, Unit},
    style::{Drawing, Style},
    track::{self, MARGIN, MAX_CONDITIONS},
};
use crate::{
    evidence::Place,
    findings::{EventFinding, in_words, is_about},
    markup::shortened,
    palette::{EVENT, FAINT_INK, INACTIVE, INK},
    svg::{Anchor, Svg, at, width_of},
};

const LEFT: f64 = 84.0;
/// At least this many bases of each flank are drawn, and more beside a long event.
const LEAST_FLANK: u32 = 150;
const FORM_HEIGHT: f64 = 20.0;
const FORMS: [&str; 2] = ["included", "skipped"];

/// Arrays have the included form, and then the skipped one.
pub struct EventShape<'a> {
    pub contig: String,
    /// Where the forms differ.
    pub part: Span,
    pub exons: [Vec<Span>; 2],
    /// The isoforms that have each, if that is known.
    pub transcripts: Option<[&'a [String]; 2]>,
}

pub struct EventFigure<'a> {
    pub index: &'a Index,
    pub place: Place,
    pub shape: EventShape<'a>,
    pub title: String,
    pub caption: Vec<String>,
    pub chart: Shares<'a>,
    pub style: &'a Style,
}

impl<'a> EventShape<'a> {
    pub fn of(event: &'a SplicingEvent) -> Self {
        Self {
            contig: event.contig.clone(),
            part: Span::new(event.start, event.end),
            exons: [&event.included_exons, &event.skipped_exons]
                .map(|edges| span::from_edges(edges).collect()),
            transcripts: Some([&event.included_transcripts, &event.skipped_transcripts]),
        }
    }

    /// The model of the gene with this id that the event is in.
    pub fn model(&self, index: &Index, gene_id: &str) -> Result<usize> {
        let reach = self.exons[1].iter().copied().fold(self.part, Span::hull);
        let found = index.genes.iter().position(|gene| {
            gene.gene_id == gene_id
                && index.contigs[gene.contig] == self.contig
                && gene.span.overlaps(reach)
        });
        found.ok_or_else(|| {
            Error::new(
                format_args!("the index lacks the gene `{}`", excerpt(gene_id)),
                "give the index that the samples were made with",
            )
        })
    }
}

/// The figure of an event that `events` measured.
pub fn of_finding(
    index: &Index,
    mut place: Place,
    finding: &EventFinding,
    style: &Style,
) -> Drawing {
    let (event, colour) = (finding.event, style.colour(0));
    place.panels.retain(|panel| is_drawn(finding, &panel.name));
    let mut tracks = Vec::from_iter(finding.study.conditions.iter().map(String::as_str));
    tracks.retain(|name| is_drawn(finding, name));
    let of_track = |name: &&str| {
        let rows = finding.samples_of(name).enumerate();
        shares::dots(
            finding.study,
            name,
            rows.filter_map(|(slot, row)| Some((slot, row.own_psi?.clamp(0.0, 1.0).into()))),
        )
    };
    let series = Series {
        label: "share of the included form",
        colour: &colour,
        samples: tracks.iter().map(of_track).collect(),
        of_tracks: tracks.iter().map(|name| finding.psi(name)).collect(),
        of_numbers: finding
            .conditions
            .iter()
            .filter_map(|condition| Some((condition.number?, condition.psi)))
            .collect(),
    };
    let figure = EventFigure {
        index,
        shape: EventShape::of(event),
        title: format!(
            "{}: {}",
            shortened(&event.gene_name, 50),
            in_words(&event.kind)
        ),
        caption: verdict::lines(finding, &place.panels),
        chart: Shares {
            title: "PSI in each sample",
            question: &finding.study.question,
            unit: Unit::Share,
            tracks,
            conditions: [&event.control, &event.case],
            series: vec![series],
        },
        place,
        style,
    };
    figure.draw()
}

impl EventFigure<'_> {
    fn axis(&self) -> Axis {
        let forms = &self.shape.exons;
        let introns = forms.iter().flat_map(|exons| span::between(exons));
        let core = introns.fold(self.shape.part, Span::hull);
        let exonic = span::union(forms.concat());
        let bases: u32 = span::clipped(&exonic, core).map(Span::len).sum();
        let window = core.widened(LEAST_FLANK.max(bases / 3));
        Axis::new(
            &exonic,
            Some(window),
            LEFT,
            self.style.laid_out(self.style.axis_width),
        )
    }

    /// The gene's isoforms in the colour of their form, for the fitted depth: the included lowest.
    fn rows(&self) -> Vec<Row<'_>> {
        let isoforms = self.index.isoforms_of(&self.index.genes[self.place.model]);
        let mut ranked = Vec::new();
        for (slot, isoform) in isoforms.iter().enumerate() {
            let form = self
                .shape
                .transcripts
                .iter()
                .flatten()
                .position(|ids| ids.contains(&isoform.transcript_id));
            let row = Row {
                slot,
                isoform,
                colour: form.map_or(INACTIVE.to_owned(), |form| self.style.colour(form)),
                shares: Vec::new(),
                remarks: String::new(),
            };
            ranked.push((form.unwrap_or(FORMS.len()), row));
        }
        ranked.sort_by_key(|&(rank, _)| rank);
        ranked.into_iter().map(|(_, row)| row).collect()
    }

    pub fn draw(self) -> Drawing {
        let (gene, style, part) = (
            &self.index.genes[self.place.model],
            self.style,
            self.shape.part,
        );
        let (axis, mut svg) = (self.axis(), Svg::default());
        let (mut y, widest_line) = track::draw_title(&mut svg, &self.title, &self.caption, style);
        let corner = at(axis.right + models::GUTTER + 20.0, y + 16.0);
        let below_chart = shares::draw(&mut svg, corner, &self.chart);

        let region = Region {
            contig: self.shape.contig.clone(),
            span: part,
        };
        y += 15.0;
        svg.text(
            at(MARGIN, y),
            Anchor::Start,
            FAINT_INK,
            &track::heading(&region, gene.strand),
        );
        let whole = [
            &self.place.common_exons(self.index)[..],
            &self.shape.exons.concat(),
        ]
        .concat();
        y = overview::draw(&mut svg, y + 4.0, &span::union(whole), &axis);
        y = ruler::draw(&mut svg, y, &axis);
        // The band goes behind all else, but its height is known only at the end.
        let (top, mut front) = (y, Svg::default());
        y = self.draw_tracks(&mut front, y, &axis);
        let mut right = corner.x + shares::WIDTH;
        for form in 0..FORMS.len() {
            right = right.max(self.draw_form(&mut front, y + FORM_HEIGHT / 2.0, &axis, form));
            y += FORM_HEIGHT;
        }
        svg.rect(
            at(axis.x(part.start), top),
            axis.width_of(part).max(1.5),
            y - top,
            EVENT,
        );
        svg.overlay(front);
        y = y.max(below_chart);
        if style.is_full {
            let mut legend = Legend::new(&mut svg, y + 14.0);
            legend.add_tracks(&[
                (&style.colour(0), "fitted depth: included"),
                (&style.colour(1), "skipped"),
                (INACTIVE, "other isoforms"),
            ]);
            legend.add_area(EVENT, "where the forms differ");
            (right, y) = (right.max(legend.end()), y + 28.0);
        }
        let caption = [self.caption, vec![track::KEY.to_owned()]].concat();
        style.finish(svg, [right.max(widest_line), y + 8.0], &self.title, caption)
    }

    /// Returns the y below them.
    fn draw_tracks(&self, svg: &mut Svg, mut y: f64, axis: &Axis) -> f64 {
        let (gene, panels, style) = (
            &self.index.genes[self.place.model],
            &self.place.panels,
            self.style,
        );
        let (bases, rows) = (
            Bases::new(self.index, gene, &axis.exonic, axis, panels),
            self.rows(),
        );
        let profiles = Vec::from_iter(
            panels
                .iter()
                .map(|panel| Profile::new(axis, &bases, panel, &rows, style)),
        );
        let marked = [0, 1].map(|form| {
            (
                Vec::from_iter(span::between(&self.shape.exons[form])),
                style.colour(form),
            )
        });
        for (track, panel) in panels.iter().enumerate() {
            let arcs = Arcs::new(axis, panel, &marked, style);
            let levels = track::draw_name(svg, y, axis, panel, arcs.undrawn, style);
            Profile::draw(&profiles, track, svg, axis, levels, style);
            y = arcs.draw(svg, levels.1, axis);
        }
        y
    }

    /// Returns the x at which its line ends.
    fn draw_form(&self, svg: &mut Svg, y: f64, axis: &Axis, form: usize) -> f64 {
        let (exons, colour) = (&self.shape.exons[form], self.style.colour(form));
        svg.text(at(axis.left - 11.0, y + 4.0), Anchor::End, INK, FORMS[form]);
        let whole = exons.iter().copied().reduce(Span::hull).unwrap_or_default();
        svg.line(
            &[whole.start, whole.end].map(|position| at(axis.x(position), y)),
            &colour,
            1.0,
        );
        for exon in span::clipped(exons, axis.window) {
            let corner = at(axis.x(exon.start), y - models::CODING / 2.0);
            svg.rect(
                corner,
                axis.width_of(exon).max(0.8),
                models::CODING,
                &colour,
            );
        }
        let names = match self
            .shape
            .transcripts
            .filter(|_| self.style.is_full)
            .map(|ids| ids[form])
        {
            None => return axis.right,
            Some([]) => "in no isoform".to_owned(),
            Some([only]) => shortened(only, 36),
            Some([first, rest @ ..]) => format!("{} and {} more", shortened(first, 36), rest.len()),
        };
        let place = at(axis.right + models::GUTTER, y + 4.0);
        svg.text(place, Anchor::Start, FAINT_INK, &names);
        place.x + width_of(&names) + 2.0 * MARGIN
    }
}

fn is_drawn(finding: &EventFinding, group: &str) -> bool {
    let event = finding.event;
    finding.study.conditions.len() <= MAX_CONDITIONS
        || is_about(
            [&event.control, &event.case],
            [&event.level, &event.base_level],
            group,
        )
}
