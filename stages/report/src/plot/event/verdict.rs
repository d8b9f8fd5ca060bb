//! The caption of an event's figure.

use saseq_runtime::text::thousands;
use saseq_schemas::{
    tables::{EventSample, SplicingEvent},
    values::PsiSource,
};

use crate::{
    evidence::Panel,
    findings::{EventFinding, in_words, low_confidence},
    markup::{counted, points, q_value, shortened, whole_percent},
};

/// PSI is easily taken for a share of the gene. The figure warns of that below this `gene_share`.
const MOST_OF_A_GENE: f64 = 0.5;

pub fn lines(finding: &EventFinding, panels: &[Panel]) -> Vec<String> {
    let event = finding.event;
    let mut lines = vec![format!("{}: {}", outcome(event), change(event))];
    if let Some(share) = event.gene_share.filter(|&share| share < MOST_OF_A_GENE) {
        lines.push(format!(
            "That is among the {} of the gene's molecules that have either form",
            whole_percent(share)
        ));
    }
    lines.extend(
        event
            .position
            .iter()
            .map(|position| format!("The forms differ at {position}")),
    );
    lines.extend(consequence(event));
    if let Some((included, skipped)) = event.included_product.zip(event.skipped_product) {
        lines.push(format!(
            "PCR with primers that start 60 bases into the flanking exons gives {included} bases for the included form and {skipped} for the skipped one"
        ));
    }
    lines.extend(junction_reads(finding, panels));
    lines.extend(
        event
            .follows
            .iter()
            .map(|lead| format!("It follows from {}", shortened(lead, 100))),
    );
    lines.extend(
        low_confidence(event.confidence.as_ref()).map(|words| format!("Confidence is {words}")),
    );
    lines
}

fn outcome(event: &SplicingEvent) -> String {
    match event.q_value {
        Some(q) if event.is_called() => {
            let direction = match (event.difference, &event.level) {
                (Some(0.0..), None) => ", towards the included form",
                (Some(_), None) => ", towards the skipped form",
                _ => "",
            };
            format!("Changes ({}){direction}", q_value(q))
        }
        Some(q) => format!("No significant change ({})", q_value(q)),
        None => format!("Not tested ({})", in_words(&event.status)),
    }
}

fn change(event: &SplicingEvent) -> String {
    let level = |psi: Option<f64>, condition: &str| {
        let psi = psi.map_or("unknown".to_owned(), whole_percent);
        format!("{psi} in {}", shortened(condition, 30))
    };
    let mut words = format!("PSI is {}", level(event.control_psi, &event.control));
    if !event.case.is_empty() {
        words += &format!(" and {}", level(event.case_psi, &event.case));
    }
    let Some(difference) = event.difference else {
        return words;
    };
    words += &match event.level.as_ref().zip(event.base_level.as_ref()) {
        Some((level, base)) => format!(
            ", for {}; less the change for {}, that is ",
            shortened(level, 30),
            shortened(base, 30)
        ),
        None => ": ".to_owned(),
    };
    words += &points(difference);
    if let Some((low, high)) = event.difference_low.zip(event.difference_high) {
        let interval = format!(" ({:.0} to {:.0})", 100.0 * low, 100.0 * high);
        words += &interval.replace('-', "−");
    }
    words
}

/// The raw counts of all of each group's samples.
fn junction_reads(finding: &EventFinding, panels: &[Panel]) -> Option<String> {
    let sum = |group: &str, count: fn(&EventSample) -> Option<u32>| {
        let counts = finding
            .samples_of(group)
            .map(|row| count(row).map(f64::from));
        counts.sum::<Option<f64>>().map(thousands)
    };
    let of_group = |panel: &Panel| {
        let included = sum(&panel.name, |row| row.included_fragments)?;
        let skipped = sum(&panel.name, |row| row.skipped_fragments)?;
        Some(format!(
            "{included} and {skipped} in {}",
            shortened(&panel.name, 24)
        ))
    };
    if finding.event.rests_on == PsiSource::Model {
        return Some(match finding.event.raw_difference {
            Some(change) => format!(
                "By the raw depth and junction reads alone, the change is {}",
                points(change)
            ),
            None => "PSI is the isoform model's alone: junction reads do not tell the forms apart"
                .to_owned(),
        });
    }
    let counts: Vec<String> = panels.iter().map(of_group).collect::<Option<_>>()?;
    Some(format!(
        "Fragments on all the junctions of the included form and of the skipped one, with any rare ones that are not drawn: {}",
        counts.join("; ")
    ))
}

fn consequence(event: &SplicingEvent) -> Option<String> {
    let added = event.added_bases?;
    let bases = counted(added.unsigned_abs() as usize, "base");
    let effect = match (event.coding, event.frame_kept) {
        (Some(false), _) => "outside the CDS",
        (Some(true), Some(true)) => "which keeps the frame",
        (Some(true), _) => "which shifts the frame",
        (None, Some(true)) => "a multiple of three",
        (None, _) => "no multiple of three",
    };
    let more = if added < 0 { "fewer" } else { "more" };
    Some(format!("The included form has {bases} {more}, {effect}"))
}
