//! The figure of one event: its stretch of the gene in each condition, its two forms, and its PSI in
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
    ruler,
    shares::{self, Series, Shares},
    track::{self, AXIS_WIDTH, MARGIN, MAX_CONDITIONS},
};
use crate::{
    evidence::{Place, spaced},
    findings::{EventFinding, in_words, is_about},
    markup::shortened,
    palette::{BLUE, EVENT, FAINT_INK, INACTIVE, INK, ORANGE},
    svg::{Anchor, Svg, at, width_of},
};

const LEFT: f64 = 84.0;
/// At least this many bases of each flank are drawn, and more beside a long event.
const LEAST_FLANK: u32 = 150;
const FORM_HEIGHT: f64 = 20.0;
/// More points than this for a condition would hide one another.
const MAX_POINTS: usize = 40;

pub struct EventFigure<'a> {
    pub index: &'a Index,
    pub place: Place,
    pub finding: EventFinding<'a>,
    pub same_scale: bool,
}

struct Form<'a> {
    name: &'static str,
    colour: &'static str,
    exons: Vec<Span>,
    transcripts: &'a [String],
}

/// The gene model that the event is in.
pub fn model_of(index: &Index, event: &SplicingEvent) -> Result<usize> {
    let found =
        index.genes.iter().position(|gene| {
            gene.gene_id == event.gene_id
                && index.contigs[gene.contig] == event.contig
                && gene.strand.symbol() == event.strand
                && gene
                    .span
                    .overlaps(Span::new(event.start, event.end).hull(span::extent(
                        &Vec::from_iter(span::from_edges(&event.skipped_exons)),
                    )))
        });
    found.ok_or_else(|| {
        Error::new(
            format_args!("the index lacks the gene `{}`", excerpt(&event.gene_id)),
            "give the index that the samples were made with",
        )
    })
}

impl<'a> EventFigure<'a> {
    fn forms(&self) -> [Form<'a>; 2] {
        let event = self.finding.event;
        let form = |name, colour, edges: &[u32], transcripts| Form {
            name,
            colour,
            exons: span::from_edges(edges).collect(),
            transcripts,
        };
        [
            form(
                "included",
                BLUE,
                &event.included_exons,
                &event.included_transcripts,
            ),
            form(
                "skipped",
                ORANGE,
                &event.skipped_exons,
                &event.skipped_transcripts,
            ),
        ]
    }

    fn part(&self) -> Span {
        Span::new(self.finding.event.start, self.finding.event.end)
    }

    fn axis(&self, forms: &[Form]) -> Axis {
        let introns = forms.iter().flat_map(|form| span::between(&form.exons));
        let core = introns.fold(self.part(), Span::hull);
        let exonic = span::union(forms.iter().flat_map(|form| form.exons.clone()).collect());
        let bases: u32 = span::clipped(&exonic, core).map(Span::len).sum();
        let window = core.widened(LEAST_FLANK.max(bases / 3));
        Axis::new(&exonic, Some(window), LEFT, AXIS_WIDTH)
    }

