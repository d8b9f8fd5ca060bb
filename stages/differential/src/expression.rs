//! Which genes and transcripts go up or down. `docs/testing.md` gives the method.
//!
//! Three `families` of levels are tested alike, each with a variation of its own: genes, transcripts, and
//! the ratio of a gene's mature RNA to its pre-mRNA.

mod families;
mod rows;

use std::ops::Range;

use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    provenance::Provenance,
    tables::SampleLevels,
    text,
    writer::{TableWriter, write_table},
};
use saseq_statistics::{design::Design, training::TrainingGene};

use self::families::{Family, FamilyTester, is_testable};
use crate::{
    Job, Tested,
    driver::{self, Measurements, Outcome, Verdict},
    gathering::{Estimates, Gathered},
    learning::Batches,
    levels::Levels,
    tester::Tester,
};

pub const TEXT_FILES: [&str; 2] = ["gene_expression.tsv", "transcript_expression.tsv"];

pub fn run(job: &Job, context: Context) -> Result<Tested> {
    let gathered = &Gathered::new(job, Estimates::Joint, context)?;
    let levels = Levels::new(gathered, Some(&job.design.fit()?), context)?;
    driver::run(&levels, job, gathered, context)
}

impl Batches for Levels<'_> {
    fn teach(&self, genes: Range<usize>, design: &Design) -> Result<Vec<TrainingGene>> {
        Family::Genes.teach(self, genes, design)
    }
}

impl Measurements for Levels<'_> {
    type Rows = rows::Rows;
    const QUANTITY: &'static str = "the levels of a gene and of its transcripts";
    const FEATURE: &'static str = "gene";

    fn rows(
        &self,
        _: &Job,
        tester: Option<&Tester>,
        context: Context,
    ) -> Result<Outcome<Self::Rows>> {
        let tester =
            tester.ok_or_else(|| Error::new("a test of levels needs replicates", "add samples"))?;
        let learn = |family| FamilyTester::learn(family, self, tester, context);
        let testers = rows::Testers {
            levels: self,
            study: tester,
            genes: learn(Family::Genes)?,
            transcripts: learn(Family::Transcripts)?,
            stability: learn(Family::Stability)?,
        };
        let (rows, profiles) = testers.test_all(context)?;
        Ok(Outcome {
            rows,
            profiles,
            warnings: Vec::new(),
        })
    }

    fn verdicts((genes, _): &Self::Rows) -> impl Iterator<Item = Verdict<'_>> {
        genes.iter().map(|row| Verdict {
            gene_id: &row.gene_id,
            q_value: row.q_value,
            leans_on: &row.leans_on,
        })
    }

    fn write(
        &self,
        job: &Job,
        (genes, transcripts): &Self::Rows,
        provenance: &Provenance,
        context: Context,
    ) -> Result<Vec<Pending>> {
        let mut table = TableWriter::<SampleLevels>::create(job.output)?;
        let encoder = table.encoder();
        let of_batch = |genes| {
            let mut rows = Vec::new();
            self.for_each(genes, |gene, _, amount| {
                rows.extend(is_testable(&amount, job.design).then(|| SampleLevels {
                    gene: gene as u32,
                    tpm: amount.tpm.iter().map(|&tpm| tpm as f32).collect(),
                }));
            })?;
            encoder.encode(&rows)
        };
        context.for_each(
            "Writing levels",
            self.gathered.batches(),
            of_batch,
            |rows| table.append(rows),
        )?;
        let [of_genes, of_transcripts] = TEXT_FILES.map(|name| job.output.join(name));
        Ok(vec![
            table.finish(provenance)?,
            write_table(job.output, transcripts, provenance)?,
            write_table(job.output, genes, provenance)?,
            text::write(&of_genes, genes)?,
            text::write(&of_transcripts, transcripts)?,
        ])
    }
}
