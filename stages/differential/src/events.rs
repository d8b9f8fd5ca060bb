//! Measures and tests splicing events.
//!
//! The `catalogue` lists the events of the expressed isoforms, and of junctions that no isoform has.
//! Each one's `psi` is that of the model, blended with that of its junction reads. It is then tested
//! as a gene of two forms, and a change stands only if the `raw` reads show it. `docs/testing.md` gives the method.

mod catalogue;
mod depths;
mod differences;
mod junction_counts;
mod measuring;
mod psi;
mod raw;
mod rmats;
mod rows;
mod sample_rows;

use saseq_genes::index::Index;
use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{provenance::Provenance, text, writer::write_table};

use self::{catalogue::EventCatalogue, junction_counts::JunctionCounts, rows::Rows};
pub use self::{
    measuring::{Measured, Measurer},
    rows::described,
};
use crate::{
    Job, Tested,
    driver::{self, Measurements, Outcome, Verdict},
    gathering::{Estimates, Gathered},
    tester::Tester,
};

const TEXT_FILE: &str = "events.tsv";

pub fn text_files() -> Vec<&'static str> {
    [&[TEXT_FILE][..], rmats::FILES.as_flattened()].concat()
}

/// A study's events, with the reads of each.
pub struct EventReads<'a> {
    index: &'a Index,
    catalogue: EventCatalogue,
    counts: JunctionCounts,
}

impl<'a> EventReads<'a> {
    pub fn new(job: &Job<'a>, gathered: &Gathered, context: Context) -> Result<Self> {
        let index = job.index.ok_or_else(|| {
            Error::new(
                "the cohort holds no index, in which the events would be found",
                "give the samples' index with -i",
            )
        })?;
        let surveyed = junction_counts::survey(job, gathered, index, context)?;
        let catalogue = EventCatalogue::new(index, gathered, &surveyed, context)?;
        let counts = JunctionCounts::read(job, gathered, index, &catalogue, context)?;
        Ok(Self {
            index,
            catalogue,
            counts,
        })
    }

    pub fn measurer(&'a self, gathered: &'a Gathered, context: Context) -> Result<Measurer<'a>> {
        Measurer::new(self.index, gathered, &self.catalogue, &self.counts, context)
    }
}

pub fn run(job: &Job, context: Context) -> Result<Tested> {
    let gathered = &Gathered::new(job, Estimates::Joint, context)?;
    let reads = EventReads::new(job, gathered, context)?;
    driver::run(&reads.measurer(gathered, context)?, job, gathered, context)
}

impl Measurements for Measurer<'_> {
    type Rows = Rows;
    const QUANTITY: &'static str = "the shares of an event's two forms";
    const FEATURE: &'static str = "event";

    fn rows(&self, job: &Job, tester: Option<&Tester>, context: Context) -> Result<Outcome<Rows>> {
        let (drafts, profiles) = rows::draft(self, job, tester, context)?;
        let mut rows = rows::finish(
            drafts,
            tester.map_or(&[], |tester| tester.differing_properties),
        );
        if let Some(genome) = job.genome {
            rows::bench::add_sequences(self.index, genome, &mut rows.events)?;
        }
        let warnings = Vec::from_iter(rmats::warning_if_left_out(job.design));
        Ok(Outcome {
            rows,
            profiles,
            warnings,
        })
    }

    fn verdicts(rows: &Rows) -> impl Iterator<Item = Verdict<'_>> {
        rows.events.iter().map(|row| Verdict {
            gene_id: &row.gene_id,
            q_value: row.q_value,
            leans_on: &row.leans_on,
        })
    }

    fn write(
        &self,
        job: &Job,
        rows: &Rows,
        provenance: &Provenance,
        context: Context,
    ) -> Result<Vec<Pending>> {
        let (samples, rmats_files) = sample_rows::write(job, self, &rows.events, context)?;
        let mut leads_first = rows.events.clone();
        leads_first.sort_by_key(|row| !row.is_lead());
        let mut files = vec![
            samples.finish(provenance)?,
            write_table(job.output, &rows.conditions, provenance)?,
            write_table(job.output, &rows.events, provenance)?,
            text::write(&job.output.join(TEXT_FILE), &leads_first)?,
        ];
        files.extend(rmats_files);
        Ok(files)
    }
}
