//! The section of `events`: exons, splice sites and introns that change.

mod table;

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::tables::SplicingEvent;

use super::{
    Pictures, findings,
    findings::{Content, Hit, Volcano, tally},
    html::card,
};
use crate::{
    evidence,
    findings::{Events, in_words},
    markup::counted,
    plot::{
        Style,
        event::{self, EventShape},
    },
};

/// The customary least change of PSI for an event to be of interest.
const LARGE_CHANGE: f64 = 0.1;

pub fn draw(events: &Events, index: &Index, context: Context) -> Result<Pictures> {
    let count = findings::pictures_wanted(events.count(SplicingEvent::is_lead));
    let best = &events.events[..count.min(events.events.len())];
    let models: Vec<usize> = best
        .iter()
        .map(|event| EventShape::of(event).model(index, &event.gene_id))
        .collect::<Result<_>>()?;
    let (tracks, limits) = (events.tested.tracks(), events.tested.coverage_limits());
    let places = evidence::gather(index, &models, &tracks, limits, context)?;
    let of_event = |(event, place)| {
        Ok(event::of_finding(
            index,
            place,
            &events.finding(event)?,
            &Style::default(),
        ))
    };
    context.map("Drawing events", best.iter().zip(places), of_event)
}

pub fn content(events: &Events) -> Content {
    let leads = || events.events.iter().take_while(|row| row.is_lead());
    let mut detail = "An event has two forms, such as with an exon and without it. PSI (per cent spliced in) is the included form's share of the molecules that have either. ".to_owned();
    if leads().next().is_some() {
        let large = leads().filter(|row| row.difference.map(f64::abs) >= Some(LARGE_CHANGE));
        detail += &format!(
            "PSI changes by ten points or more in {}. One change can show in several events at its place, and is counted once; the table has {} of that sort. ",
            counted(large.count(), "call"),
            counted(events.count(|row| row.follows.is_some()), "further event")
        );
    }
    Content {
        detail,
        doubts: Vec::new(),
        cards: overview(&events.events),
        tables: vec![table::of(events)],
        plot_option: "event",
        called_genes: leads().map(|row| row.gene_id.clone()).collect(),
    }
}

fn overview(events: &[SplicingEvent]) -> Vec<String> {
    let hits = events.iter().map_while(|row| {
        Some(Hit {
            name: &row.gene_name,
            change: 100.0 * row.difference?,
            q_value: row.q_value?,
            leans: !row.leans_on.is_empty(),
        })
    });
    let volcano = Volcano {
        hits: hits.collect(),
        called: "changes",
        change: "change of PSI, in points",
    };
    let mut cards = Vec::from_iter(volcano.card());
    let called = events.iter().filter(|row| row.is_lead());
    let kinds = tally(called.map(|row| in_words(&row.kind)));
    if !kinds.is_empty() {
        cards.push(card("What changes", &kinds, "The calls, by kind of event."));
    }
    let statuses = tally(events.iter().map(|row| in_words(&row.status)));
    let caption = "An event is tested if both its forms are expressed, and enough fragments tell them apart. “Side forms” are both rare beside a third form. “Not shown” is a change that plain counting of the reads does not bear out.";
    cards.push(card("Which events were tested", &statuses, caption));
    cards
}
