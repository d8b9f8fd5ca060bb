//! The table of a study's events, best first.

use saseq_runtime::Result;
use saseq_schemas::tables::SplicingEvent;
use serde_json::{Value, json};

use crate::{
    findings::{Events, in_words, is_shown_by_junctions, list_in_words},
    page::{
        Pictures, findings,
        findings::BY_Q_VALUE,
        gene_table,
        gene_table::{Column, Filter, GeneTable, Row, Subject, rounded},
    },
};

const COLUMNS: [Column; 15] = [
    gene_table::NAME,
    Column::new("Event", "code"),
    Column::new("Kind", "text"),
    Column::new("q-value", "probability"),
    Column::new("Control PSI", "percent"),
    Column::new("Case PSI", "percent"),
    Column::new("Change", "points"),
    Column::new("By junctions", "points"),
    Column::new("Share of gene", "percent"),
    Column::new("Leans on", "text"),
    Column::new("Doubts", "words"),
    Column::new("Frame", "text"),
    Column::new("New", "text"),
    Column::new("Between", "text"),
    Column::new("Not tested", "text"),
];

fn table_row(event: &SplicingEvent, has_many_conditions: bool) -> String {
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
    let disagrees = event.disagrees == Some(true);
    let doubt = match is_shown_by_junctions(event) {
        true => "size is unsure",
        false => "not shown by junctions",
    };
    let cells: [Value; COLUMNS.len()] = [
        json!(event.gene_name),
        json!(event.event_id),
        json!(in_words(&event.kind)),
        gene_table::probability(event.q_value),
        rounded(event.control_psi, 3),
        rounded(event.case_psi, 3),
        rounded(event.difference, 3),
        rounded(event.junction_difference, 3),
        rounded(event.gene_share, 3),
        json!(list_in_words(&event.leans_on)),
        text_if(disagrees, doubt),
        json!(frame),
        text_if(!event.annotated, "new form"),
        text_if(has_many_conditions, &between),
        text_if(event.q_value.is_none(), &in_words(&event.status)),
    ];
    let row = Row {
        cells: cells.to_vec(),
        passes: event.is_called(),
        is_marked: disagrees || !event.leans_on.is_empty(),
    };
    row.encode()
}

pub fn section(events: &Events, pictures: Result<Pictures>, plot_command: &str) -> String {
    let has_many_conditions = events.tested.study.conditions.len() > 2;
    let rows = events
        .events
        .iter()
        .map(|event| table_row(event, has_many_conditions));
    let table = GeneTable {
        subject: Subject {
            heading: "Events",
            noun: "event",
            value: "ID",
        },
        columns: &COLUMNS,
        order: BY_Q_VALUE,
        filter: Filter {
            label: "Calls only",
            note: "those that change",
            order: BY_Q_VALUE,
        },
        marked: &["Leans on", "Doubts"],
        plot_command,
    };
    findings::section(&table, rows, pictures, &events.tested, "events.tsv")
}
