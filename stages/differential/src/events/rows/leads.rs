//! Groups a gene's calls by place, and tells the changes of their own from those that follow.
//!
//! One change of splicing moves every event that shares a junction with it, since PSI is a ratio.

use nalgebra::DVector;
use saseq_genes::span::{self, Span};
use saseq_schemas::tables::SplicingEvent;
use saseq_statistics::{design::Design, ties};

use super::{Draft, bench::position};
use crate::events::{
    differences::{Finding, group_means},
    measuring::Measured,
};

/// A form that a lead does not touch has moved by itself if it gives this part of its event's change.
const MIN_OWN_PART: f64 = 0.5;

/// What an event touches, and how far.
pub struct Reach {
    /// From the first of its splice sites to the last.
    span: Span,
    part: Span,
    /// Of each form.
    junctions: [Vec<Span>; 2],
    /// The share of the place's molecules that the event's change amounts to. It counts for less where
    /// other forms share its junctions, since a simpler event then tells the same.
    moved: f64,
    /// The change of each form's share of the gene's molecules, ÷ what the event's change amounts to there.
    own_parts: [f64; 2],
}

impl Reach {
    pub fn new(design: &Design, measured: &Measured, finding: &Finding) -> Self {
        let part = measured.listed.structure.part;
        let change = finding.change_in(|cell| cell.psi).unwrap_or(0.0);
        let mut reach = Self {
            span: part,
            part,
            junctions: Default::default(),
            moved: change.abs()
                * measured
                    .psi_sources
                    .model
                    .as_ref()
                    .map_or(1.0, |model| model.mean_molecules),
            own_parts: [0.0; 2],
        };
        let Some(raw) = &measured.raw else {
            return reach;
        };
        let shown = measured
            .listed
            .structure
            .exons
            .iter()
            .flat_map(|exons| span::between(exons));
        reach.span = shown.fold(part, Span::hull);
        reach.junctions = raw.junctions.clone();
        let (total, fragments) = (raw.total().sum(), &measured.usage.fragments);
        let commonest = raw.commonest(&DVector::from_element(fragments.len(), 1.0));
        reach.moved = raw.purity * reach.moved.min(change.abs() * total / commonest.max(total));
        let amount = change * total / fragments.sum();
        for (form, sign) in [(0, 1.0), (1, -1.0)] {
            let shares = raw.levels[form].zip_map(fragments, |level, all| level / all.max(1.0));
            let means = group_means(design, &shares, fragments);
            reach.own_parts[form] =
                sign * finding.change_in(|cell| means[cell.group]).unwrap_or(0.0) / amount;
        }
        reach
    }

    fn follows_from(&self, lead: &Self) -> bool {
        let is_shared = |form: usize| {
            self.junctions[form].iter().any(|junction| {
                lead.junctions
                    .iter()
                    .flatten()
                    .any(|other| other == junction)
            })
        };
        let has_moved = |form: usize| !is_shared(form) && self.own_parts[form] >= MIN_OWN_PART;
        lead.part.contains(self.part)
            && lead.junctions.iter().all(|junctions| !junctions.is_empty())
            || (is_shared(0) || is_shared(1))
                && (self.part.contains(lead.part) || !has_moved(0) && !has_moved(1))
    }
}

/// Fills in `place`, `lead` and `follows` for the events of one gene.
pub fn mark(drafts: &mut [Draft]) {
    let mut calls =
        Vec::from_iter((0..drafts.len()).filter(|&slot| drafts[slot].event.is_called()));
    calls.sort_by(|&a, &b| ties::compare(drafts[b].reach.moved, drafts[a].reach.moved));
    let is_on_same_contig = |a: &SplicingEvent, b: &SplicingEvent| a.contig == b.contig;
    let mut leads = Vec::<usize>::new();
    for &call in &calls {
        let explains = |&&lead: &&usize| {
            is_on_same_contig(&drafts[lead].event, &drafts[call].event)
                && drafts[call].reach.follows_from(&drafts[lead].reach)
        };
        match leads.iter().find(explains) {
            Some(&lead) => drafts[call].event.follows = Some(drafts[lead].event.event_id.clone()),
            None => leads.push(call),
        }
    }
    let places = span::union(calls.iter().map(|&call| drafts[call].reach.span).collect());
    for (slot, Draft { event, reach, .. }) in drafts.iter_mut().enumerate() {
        let place = places.iter().find(|place| place.overlaps(reach.span));
        event.place = Some(position(&event.contig, *place.unwrap_or(&reach.span)));
        event.lead = Some(leads.contains(&slot));
    }
}
