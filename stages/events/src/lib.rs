//! Measures and tests splicing events, from the samples' result tables.
//!
//! The `catalogue` lists the events of the expressed isoforms, and of junctions that no isoform has.
//! Each one's `psi` is that of the model, blended with that of its junction reads. It is then tested
//! as a gene of two forms. `docs/events.md` gives the method.

mod catalogue;
mod junction_counts;
mod measuring;
mod psi;
mod rmats;
mod rows;
mod sample_rows;
mod testing;
mod tsv;

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    facts::Warning, index::Index, study::Study, tables::SplicingEvent, writer::write_table,
};
use saseq_statistics::{labels, variation::Variation};
use saseq_study::{Estimates, Gathered, Job, Tested, description, libraries};

use crate::{
    catalogue::Catalogue, junction_counts::JunctionCounts, measuring::Measurer, rows::Rows,
    testing::Tester,
};

/// What is tested, as `Design::sentence` takes it.
const SHARES: &str = "the shares of an event's two forms";

/// All the texts that it can write.
pub fn text_files() -> Vec<&'static str> {
    [&[tsv::FILE][..], rmats::FILES.as_flattened()].concat()
}

/// Unless the design `has_replicates`, PSI is measured and nothing is tested.
pub fn run(job: &Job, index: &Index, has_replicates: bool, context: Context) -> Result<Tested> {
    let gathered = Gathered::new(job, Estimates::Joint, context)?;
    gathered.check_index(job, index)?;
    let mixed = description::check_options(job, &gathered)?;
    let surveyed = junction_counts::survey(job, &gathered, index, context)?;
    let catalogue = Catalogue::new(index, &gathered, &surveyed, context)?;
    let counts = JunctionCounts::read(job, &gathered, &catalogue, context)?;
    let measurer = Measurer::new(index, &gathered, &catalogue, &counts, context)?;

    let (rows, mut study) = match has_replicates {
        true => test(job, &measurer, context)?,
        false => only_measure(job, &measurer, context)?,
    };
    study
        .warnings
        .extend(rows::warning_of_disagreement(index, &rows.events));
    study.warnings.extend_from_slice(job.warnings);
    study.warnings.extend(mixed);
    study
        .warnings
        .extend(description::warnings_of_samples(&gathered, job.members));
    write(job, &measurer, &rows, study, context)
}

fn test(job: &Job, measurer: &Measurer, context: Context) -> Result<(Rows, Study)> {
    let gathered = measurer.gathered;
    let (design, variation) = saseq_study::learn(job, measurer, gathered, context)?;
    let design = &design;
    let job = &Job { design, ..*job };
    let compared = libraries::compare(job, &gathered.libraries, &design.fit()?);
    let tester = Tester {
        design,
        variation,
        allowance: compared.allowance,
    };
    let (drafts, profiles) = rows::draft(measurer, design, Some(&tester), context)?;
    let rows = rows::finish(drafts, &compared.properties);

    let mut study = description::describe(job, SHARES, &tester.variation);
    study.tested_genes = rows.count_genes(|row| row.q_value.is_some());
    study.called_genes = rows.count_genes(SplicingEvent::is_called);
    study.leaning_genes = rows.count_genes(|row| !row.leans_on.is_empty());
    if study.tested_genes == 0 {
        study.warnings.push(Warning::new(
            "nothing_tested",
            "no event could be tested; if there are any, the column `status` says why",
        ));
    }
    study
        .warnings
        .extend(labels::warnings_of_design(job.request, design, profiles)?);
    study.warnings.extend(compared.warnings);
    study.differences = compared.differences;
    Ok((rows, study))
}

fn only_measure(job: &Job, measurer: &Measurer, context: Context) -> Result<(Rows, Study)> {
    let (drafts, _) = rows::draft(measurer, job.design, None, context)?;
    let study = Study {
        model: String::new(),
        ..description::describe(job, SHARES, &Variation::USUAL)
    };
    Ok((rows::finish(drafts, &[]), study))
}

fn write(
    job: &Job,
    measurer: &Measurer,
    rows: &Rows,
    mut study: Study,
    context: Context,
) -> Result<Tested> {
    let (samples, mut texts) = sample_rows::write(job, measurer, &rows.events, context)?;
    study
        .warnings
        .extend(rmats::warning_if_left_out(job.design));
    texts.push(tsv::write(job.output, &rows.events)?);
    let provenance = job.provenance(&measurer.gathered.libraries, &study)?;
    let mut files = vec![
        samples.finish(&provenance)?,
        write_table(job.output, &rows.conditions, &provenance)?,
        write_table(job.output, &rows.events, &provenance)?,
    ];
    files.extend(texts);
    Ok(Tested {
        study,
        provenance,
        files,
    })
}
