//! The table of a study's events, best first.

use saseq_schemas::tables::SplicingEvent;
use serde_json::json;

use crate::{
    findings::{Events, in_words, low_confidence},
    page::{
        findings::{between, result},
        table::{self, Column, Row, Table, rounded, text},
    },
};

const COLUMNS: [Column; 19] = [
    table::NAME,
    table::ID,
    Column::new("Kind", "text").with_role("kind"),
    table::RESULT,
    table::Q_VALUE,
    Column::new("Control PSI", "percent"),
    Column::new("Case PSI", "percent"),
    Column::new("Change", "points").with_role("size"),
    Column::new("By raw reads", "points"),
    Column::new("Position", "text"),
    table::CONFIDENCE,
    Column::new("Reading frame", "text"),
    Column::new("New", "text"),
    Column::new("Between", "text"),
    Column::new("Share of the gene with either form", "percent").with_role("detail"),
    Column::new("PCR product, included", "whole").with_role("detail"),
    Column::new("PCR product, skipped", "whole").with_role("detail"),
    Column::new("Event", "text").with_role("key"),
    Column::new("Follows from", "text").with_role("detail"),
];

fn frame(event: &SplicingEvent) -> Option<&'static str> {
    Some(match (event.frame_kept?, event.coding) {
        (_, Some(false)) => "not coding",
        (true, Some(true)) => "kept",
        (false, Some(true)) => "shifted",
        (true, None) => "kept, if coding",
        (false, None) => "shifted, if coding",
    })
}

pub fn of(events: &Events) -> Table {
    let row = |event: &SplicingEvent| {
        let called = if event.is_lead() {
            "changes"
        } else {
            "follows another event"
        };
        let mut cells = table::names(&event.gene_name, &event.gene_id);
        cells.extend([
            text(&in_words(&event.kind)),
            result(event.q_value, called, &event.status),
            table::probability(event.q_value),
        ]);
        let shares = [
            event.control_psi,
            event.case_psi,
            event.difference,
            event.raw_difference.or(event.junction_difference),
        ];
        cells.extend(shares.map(|share| rounded(share, 2)));
        cells.extend([
            json!(event.position),
            json!(event.confidence),
            json!(frame(event)),
            json!((!event.annotated).then_some("new form")),
            between(
                &events.tested.study,
                [&event.control, &event.case],
                [&event.base_level, &event.level],
            ),
            rounded(event.gene_share, 2),
            json!(event.included_product),
            json!(event.skipped_product),
            text(&event.event_id),
            json!(event.follows),
        ]);
        Row {
            cells,
            passes: event.is_lead(),
            is_marked: low_confidence(event.confidence.as_ref()).is_some(),
        }
    };
    Table::of_findings("Events", "event", &COLUMNS, events.events.iter().map(row))
}
