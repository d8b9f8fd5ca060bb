//! The layout of a figure: its title, a section for each gene model, and the legend.

use std::cmp::Reverse;

use saseq_genes::{index::Index, span, span::Span};

use super::{
    Region,
    arcs::Arcs,
    axis::Axis,
    coverage::{Bases, Profile},
    legend::Legend,
    models::{self, Row},
    ruler, shares,
    switch::{self, Mover},
    track::{self, AXIS_WIDTH, MARGIN, MAX_CONDITIONS},
};
use crate::{
    evidence::{Panel, Place},
    findings::Finding,
    markup::{counted, shortened},
    palette,
    palette::{BLUE, EVENT, FAINT_INK, INACTIVE, INK},
    svg::{Anchor, Svg, at},
};

pub const MAX_PLACES: usize = 4;
/// The tracks of a model with under half of the exonic bases of its gene's largest.
const LOW_TRACK_HEIGHT: f64 = 18.0;
/// The picture of a tested gene leaves out isoforms with a smaller share in every condition.
const LEAST_SHARE: f64 = 0.01;
/// No more isoforms of one gene model are drawn than this, the most used first.
const MAX_ROWS: usize = 300;

pub struct Figure<'a> {
    pub index: &'a Index,
    /// Largest first, and never empty.
    pub places: Vec<Place>,
    pub undrawn_places: usize,
    /// If given, every place has an exon in it.
    pub window: Option<Span>,
    pub same_scale: bool,
    pub finding: Option<Finding<'a>>,
}

/// A place, with its isoforms in the order in which they are drawn.
struct Section<'a> {
    place: &'a Place,
    rows: Vec<Row<'a>>,
    /// Isoforms under `LEAST_SHARE`.
    rare: usize,
    /// Isoforms beyond `MAX_ROWS`.
    surplus: usize,
}

fn exonic_bases(index: &Index, model: usize) -> u64 {
    index
        .exonic(&index.genes[model])
        .iter()
        .map(|exon| u64::from(exon.len()))
        .sum()
}

/// Keeps the models that a figure has room for, largest first. Returns how many it dropped.
pub fn keep_largest(index: &Index, models: &mut Vec<usize>) -> usize {
    models.sort_by_cached_key(|&model| Reverse(exonic_bases(index, model)));
    models.drain(models.len().min(MAX_PLACES)..).count()
}

impl<'a> Figure<'a> {
    pub fn new(index: &'a Index, places: Vec<Place>, undrawn_places: usize) -> Self {
        Self {
            index,
            places,
            undrawn_places,
            window: None,
            same_scale: false,
            finding: None,
        }
    }

    pub fn draw(mut self) -> String {
        if let Some(finding) = &self.finding {
            for Place { panels, .. } in &mut self.places {
                if panels.len() > MAX_CONDITIONS {
                    panels.retain(|panel| finding.is_about(&panel.name));
                }
            }
        }
        let mut places = std::mem::take(&mut self.places);
        places.sort_by_key(|place| !self.holds_a_mover(place.model));
        self.places = places;
        let mut colours_used = 0;
        let sections = Vec::from_iter(
            self.places
                .iter()
                .map(|place| self.section(place, &mut colours_used)),
        );
        let rows = || sections.iter().flat_map(|section| &section.rows);
        let left = rows().map(Row::label_width).fold(70.0, f64::max);
        let mut margin = rows().map(Row::margin).fold(models::GUTTER, f64::max);

        let (mut svg, title) = (Svg::default(), self.title());
        let verdict = self
            .finding
            .as_ref()
            .map(switch::verdict)
            .unwrap_or_default();
        let (mut y, widest_line) = track::draw_title(&mut svg, &title, &verdict);
        let movers = self.movers(&sections);
        if let Some(finding) = self.finding.as_ref().filter(|_| !movers.is_empty()) {
            let corner = at(left + AXIS_WIDTH + models::GUTTER + 20.0, y + 16.0);
            shares::draw(&mut svg, corner, &switch::shares(finding, &movers));
            margin = margin.max(models::GUTTER + 20.0 + shares::WIDTH);
        }

        let mut previous_axis = None;
        for section in &sections {
            let axis = self.axis(section.place.model, left);
            svg.text(
                at(MARGIN, y + 14.0),
                Anchor::Start,
                FAINT_INK,
                &self.heading(section),
            );
            y += 20.0;
            if previous_axis.as_ref() != Some(&axis) {
                y = ruler::draw(&mut svg, y, &axis);
            }
            y = self.draw_section(&mut svg, y, &axis, section) + 10.0;
            previous_axis = Some(axis);
        }
        if self.undrawn_places > 0 {
            let places = counted(self.undrawn_places, "more place");
            let note = format!("Not drawn: {places} with this gene id.");
            svg.text(at(MARGIN, y + 8.0), Anchor::Start, INK, &note);
            y += 18.0;
        }
        let mut legend = Legend::new(&mut svg, y + 8.0);
        legend.add_tracks(&[(BLUE, "fitted depth, by isoform")]);
        if rows().any(|row| row.isoform.cds.is_some()) {
            legend.add_coding();
        }
        if matches!(&movers[..], [a, b] if a.row.isoform.gene == b.row.isoform.gene) {
            legend.add_area(EVENT, "in only the gaining or the losing isoform");
        }
        let end = legend.end();
        let width = end.max(left + AXIS_WIDTH + margin).max(widest_line);
        svg.finish(width, y + 30.0, &title)
    }