    /// The gene's isoforms in the colour of their form, for the fitted depth: the included lowest.
    fn rows(&self, forms: &[Form]) -> Vec<Row<'a>> {
        let isoforms = self.index.isoforms_of(&self.index.genes[self.place.model]);
        let mut ranked = Vec::new();
        for (slot, isoform) in isoforms.iter().enumerate() {
            let has_it = |form: &Form| form.transcripts.contains(&isoform.transcript_id);
            let form = forms.iter().position(has_it);
            let row = Row {
                slot,
                isoform,
                colour: form
                    .map_or(INACTIVE, |number| forms[number].colour)
                    .to_owned(),
                shares: Vec::new(),
                note: Default::default(),
                change: String::new(),
            };
            ranked.push((form.unwrap_or(forms.len()), row));
        }
        ranked.sort_by_key(|&(rank, _)| rank);
        ranked.into_iter().map(|(_, row)| row).collect()
    }

    fn shares(&self) -> Shares<'_> {
        let (finding, event) = (&self.finding, self.finding.event);
        let mut tracks = Vec::from_iter(finding.study.conditions.iter().map(String::as_str));
        tracks.retain(|name| is_drawn(finding, name));
        let of_track = |name: &&str| {
            let rows = finding.samples_of(name).enumerate();
            let known =
                rows.filter_map(|(slot, row)| Some((slot, row.own_psi?.clamp(0.0, 1.0).into())));
            spaced(&Vec::from_iter(known), MAX_POINTS)
        };
        let conditions = finding.conditions.iter();
        let series = Series {
            label: "share of the included form",
            colour: BLUE,
            samples: tracks.iter().map(of_track).collect(),
            of_tracks: tracks.iter().map(|name| finding.psi(name)).collect(),
            of_numbers: conditions
                .filter_map(|condition| Some((condition.number?, condition.psi)))
                .collect(),
        };
        Shares {
            title: "PSI in each sample",
            study: finding.study,
            tracks,
            conditions: [&event.control, &event.case],
            series: vec![series],
        }
    }

    pub fn draw(mut self) -> String {
        let event = self.finding.event;
        self.place
            .panels
            .retain(|panel| is_drawn(&self.finding, &panel.name));
        let (forms, gene) = (self.forms(), &self.index.genes[self.place.model]);
        let axis = self.axis(&forms);
        let title = format!(
            "{}: {}",
            shortened(&event.gene_name, 50),
            in_words(&event.kind)
        );
        let mut svg = Svg::default();
        let verdict = verdict::lines(&self.finding, &self.place.panels);
        let (mut y, widest_line) = track::draw_title(&mut svg, &title, &verdict);
        let corner = at(axis.right + models::GUTTER + 20.0, y + 16.0);
        let below_chart = shares::draw(&mut svg, corner, &self.shares());

        let region = Region {
            contig: event.contig.clone(),
            span: axis.window,
        };
        for line in [
            shortened(&event.event_id, 120),
            track::heading(&region, gene.strand),
        ] {
            y += 15.0;
            svg.text(at(MARGIN, y), Anchor::Start, FAINT_INK, &line);
        }
        y = ruler::draw(&mut svg, y + 6.0, &axis);
        // The band goes behind all else, but its height is known only at the end.
        let (top, mut front) = (y, Svg::default());
        y = self.draw_tracks(&mut front, y, &axis, &forms);
        let mut right = corner.x + shares::WIDTH;
        y = y.max(below_chart - FORM_HEIGHT / 2.0);
        for form in &forms {
            right = right.max(draw_form(&mut front, y + FORM_HEIGHT / 2.0, &axis, form));
            y += FORM_HEIGHT;
        }
        let band = at(axis.x(event.start), top);
        svg.rect(band, axis.width_of(self.part()).max(1.5), y - top, EVENT);
        svg.overlay(front);

        let mut legend = Legend::new(&mut svg, y + 14.0);
        legend.add_tracks(&[
            (BLUE, "fitted depth: included"),
            (ORANGE, "skipped"),
            (INACTIVE, "other isoforms"),
        ]);
        legend.add_area(EVENT, "where the forms differ");
        let width = legend.end().max(right).max(widest_line);
        svg.finish(width, y + 36.0, &title)
    }

    /// Returns the y below them.
    fn draw_tracks(&self, svg: &mut Svg, mut y: f64, axis: &Axis, forms: &[Form]) -> f64 {
        let gene = &self.index.genes[self.place.model];
        let (bases, rows) = (
            Bases::new(self.index, gene, &axis.exonic, axis, &self.place.panels),
            self.rows(forms),
        );
        let panels = &self.place.panels;
        let profiles = Vec::from_iter(
            panels
                .iter()
                .map(|panel| Profile::new(axis, &bases, panel, &rows)),
        );
        let highest = profiles.iter().map(Profile::ceiling).fold(0.0, f64::max);
        for (panel, profile) in panels.iter().zip(&profiles) {
            let introns = |form: &Form| (Vec::from_iter(span::between(&form.exons)), form.colour);
            let arcs = Arcs::new(axis, panel, &Vec::from_iter(forms.iter().map(introns)));
            let (top, base) = track::draw_name(svg, y, axis, panel, arcs.undrawn);
            let ceiling = if self.same_scale {
                highest
            } else {
                profile.ceiling()
            };
            profile.draw(svg, axis, top, base, ceiling);
            y = arcs.draw(svg, base, axis);
        }
        y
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

/// Returns the x at which its line ends.
fn draw_form(svg: &mut Svg, y: f64, axis: &Axis, form: &Form) -> f64 {
    svg.text(at(axis.left - 11.0, y + 4.0), Anchor::End, INK, form.name);
    let whole = form
        .exons
        .iter()
        .copied()
        .reduce(Span::hull)
        .unwrap_or_default();
    let ends = [whole.start, whole.end].map(|position| at(axis.x(position), y));
    svg.line(&ends, form.colour, 1.0);
    for exon in span::clipped(&form.exons, axis.window) {
        let corner = at(axis.x(exon.start), y - models::CODING / 2.0);
        svg.rect(
            corner,
            axis.width_of(exon).max(0.8),
            models::CODING,
            form.colour,
        );
    }
    let names = match form.transcripts {
        [] => "in no isoform".to_owned(),
        [only] => shortened(only, 36),
        [first, rest @ ..] => format!("{} and {} more", shortened(first, 36), rest.len()),
    };
    let place = at(axis.right + models::GUTTER, y + 4.0);
    svg.text(place, Anchor::Start, FAINT_INK, &names);
    place.x + width_of(&names) + 2.0 * MARGIN
}
