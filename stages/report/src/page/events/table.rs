//! The table of a study's events, best first.

use std::collections::{BTreeSet, HashMap};

use saseq_runtime::Result;
use saseq_schemas::tables::SplicingEvent;
use serde_json::{Value, json};

use crate::{
    findings::{Events, in_words, low_confidence},
    page::{
        Pictures, findings,
        findings::BY_Q_VALUE,
        gene_table,
        gene_table::{Column, Filter, GeneTable, Row, Subject, rounded},
    },
};

const COLUMNS: [Column; 17] = [
    gene_table::NAME,
    Column::new("Event", "code"),
    Column::new("Kind", "text"),
    Column::new("q-value", "probability"),
    Column::new("Control PSI", "percent"),
    Column::new("Case PSI", "percent"),
    Column::new("Change", "points"),
    Column::new("By raw reads", "points"),
    Column::new("Share of gene", "percent"),
    Column::new("Confidence", "words"),
    Column::new("Place", "code"),
    Column::new("Calls that follow", "words"),
    Column::new("Follows from", "code"),
    Column::new("Frame", "text"),
    Column::new("New", "text"),
    Column::new("Between", "text"),
    Column::new("Not tested", "text"),
];

/// Such as "2 skipped exon, 1 complex".
fn tally_in_words(kinds: &[&str]) -> String {
    let count = |kind: &&str| {
        format!(
            "{} {}",
            kinds.iter().filter(|&other| other == kind).count(),
            in_words(kind)
        )
    };
    Vec::from_iter(BTreeSet::from_iter(kinds).into_iter().map(count)).join(", ")
}

fn table_row(event: &SplicingEvent, has_many_conditions: bool, followers: &[&str]) -> String {
    let text_if = |is_wanted: bool, text: &str| json!(if is_wanted { text } else { "" });
    let from = event.base_level.as_ref().unwrap_or(&event.control);
    let between = format!("{from} → {}", event.level.as_ref().unwrap_or(&event.case));
    let frame = match (event.frame_kept, event.coding) {
        (None, _) => "",
        (_, Some(false)) => "not coding",
        (Some(true), Some(true)) => "kept",
        (Some(false), Some(true)) => "shifted",
        (Some(true), None) => "kept, if coding",
        (Some(false), None) => "shifted, if coding",
    };
    let cells: [Value; COLUMNS.len()] = [
        json!(event.gene_name),
        json!(event.event_id),
        json!(in_words(&event.kind)),
        gene_table::probability(event.q_value),
        rounded(event.control_psi, 3),
        rounded(event.case_psi, 3),
        rounded(event.difference, 3),
        rounded(event.raw_difference.or(event.junction_difference), 3),
        rounded(event.gene_share, 3),
        json!(event.confidence.as_deref().unwrap_or_default()),
        text_if(
            event.is_called(),
            event.place.as_deref().unwrap_or_default(),
        ),
        json!(tally_in_words(followers)),
        json!(event.follows.as_deref().unwrap_or_default()),
        json!(frame),
        text_if(!event.annotated, "new form"),
        text_if(has_many_conditions, &between),
        text_if(event.q_value.is_none(), &in_words(&event.status)),
    ];
    let row = Row {
        cells: cells.to_vec(),
        passes: event.is_lead(),
        is_marked: low_confidence(event.confidence.as_ref()).is_some(),
    };
    row.encode()
}

pub fn section(events: &Events, pictures: Result<Pictures>, plot_command: &str) -> String {
    let has_many_conditions = events.tested.study.conditions.len() > 2;
    let mut followers = HashMap::<&str, Vec<&str>>::new();
    for event in &events.events {
        if let Some(lead) = &event.follows {
            followers.entry(lead).or_default().push(&event.kind);
        }
    }
    let rows = events.events.iter().map(|event| {
        let own = followers.get(event.event_id.as_str());
        table_row(event, has_many_conditions, own.map_or(&[], Vec::as_slice))
    });
    let table = GeneTable {
        subject: Subject {
            heading: "Events",
            noun: "event",
            value: "ID",
        },
        columns: &COLUMNS,
        order: BY_Q_VALUE,
        filter: Filter {
            label: "Leads only",
            note: "those that are changes of their own",
            order: BY_Q_VALUE,
        },
        marked: &["Confidence"],
        plot_command,
    };
    findings::section(&table, rows, pictures, &events.tested, "events.tsv")
}
