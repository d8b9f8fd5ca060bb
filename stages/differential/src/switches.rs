//! Which genes switch isoforms between conditions. `docs/switches.md` describes the tables.

mod consequences;
mod doubts;
mod junction_reads;
mod rows;
mod support;

use std::ops::Range;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{facts::Warning, provenance::Provenance, text, writer::write_table};
use saseq_statistics::{
    design::Design,
    labels::{MostTelling, Profiles},
    training::TrainingGene,
};

use self::rows::{Draft, Rows};
use crate::{
    Job, Tested,
    driver::{self, Measurements, Outcome, Verdict},
    gathering::{Estimates, Gathered, commoner_reads},
    learning::Batches,
    tester::Tester,
};

pub const TEXT_FILES: [&str; 3] = [
    "gene_switches.tsv",
    "transcript_switches.tsv",
    "switch_junctions.tsv",
];

/// Each gene's isoform shares.
struct IsoformShares<'a>(&'a Gathered);

pub fn run(job: &Job, context: Context) -> Result<Tested> {
    let gathered = &Gathered::new(job, Estimates::Own, context)?;
    driver::run(&IsoformShares(gathered), job, gathered, context)
}

impl Batches for IsoformShares<'_> {
    fn teach(&self, genes: Range<usize>, design: &Design) -> Result<Vec<TrainingGene>> {
        let usages = genes.clone().zip(self.0.read(genes)?);
        let taught = usages.filter_map(|(gene, usage)| {
            usage.observed(|observed| TrainingGene::new(gene, observed, design))
        });
        Ok(taught.collect())
    }
}

impl Measurements for IsoformShares<'_> {
    type Rows = Rows;
    const QUANTITY: &'static str = "a gene's isoform shares";
    const FEATURE: &'static str = "gene";

    /// The index describes the switches. The test does not need it.
    fn rows(&self, job: &Job, tester: Option<&Tester>, context: Context) -> Result<Outcome<Rows>> {
        let tester = tester
            .ok_or_else(|| saseq_runtime::Error::new("switches need replicates", "add samples"))?;
        let (drafts, profiles) = test_genes(self.0, tester, context)?;
        let mut rows = rows::finish(
            drafts,
            tester.whole.cells.count(),
            tester.differing_properties,
        );
        let Some(index) = job.index else {
            doubts::judge(&mut rows.genes);
            let message = "the cohort holds no index, so switches are neither described nor held \
                           against the junction reads; give the samples' index with -i";
            return Ok(Outcome {
                rows,
                profiles,
                warnings: vec![Warning::new("no_index", message)],
            });
        };
        let reads = commoner_reads(&self.0.libraries);
        let supports = support::gather(index, job.design, job.members, reads, &rows, context)?;
        doubts::mark(index, &supports, &mut rows.genes);
        rows.junctions = junction_reads::rows(index, job.design, &supports, &rows.genes);
        doubts::judge(&mut rows.genes);
        consequences::describe(index, &mut rows.genes);
        Ok(Outcome {
            warnings: Vec::new(),
            rows,
            profiles,
        })
    }

    fn verdicts(rows: &Rows) -> impl Iterator<Item = Verdict<'_>> {
        rows.genes.iter().map(|row| Verdict {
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
        _: Context,
    ) -> Result<Vec<Pending>> {
        let [genes, transcripts, junctions] = TEXT_FILES.map(|name| job.output.join(name));
        Ok(vec![
            write_table(job.output, &rows.shares, provenance)?,
            write_table(job.output, &rows.junctions, provenance)?,
            write_table(job.output, &rows.transcripts, provenance)?,
            write_table(job.output, &rows.genes, provenance)?,
            text::write(&genes, &rows.genes)?,
            text::write(&transcripts, &rows.transcripts)?,
            text::write(&junctions, &rows.junctions)?,
        ])
    }
}

fn test_genes(
    gathered: &Gathered,
    tester: &Tester,
    context: Context,
) -> Result<(Vec<Draft>, Profiles)> {
    let test_batch = |genes: Range<usize>| {
        let usages = gathered.read(genes.clone())?;
        let pairs = gathered.genes[genes].iter().zip(&usages);
        Ok(Vec::from_iter(pairs.map(|(gene, usage)| {
            tester.test_gene(gene, usage, &gathered.transcript_ids)
        })))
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