    fn title(&self) -> String {
        let mut genes = Vec::from_iter(
            self.places
                .iter()
                .map(|place| &self.index.genes[place.model]),
        );
        genes.sort_by_key(|gene| &gene.gene_id);
        genes.dedup_by_key(|gene| &gene.gene_id);
        match genes[..] {
            [gene] if gene.name != gene.gene_id => format!("{} ({})", gene.name, gene.gene_id),
            _ => Vec::from_iter(genes.iter().map(|gene| gene.name.as_str())).join(", "),
        }
    }

    fn heading(&self, section: &Section) -> String {
        let gene = &self.index.genes[section.place.model];
        let mut region = Region::of_model(self.index, section.place.model);
        region.span = region.span.intersection(self.window.unwrap_or(region.span));
        let heading = track::heading(&region, gene.strand);
        match self.places.len() {
            1 => heading,
            _ => format!("{} · {heading}", shortened(&gene.name, 40)),
        }
    }

    fn section<'s>(&'s self, place: &'s Place, colours_used: &mut usize) -> Section<'s> {
        let finding = self.finding.as_ref();
        let mut rows = Vec::new();
        let isoforms = self.index.isoforms_of(&self.index.genes[place.model]);
        for (slot, isoform) in isoforms.iter().enumerate() {
            let share = |panel: &Panel| {
                let tested =
                    finding.and_then(|finding| finding.share(&isoform.transcript_id, &panel.name));
                tested.or(panel.isoforms[slot].mean_share())
            };
            let notes = place.panels.iter().map(|panel| panel.isoforms[slot].note);
            rows.push(Row {
                slot,
                isoform,
                colour: INACTIVE.to_owned(),
                shares: place.panels.iter().map(share).collect(),
                note: notes.max().unwrap_or_default(),
                change: finding
                    .map(|finding| switch::change(finding, isoform))
                    .unwrap_or_default(),
            });
        }
        // The gaining and the losing isoform come first, and so have the same colours in all genes.
        let pair = finding.map(Finding::pair).unwrap_or_default();
        let rank = |row: &Row| {
            let rank = pair.iter().position(|&id| id == row.isoform.transcript_id);
            rank.unwrap_or(pair.len())
        };
        rows.sort_by(|a, b| rank(a).cmp(&rank(b)).then(b.peak().total_cmp(&a.peak())));
        let is_tested = finding.is_some_and(|finding| finding.gene.q_value.is_some());
        if is_tested {
            rows.retain(|row| rank(row) < pair.len() || row.peak() >= LEAST_SHARE);
            *colours_used = pair.len().max(*colours_used);
        }
        let rare = isoforms.len() - rows.len();
        let surplus = rows.len().saturating_sub(MAX_ROWS);
        rows.truncate(MAX_ROWS);
        for row in &mut rows {
            if rank(row) < pair.len() {
                row.colour = palette::colour(rank(row));
            } else if row.peak() > 0.0 {
                row.colour = palette::colour(*colours_used);
                *colours_used += 1;
            }
        }
        if let Some(window) = self.window {
            rows.retain(|row| row.isoform.span().overlaps(window));
        }
        Section {
            place,
            rows,
            rare,
            surplus,
        }
    }

