//! Writes all that has a value for each event in each sample, a batch of genes at a time.

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    tables::{EventSample, SplicingEvent},
    writer::TableWriter,
};

use super::{
    measuring::{Measured, Measurer},
    rmats::{Files, Layout, Lines},
};
use crate::Job;

/// Returns `event_samples`, and the tables in the format of rMATS.
pub fn write(
    job: &Job,
    measurer: &Measurer,
    events: &[SplicingEvent],
    context: Context,
) -> Result<(TableWriter<EventSample>, Vec<Pending>)> {
    let mut by_number = Vec::from_iter(events);
    by_number.sort_unstable_by_key(|row| row.event);
    let mut table = TableWriter::create(job.output)?;
    let encoder = table.encoder();
    let layout = Layout::of(job);
    let mut files = layout
        .as_ref()
        .map(|_| Files::create(job.output))
        .transpose()?;
    let of_batch = |genes| {
        let (mut rows, mut lines) = (Vec::new(), Lines::default());
        measurer.for_each(genes, |measured| {
            let event = by_number[measured.listed.number as usize];
            add_rows(job, measured, event, &mut rows);
            if let Some(layout) = &layout {
                layout.add(measured, event, &mut lines);
            }
        })?;
        Ok((encoder.encode(&rows)?, lines))
    };
    let batches = measurer.gathered.batches();
    context.for_each("Writing events", batches, of_batch, |(rows, lines)| {
        table.append(rows)?;
        files.iter_mut().try_for_each(|files| files.append(&lines))
    })?;
    Ok((table, files.map_or(Ok(Vec::new()), Files::finish)?))
}

fn add_rows(job: &Job, measured: &Measured, event: &SplicingEvent, rows: &mut Vec<EventSample>) {
    let (psi, counts) = (&measured.psi, &measured.psi_sources.counts);
    for (sample, &slot) in job.design.samples.iter().enumerate() {
        let count = |form: usize| {
            counts[form]
                .as_ref()
                .map(|of_samples| of_samples[sample] as u32)
        };
        rows.push(EventSample {
            event: event.event,
            event_id: event.event_id.clone(),
            sample: job.request.samples[slot].clone(),
            condition: job.request.conditions[slot].clone(),
            psi: psi.has(sample).then(|| psi.estimates[sample] as f32),
            own_psi: psi.has(sample).then(|| psi.own[sample] as f32),
            included_fragments: count(0),
            skipped_fragments: count(1),
        });
    }
}
