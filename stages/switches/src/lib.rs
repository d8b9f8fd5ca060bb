//! Tests which genes switch isoforms between conditions, from the samples' result tables.

mod consequences;
mod doubts;
mod junction_reads;
mod ranking;
mod rows;
mod support;
mod tsv;

use std::ops::Range;

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    facts::Warning, index::Index, study::Study, tables::GeneSwitch, writer::write_table,
};
use saseq_statistics::labels::{self, MostTelling, Profiles};
use saseq_study::{Estimates, Gathered, Job, Tested, description, libraries};

use crate::rows::{Draft, Rows, Tester};
pub use crate::tsv::FILES as TEXT_FILES;

/// What is tested, as `Design::sentence` takes it.
const SHARES: &str = "a gene's isoform shares";

/// Switches are described by the samples' `index`. The test does not need it.
pub fn run(job: &Job, index: Option<&Index>, context: Context) -> Result<Tested> {
    let gathered = Gathered::new(job, Estimates::Own, context)?;
    if let Some(index) = index {
        gathered.check_index(job, index)?;
    }
    let mixed = description::check_options(job, &gathered)?;
    let (design, variation) = saseq_study::learn(job, &gathered, &gathered, context)?;
    let (design, members) = (&design, job.members);
    let job = &Job { design, ..*job };
    let whole = design.fit()?;
    let compared = libraries::compare(job, &gathered.libraries, &whole);
    let tester = Tester {
        design,
        whole: &whole,
        variation,
        allowance: compared.allowance,
        transcript_ids: &gathered.transcript_ids,
    };
    let (drafts, profiles) = test_genes(&gathered, &tester, context)?;
    let mut rows = rows::finish(drafts, whole.cells.count(), &compared.properties);

    let mut study = description::describe(job, SHARES, &tester.variation);
    count_genes(&rows.genes, &mut study);
    study
        .warnings
        .extend(labels::warnings_of_design(job.request, design, profiles)?);
    if let Some(index) = index {
        consequences::describe(index, &mut rows.genes);
        let reads = saseq_study::commoner_reads(&gathered.libraries);
        let supports = support::gather(index, design, members, reads, &rows, context)?;
        doubts::mark(index, &supports, &mut rows.genes);
        rows.junctions = junction_reads::rows(index, design, &supports, &rows.genes);
        study
            .warnings
            .extend(doubts::warnings(&supports, &rows.genes));
    }
    study.warnings.extend_from_slice(job.warnings);
    study.warnings.extend(mixed);
    study.warnings.extend(compared.warnings);
    study
        .warnings
        .extend(description::warnings_of_samples(&gathered, members));
    study.differences = compared.differences;
    write(job, &gathered, &rows, study)
}

fn test_genes(
    gathered: &Gathered,
    tester: &Tester,
    context: Context,
) -> Result<(Vec<Draft>, Profiles)> {
    let test_batch = |genes: Range<usize>| {
        let usages = gathered.read(genes.clone())?;
        let tests = gathered.genes[genes]
            .iter()
            .zip(&usages)
            .map(|(gene, usage)| tester.test(gene, usage));
        Ok(tests.collect::<Vec<_>>())
    };
    let (mut drafts, mut telling) = (Vec::new(), MostTelling::default());
    context.for_each("Testing genes", gathered.batches(), test_batch, |tests| {
        for (draft, profile) in tests {
            drafts.push(draft);
            telling.extend(profile);
        }
        Ok(())
    })?;
    Ok((drafts, telling.into_profiles(gathered.libraries.len())))
}

fn count_genes(genes: &[GeneSwitch], study: &mut Study) {
    let count = |rule: fn(&GeneSwitch) -> bool| genes.iter().filter(|row| rule(row)).count() as u64;
    study.tested_genes = count(|row| row.q_value.is_some());
    study.called_genes = count(GeneSwitch::is_called);
    study.leaning_genes = count(|row| !row.leans_on.is_empty());
    if study.tested_genes == 0 {
        study.warnings.push(Warning::new(
            "nothing_tested",
            "no gene could be tested; the column `status` says why",
        ));
    }
}

fn write(job: &Job, gathered: &Gathered, rows: &Rows, study: Study) -> Result<Tested> {
    let texts = tsv::write(job.output, rows)?;
    let provenance = job.provenance(&gathered.libraries, &study)?;
    let mut files = vec![
        write_table(job.output, &rows.shares, &provenance)?,
        write_table(job.output, &rows.junctions, &provenance)?,
        write_table(job.output, &rows.transcripts, &provenance)?,
        write_table(job.output, &rows.genes, &provenance)?,
    ];
    files.extend(texts);
    Ok(Tested {
        study,
        provenance,
        files,
    })
}
