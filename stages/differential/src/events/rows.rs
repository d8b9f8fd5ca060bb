//! From each event's finding to the rows of `events` and `event_conditions`.

pub mod bench;
mod leads;
mod psi_sources;
mod structure;

use std::cmp::Ordering;

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    study::CALLED,
    tables::{EventCondition, SplicingEvent},
};
use saseq_statistics::{
    labels::{MostTelling, Profile, Profiles},
    screening::{self, Weighted},
};

pub use self::structure::described;
use self::{leads::Reach, psi_sources::add_psi_sources};
use super::{
    differences::{Cell, Finding},
    measuring::{Measured, Measurer},
};
use crate::{Job, confidence, tester::Tester};

const NO_RAW_READS: &str = "no junction shows a form, and its depth is unknown; `saseq cohort` records that from the alignments";

/// One event's rows, before anything that depends on the other events.
pub struct Draft {
    event: SplicingEvent,
    conditions: Vec<EventCondition>,
    strict_p: Option<f64>,
    /// What it counts for among its gene's tested events.
    weight: f64,
    reach: Reach,
}

#[derive(Default)]
pub struct Rows {
    pub events: Vec<SplicingEvent>,
    pub conditions: Vec<EventCondition>,
}

/// With no `tester`, nothing is tested. The profiles have one event of each gene, since a gene's
/// events move together.
pub fn draft(
    measurer: &Measurer,
    job: &Job,
    tester: Option<&Tester>,
    context: Context,
) -> Result<(Vec<Draft>, Profiles)> {
    let design = job.design;
    let of_batch = |genes| {
        let (mut drafts, mut profiles) = (Vec::new(), Vec::<(usize, Profile)>::new());
        measurer.for_each(genes, |measured| {
            let finding = match tester {
                Some(tester) => tester.test_event(measured),
                None => Finding::untested(&measured.psi, design, "no_replicates"),
            };
            drafts.push(Draft::new(measurer.index, job, measured, &finding));
            if let Some(mut profile) = finding.test.and_then(|test| test.profile) {
                let gene = measured.place.gene;
                if let Some((_, earlier)) = profiles.pop_if(|(profile, _)| *profile == gene) {
                    profile = earlier.more_telling(profile);
                }
                profiles.push((gene, profile));
            }
        })?;
        Ok((drafts, profiles))
    };
    let (mut all, mut telling) = (Vec::new(), MostTelling::default());
    let batches = measurer.gathered.batches();
    context.for_each("Testing events", batches, of_batch, |(drafts, profiles)| {
        all.extend(drafts);
        telling.extend(profiles.into_iter().map(|(_, profile)| profile));
        Ok(())
    })?;
    Ok((all, telling.into_profiles(design.samples.len())))
}

impl Draft {
    fn new(index: &Index, job: &Job, measured: &Measured, finding: &Finding) -> Self {
        let design = job.design;
        let mut event = described(index, measured);
        event.status = finding.status.to_owned();
        let control = &finding.cells[finding.step.map_or(0, |step| step.control)];
        (event.control, event.control_psi) = (control.name.condition.clone(), control.psi);
        if let Some(step) = finding.step {
            let case = &finding.cells[step.case];
            (event.case, event.case_psi) = (case.name.condition.clone(), case.psi);
            event.level = case.name.level.clone();
            event.base_level = step
                .base
                .and_then(|[_, base_case]| finding.cells[base_case].name.level.clone());
        }
        event.difference = finding.change_in(|cell| cell.psi);
        event.raw_difference = finding.raw_change;
        let range = finding.change_in(|cell| cell.name.number);
        event.slope = event
            .difference
            .zip(range)
            .map(|(change, range)| change / range);
        if let Some(test) = &finding.test {
            event.p_value = Some(test.p);
            event.sample_values = (test.p <= CALLED).then(|| bench::sample_values(job, measured));
            [event.difference_low, event.difference_high] = test.change.interval().map(Some);
        }
        add_psi_sources(design, measured, finding, &mut event);
        let condition = |cell: &Cell| {
            Some(EventCondition {
                event_id: event.event_id.clone(),
                condition: cell.name.condition.clone(),
                psi: cell.psi?,
                level: cell.name.level.clone(),
                number: cell.name.number,
            })
        };
        Self {
            reach: Reach::new(design, measured, finding),
            conditions: finding.cells.iter().filter_map(condition).collect(),
            strict_p: finding.test.as_ref().map(|test| test.strict_p),
            weight: finding.test.as_ref().map_or(0.0, |test| test.weight),
            event,
        }
    }
}

/// Sorts the events, best first, and fills in what depends on them all. `properties` are those in
/// which the libraries differ.
pub fn finish(mut drafts: Vec<Draft>, properties: &[String]) -> Rows {
    let same_gene = |a: &Draft, b: &Draft| a.event.gene_id == b.event.gene_id;
    let q_values = |p_of: fn(&Draft) -> Option<f64>| {
        let weighted = |draft: &Draft| {
            Some(Weighted {
                p: p_of(draft)?,
                weight: draft.weight,
            })
        };
        let of_genes = drafts
            .chunk_by(same_gene)
            .map(|gene_drafts| Vec::from_iter(gene_drafts.iter().filter_map(weighted)));
        let tested = Vec::from_iter(of_genes.filter(|p_values| !p_values.is_empty()));
        screening::q_values_of_events(&tested).concat()
    };
    let plain = q_values(|draft| draft.event.p_value);
    let strict = q_values(|draft| draft.strict_p);
    let tested = drafts.iter_mut().filter(|draft| draft.strict_p.is_some());
    for (draft, (q, strict_q)) in tested.zip(plain.into_iter().zip(strict)) {
        draft.event.q_value = Some(q);
        if draft.event.is_called() && strict_q > CALLED {
            draft.event.leans_on = properties.to_vec();
        }
        let event = &mut draft.event;
        if event.is_called() {
            let unread = event.raw_difference.is_none().then_some(NO_RAW_READS);
            event.confidence = Some(confidence::of_call(&event.leans_on, unread.as_slice()));
        } else {
            event.sample_values = None;
        }
    }
    drafts.chunk_by_mut(same_gene).for_each(leads::mark);
    drafts.sort_by(|a, b| by_rank(&a.event, &b.event));
    let mut rows = Rows::default();
    for mut draft in drafts {
        rows.events.push(draft.event);
        rows.conditions.append(&mut draft.conditions);
    }
    rows
}

/// By q-value and p-value, and the untested by the size of their change.
fn by_rank(own: &SplicingEvent, other: &SplicingEvent) -> Ordering {
    let by = |value: fn(&SplicingEvent) -> Option<f64>| {
        let [own, other] = [own, other].map(|row| value(row).unwrap_or(f64::INFINITY));
        own.total_cmp(&other)
    };
    by(|row| row.q_value)
        .then_with(|| by(|row| row.p_value))
        .then_with(|| by(|row| Some(-row.difference?.abs())))
}
