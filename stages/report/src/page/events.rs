//! The report of `events`: the answer, the reasons for doubt, an overview and the events.

mod table;

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{study::CALLED, tables::SplicingEvent};

use super::{
    Pictures, findings,
    findings::{Hit, Volcano, tally},
    gene_table::pack,
    html,
    html::card,
};
use crate::{
    evidence,
    findings::{Events, in_words},
    markup::{counted, escaped},
    plot::event::{EventFigure, model_of},
};

/// The customary least change of PSI for an event to be of interest.
const LARGE_CHANGE: f64 = 0.1;

pub fn draw(events: &Events, index: &Index, context: Context) -> Result<Pictures> {
    let count = Pictures::wanted(events.count(SplicingEvent::is_lead));
    let best = &events.events[..count.min(events.events.len())];
    let models: Vec<usize> = best
        .iter()
        .map(|event| model_of(index, event))
        .collect::<Result<_>>()?;
    let (tracks, limits) = (events.tested.tracks(), events.tested.coverage_limits());
    let places = evidence::gather(index, &models, &tracks, limits, context)?;
    let of_event = |(event, place)| {
        let figure = EventFigure {
            index,
            place,
            finding: events.finding(event)?,
            same_scale: false,
        };
        Ok(pack(&figure.draw()))
    };
    let packed = context.map("Drawing events", best.iter().zip(places), of_event)?;
    Ok(Pictures { packed })
}

pub fn body(events: &Events, pictures: Result<Pictures>, plot_command: &str) -> String {
    let sections = [
        verdict(events),
        overview(&events.events),
        table::section(events, pictures, plot_command),
    ];
    sections.concat()
}

fn verdict(events: &Events) -> String {
    let tested = &events.tested;
    let mut detail =
        "PSI is the included form's share of the molecules that have either form. ".to_owned();
    if events.has_test() {
        detail += &format!("The false discovery rate is held to {}%. ", 100.0 * CALLED);
    }
    if tested.study.called_genes > 0 {
        let is_large = |row: &SplicingEvent| {
            row.is_lead()
                && row
                    .difference
                    .is_some_and(|difference| difference.abs() >= LARGE_CHANGE)
        };
        detail += &format!(
            "PSI changes by ten points or more in {}. A call that only follows from another at its \
             place is not counted, and there are {} of those. ",
            counted(events.count(is_large), "call"),
            events.count(|row| row.follows.is_some())
        );
    }
    detail += &findings::design(tested);
    let mut doubts = Vec::from_iter(findings::leaning_calls(
        events.count(|row| row.is_lead() && !row.leans_on.is_empty()),
    ));
    let warnings = tested.outdated.iter().chain(&tested.study.warnings);
    doubts.extend(warnings.map(html::warning));
    doubts.extend(findings::few_replicates(tested).filter(|_| events.has_test()));
    let answer = escaped(&events.answer()).to_string();
    html::verdict(&answer, &detail, &doubts, findings::ALL_CLEAR)
}

fn overview(events: &[SplicingEvent]) -> String {
    let hits = events.iter().map_while(|row| {
        Some(Hit {
            name: &row.gene_name,
            change: row.difference?,
            q_value: row.q_value?,
            leans: !row.leans_on.is_empty(),
        })
    });
    let volcano = Volcano {
        hits: hits.collect(),
        noun: "event",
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
    let caption =
        "An event is tested if both its forms are expressed, and enough fragments tell them apart.";
    cards.push(card("Which events were tested", &statuses, caption));
    html::cards(&cards)
}