    fn movers<'s>(&self, sections: &'s [Section]) -> Vec<Mover<'s>> {
        let mover = |id: &str| {
            sections.iter().find_map(|section| {
                Some(Mover {
                    row: section
                        .rows
                        .iter()
                        .find(|row| row.isoform.transcript_id == id)?,
                    panels: &section.place.panels,
                })
            })
        };
        self.finding
            .iter()
            .flat_map(Finding::pair)
            .filter_map(mover)
            .collect()
    }

    /// Models that overlap, or that are in one window, share an axis.
    fn axis(&self, model: usize, left: f64) -> Axis {
        let own = &self.index.genes[model];
        let mut exons = Vec::new();
        for other in self
            .places
            .iter()
            .map(|place| &self.index.genes[place.model])
        {
            if self.window.is_some()
                || (other.contig == own.contig && other.span.overlaps(own.span))
            {
                exons.extend(self.index.exonic(other));
            }
        }
        Axis::new(&span::union(exons), self.window, left, AXIS_WIDTH)
    }

    /// Whether the model has the gaining or the losing isoform.
    fn holds_a_mover(&self, model: usize) -> bool {
        let isoforms = self.index.isoforms_of(&self.index.genes[model]);
        let mut ids = self.finding.iter().flat_map(Finding::pair);
        ids.any(|id| isoforms.iter().any(|isoform| isoform.transcript_id == id))
    }

    fn is_slight(&self, model: usize) -> bool {
        let index = self.index;
        let is_dwarfed_by = |other: &Place| {
            index.genes[model].gene_id == index.genes[other.model].gene_id
                && 2 * exonic_bases(index, model) < exonic_bases(index, other.model)
        };
        self.places.iter().any(is_dwarfed_by) && !self.holds_a_mover(model)
    }

    /// Returns the y below the section.
    fn draw_section(&self, svg: &mut Svg, mut y: f64, axis: &Axis, section: &Section) -> f64 {
        let Section {
            place,
            rows,
            rare,
            surplus,
        } = section;
        let gene = &self.index.genes[place.model];
        let differences = match &self.finding {
            Some(finding) => switch::differences(finding, rows, axis.window),
            None => Vec::new(),
        };
        if !differences.is_empty() {
            y += 22.0;
        }
        // The events' bands go behind all else, but their height is known only at the end.
        let (start, mut front) = (y - 4.0, Svg::default());

        let bases = Bases::new(
            self.index,
            gene,
            &self.index.exonic(gene),
            axis,
            &place.panels,
        );
        let profile = |panel| Profile::new(axis, &bases, panel, rows);
        let profiles: Vec<Profile> = place.panels.iter().map(profile).collect();
        let highest = profiles.iter().map(Profile::ceiling).fold(0.0, f64::max);
        let is_slight = self.is_slight(place.model);
        for (panel, profile) in place.panels.iter().zip(&profiles) {
            let arcs = Arcs::new(axis, panel, &[]);
            let (top, base) = if is_slight {
                let place = at(axis.x(gene.span.end) + 8.0, y + LOW_TRACK_HEIGHT);
                front.text(place, Anchor::Start, FAINT_INK, &shortened(&panel.name, 20));
                (y + 4.0, y + 4.0 + LOW_TRACK_HEIGHT)
            } else {
                track::draw_name(&mut front, y, axis, panel, arcs.undrawn)
            };
            let ceiling = if self.same_scale {
                highest
            } else {
                profile.ceiling()
            };
            profile.draw(&mut front, axis, top, base, ceiling);
            y = arcs.draw(&mut front, base, axis);
        }
        y = models::draw(&mut front, y, axis, &place.panels, rows, gene.strand);
        if let Some(finding) = &self.finding {
            switch::mark_events(svg, axis, finding, &differences, [start, y]);
        }
        svg.overlay(front);
        let undrawn = [
            (*rare, "under 1% throughout"),
            (*surplus, "for want of room"),
        ];
        for (count, reason) in undrawn.into_iter().filter(|&(count, _)| count > 0) {
            let note = format!("Not drawn: {} {reason}", counted(count, "isoform"));
            svg.text(at(axis.left, y + 13.0), Anchor::Start, FAINT_INK, &note);
            y += 16.0;
        }
        y
    }
}
