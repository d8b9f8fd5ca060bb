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
    overview, ruler, shares,
    style::{Drawing, Style},
    switch::{self, Mover},
    track::{self, MARGIN, MAX_CONDITIONS},
};
use crate::{
    evidence::{COMMON, Panel, Place},
    findings::Finding,
    markup::{counted, shortened},
    palette::{EVENT, FAINT_INK, INACTIVE, INK},
    svg::{Anchor, Svg, at},
};

pub const MAX_PLACES: usize = 4;
/// The tracks of a model with under half of the exonic bases of its gene's largest.
const LOW_TRACK_HEIGHT: f64 = 18.0;
/// No more isoforms of one gene model are drawn than this, the most used first.
const MAX_ROWS: usize = 6;
const MAX_ROWS_IN_FULL: usize = 300;

pub struct Figure<'a> {
    pub index: &'a Index,
    /// Largest first, and never empty.
    pub places: Vec<Place>,
    pub undrawn_places: usize,
    /// If given, every place has an exon in it.
    pub window: Option<Span>,
    pub style: &'a Style,
    pub finding: Option<Finding<'a>>,
}

/// A place, with its isoforms in the order in which they are drawn.
struct Section<'a> {
    place: &'a Place,
    rows: Vec<Row<'a>>,
    undrawn: usize,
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
    pub fn new(
        index: &'a Index,
        places: Vec<Place>,
        undrawn_places: usize,
        style: &'a Style,
    ) -> Self {
        Self {
            index,
            places,
            undrawn_places,
            window: None,
            style,
            finding: None,
        }
    }

    pub fn draw(mut self) -> Drawing {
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
        if let Some(stretch) = self
            .changed_stretch()
            .filter(|_| self.window.is_none() && !self.style.is_full)
        {
            self.undrawn_places += self.places.drain(1..).count();
            self.window = Some(stretch);
        }
        let (style, width) = (self.style, self.style.laid_out(self.style.axis_width));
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
        let mut caption = self
            .finding
            .as_ref()
            .map(switch::verdict)
            .unwrap_or_default();
        let (mut y, widest_line) = track::draw_title(&mut svg, &title, &caption, style);
        let movers = self.movers(&sections);
        let mut below_chart = 0.0;
        if let Some(finding) = self.finding.as_ref().filter(|_| !movers.is_empty()) {
            let corner = at(left + width + models::GUTTER + 20.0, y + 16.0);
            below_chart = shares::draw(&mut svg, corner, &switch::shares(finding, &movers));
            margin = margin.max(models::GUTTER + 20.0 + shares::WIDTH);
        }

        let mut previous_axis = None;
        for section in &sections {
            let axis = self.axis(&sections, section.place.model, left);
            svg.text(
                at(MARGIN, y + 14.0),
                Anchor::Start,
                FAINT_INK,
                &self.heading(section),
            );
            y += 20.0;
            if previous_axis.as_ref() != Some(&axis) {
                let whole = span::union(
                    [section.place.common_exons(self.index), axis.exonic.clone()].concat(),
                );
                y = overview::draw(&mut svg, y, &whole, &axis);
                y = ruler::draw(&mut svg, y, &axis);
            }
            y = self.draw_section(&mut svg, y, below_chart, &axis, section) + 10.0;
            previous_axis = Some(axis);
        }
        let undrawn = [
            (self.undrawn_places, "other place"),
            (
                sections.iter().map(|section| section.undrawn).sum(),
                "other isoform",
            ),
        ];
        let undrawn = Vec::from_iter(
            undrawn
                .into_iter()
                .filter(|&(count, _)| count > 0)
                .map(|(count, noun)| counted(count, noun)),
        );
        let note = (!undrawn.is_empty())
            .then(|| format!("Not drawn: {} of this gene", undrawn.join(" and ")));
        let mut right = (left + width + margin).max(widest_line);
        if style.is_full {
            if let Some(note) = &note {
                svg.text(at(MARGIN, y + 8.0), Anchor::Start, INK, note);
                y += 18.0;
            }
            let mut legend = Legend::new(&mut svg, y + 8.0);
            legend.add_tracks(&[(&style.colour(0), "fitted depth, by isoform")]);
            if rows().any(|row| row.isoform.cds.is_some()) {
                legend.add_coding();
            }
            if matches!(&movers[..], [a, b] if a.row.isoform.gene == b.row.isoform.gene) {
                legend.add_area(EVENT, "in only the gaining or the losing isoform");
            }
            (right, y) = (right.max(legend.end()), y + 30.0);
        }
        caption.extend(note.into_iter().chain([track::KEY.to_owned()]));
        style.finish(svg, [right, y], &title, caption)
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
                remarks: match self.style.is_full {
                    true => {
                        let change = finding.map(|finding| switch::change(finding, isoform));
                        models::remarks(
                            isoform,
                            notes.max().unwrap_or_default(),
                            &change.unwrap_or_default(),
                        )
                    }
                    false => String::new(),
                },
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
            *colours_used = pair.len().max(*colours_used);
        }
        let matters = |row: &Row| rank(row) < pair.len() || row.peak() >= COMMON;
        if let Some(window) = self.window {
            rows.retain(|row| rank(row) < pair.len() || row.isoform.span().overlaps(window));
        }
        if !self.style.is_full && rows.iter().any(matters) {
            rows.retain(matters);
        }
        rows.truncate(if self.style.is_full {
            MAX_ROWS_IN_FULL
        } else {
            MAX_ROWS
        });
        let undrawn = isoforms.len() - rows.len();
        for row in &mut rows {
            if rank(row) < pair.len() {
                row.colour = self.style.colour(rank(row));
            } else if row.peak() > 0.0 {
                row.colour = self.style.colour(*colours_used);
                *colours_used += 1;
            }
        }
        Section {
            place,
            rows,
            undrawn,
        }
    }

    /// Where the gaining and the losing isoform differ, if both are of the first place.
    fn changed_stretch(&self) -> Option<Span> {
        let isoforms = self
            .index
            .isoforms_of(&self.index.genes[self.places[0].model]);
        let [a, b] = self
            .finding
            .as_ref()?
            .pair()
            .map(|id| isoforms.iter().find(|isoform| isoform.transcript_id == id));
        switch::changed_stretch(
            [a?, b?],
            self.finding.as_ref()?.reads.map(|reads| reads.intron()),
        )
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

    /// Models that overlap, or that are in one window, share an axis. Only what is drawn is to scale.
    fn axis(&self, sections: &[Section], model: usize, left: f64) -> Axis {
        let own = &self.index.genes[model];
        let mut exons = Vec::new();
        for section in sections {
            let other = &self.index.genes[section.place.model];
            if self.window.is_some()
                || (other.contig == own.contig && other.span.overlaps(own.span))
            {
                let drawn = Vec::from_iter(
                    section
                        .rows
                        .iter()
                        .flat_map(|row| &row.isoform.exons)
                        .copied(),
                );
                let is_in_view = drawn
                    .iter()
                    .any(|exon| self.window.is_none_or(|window| exon.overlaps(window)));
                exons.extend(if is_in_view && !self.style.is_full {
                    drawn
                } else {
                    self.index.exonic(other)
                });
            }
        }
        Axis::new(
            &span::union(exons),
            self.window,
            left,
            self.style.laid_out(self.style.axis_width),
        )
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

    /// The isoforms' shares start no higher than `below_chart`. Returns the y below the section.
    fn draw_section(
        &self,
        svg: &mut Svg,
        mut y: f64,
        below_chart: f64,
        axis: &Axis,
        section: &Section,
    ) -> f64 {
        let (Section { place, rows, .. }, style) = (section, self.style);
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
            &span::union(Vec::from_iter(
                self.index
                    .exonic(gene)
                    .into_iter()
                    .flat_map(|exon| span::clipped(&axis.exonic, exon)),
            )),
            axis,
            &place.panels,
        );
        let profile = |panel| Profile::new(axis, &bases, panel, rows, style);
        let profiles: Vec<Profile> = place.panels.iter().map(profile).collect();
        let pair = self.finding.iter().flat_map(Finding::pair);
        let of_pair = pair.filter_map(|id| rows.iter().find(|row| row.isoform.transcript_id == id));
        let marked = Vec::from_iter(of_pair.map(|row| {
            (
                span::between(&row.isoform.exons).collect(),
                row.colour.clone(),
            )
        }));
        let is_slight = self.is_slight(place.model);
        for (number, panel) in place.panels.iter().enumerate() {
            let arcs = Arcs::new(axis, panel, &marked, style);
            let (top, base) = if is_slight {
                let place = at(axis.x(gene.span.end) + 8.0, y + LOW_TRACK_HEIGHT);
                front.text(place, Anchor::Start, FAINT_INK, &shortened(&panel.name, 20));
                (y + 4.0, y + 4.0 + LOW_TRACK_HEIGHT)
            } else {
                track::draw_name(&mut front, y, axis, panel, arcs.undrawn, style)
            };
            Profile::draw(&profiles, number, &mut front, axis, (top, base), style);
            y = arcs.draw(&mut front, base, axis);
        }
        y = models::draw(
            &mut front,
            y.max(below_chart),
            axis,
            &place.panels,
            rows,
            gene.strand,
        );
        if let Some(finding) = &self.finding {
            switch::mark_events(svg, axis, finding, &differences, [start, y], style.is_full);
        }
        svg.overlay(front);
        y
    }
}
