//! The tables of `events`.

use std::path::Path;

use saseq_runtime::{
    Error, Result,
    pipeline::Context,
    text::{excerpt, first_few, thousands},
};
use saseq_schemas::{
    Table,
    study::{Analysis, Study, group_name},
    tables::{EventCondition, EventSample, SplicingEvent},
};

use super::Tested;
use crate::markup::counted;

pub struct Events {
    pub tested: Tested,
    /// The leads, best first, then the calls that follow from them, and then the rest.
    pub events: Vec<SplicingEvent>,
    conditions: Vec<EventCondition>,
    samples: Table<EventSample>,
}

/// What was found of one event.
pub(crate) struct EventFinding<'a> {
    pub study: &'a Study,
    pub event: &'a SplicingEvent,
    pub conditions: Vec<&'a EventCondition>,
    /// One for each of the study's.
    pub samples: Vec<EventSample>,
}

impl Events {
    pub fn open(folder: &Path, context: Context) -> Result<Self> {
        let events = Table::<SplicingEvent>::open(folder)?;
        let conditions = Table::<EventCondition>::open(folder)?;
        let samples = Table::<EventSample>::open(folder)?;
        let others = [conditions.provenance(), samples.provenance()];
        let mut rows = events.read_all()?;
        rows.sort_by_key(|row| !row.is_lead());
        Ok(Self {
            tested: Tested::open(folder, Analysis::Events, &events, &others, context)?,
            events: rows,
            conditions: conditions.read_all()?,
            samples,
        })
    }

    pub(crate) fn count(&self, rule: fn(&SplicingEvent) -> bool) -> usize {
        self.events.iter().filter(|row| rule(row)).count()
    }

    /// Without replicates there is none.
    pub(crate) fn has_test(&self) -> bool {
        self.tested.study.model.is_some()
    }

    pub(crate) fn answer(&self) -> String {
        let study = &self.tested.study;
        if !self.has_test() {
            let events = counted(self.events.len(), "event");
            return format!("PSI was measured for {events}, with no test");
        }
        let tested = counted(self.count(|row| row.q_value.is_some()), "tested event");
        let manner = study.question.manner();
        match self.count(SplicingEvent::is_lead) {
            _ if study.tested_genes == 0 => "No event could be tested".to_owned(),
            0 => format!("None of {tested} changes{manner}"),
            called => format!(
                "{} of {tested}, in {}, {}{manner}",
                thousands(called as f64),
                counted(study.called_genes as usize, "gene"),
                if called == 1 { "changes" } else { "change" }
            ),
        }
    }

    pub(crate) fn with_id(&self, id: &str) -> Result<&SplicingEvent> {
        // The best event at a `position` will do, with or without commas in its numbers.
        let position = id.trim().replace(',', "").replace('–', "-");
        let is_it = |row: &&SplicingEvent| {
            row.event_id == id.trim() || row.position.as_ref() == Some(&position)
        };
        if let Some(row) = self.events.iter().find(is_it) {
            return Ok(row);
        }
        let is_of_gene =
            |row: &&SplicingEvent| row.gene_id == id || row.gene_name.eq_ignore_ascii_case(id);
        let of_gene = Vec::from_iter(
            self.events
                .iter()
                .filter(is_of_gene)
                .map(|row| &row.event_id),
        );
        let help = match of_gene.is_empty() {
            true => "give an `event_id` of its events.tsv".to_owned(),
            false => format!(
                "that gene's events, best first, are {}",
                first_few(&of_gene)
            ),
        };
        let problem = format!("has no event `{}`", excerpt(id));
        Err(Error::in_file(&self.tested.folder, problem, help))
    }

    pub(crate) fn finding<'a>(&'a self, event: &'a SplicingEvent) -> Result<EventFinding<'a>> {
        let (study, number) = (&self.tested.study, event.event as usize);
        let samples = self.samples.read_range(number..number + 1)?;
        if samples.len() != study.samples.len() {
            return Err(Error::in_file(
                self.samples.path(),
                "lacks samples of an event",
                "run `saseq events` again",
            ));
        }
        let is_own = |row: &&EventCondition| row.event_id == event.event_id;
        Ok(EventFinding {
            study,
            event,
            conditions: self.conditions.iter().filter(is_own).collect(),
            samples,
        })
    }
}

impl EventFinding<'_> {
    /// The estimate for a group. A tested trend has none, as its groups are not its estimates' places.
    pub fn psi(&self, group: &str) -> Option<f64> {
        let is_of_group = |row: &&&EventCondition| {
            row.number.is_none() && group_name(row.level.as_ref(), &row.condition) == group
        };
        self.conditions.iter().find(is_of_group).map(|row| row.psi)
    }

    /// The rows of a group's samples, in the order of its track.
    pub fn samples_of(&self, group: &str) -> impl Iterator<Item = &EventSample> {
        let pairs = self.study.samples.iter().zip(&self.samples);
        pairs.filter_map(move |(sample, row)| (sample.condition == group).then_some(row))
    }
}
