//! The steps that every analysis takes: learn the confounders and the variation, compare the
//! libraries, test, describe the study, and write.

use std::collections::HashSet;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{facts::Warning, provenance::Provenance, study::is_called};
use saseq_statistics::{
    labels::{self, Profiles},
    variation::Variation,
};

use crate::{
    Job, Tested, comparability, description,
    gathering::Gathered,
    learning::{self, Batches},
    libraries,
    tester::Tester,
};

/// What is particular to one analysis.
pub trait Measurements: Batches {
    type Rows;
    /// What is tested, as `Design::sentence` takes it.
    const QUANTITY: &str;
    /// What one test is of.
    const FEATURE: &str;

    /// With no `tester`, the design has no replicates, and the rows only measure.
    fn rows(
        &self,
        job: &Job,
        tester: Option<&Tester>,
        context: Context,
    ) -> Result<Outcome<Self::Rows>>;

    fn verdicts(rows: &Self::Rows) -> impl Iterator<Item = Verdict<'_>>;

    /// The tables, and then the texts.
    fn write(
        &self,
        job: &Job,
        rows: &Self::Rows,
        provenance: &Provenance,
        context: Context,
    ) -> Result<Vec<Pending>>;
}

pub struct Outcome<Rows> {
    pub rows: Rows,
    /// What the samples' labels are checked by.
    pub profiles: Profiles,
    pub warnings: Vec<Warning>,
}

/// What one row of an analysis's main table says.
pub struct Verdict<'a> {
    pub gene_id: &'a str,
    pub q_value: Option<f64>,
    pub leans_on: &'a [String],
}

pub fn run<M: Measurements>(
    measurements: &M,
    job: &Job,
    gathered: &Gathered,
    context: Context,
) -> Result<Tested> {
    let mixed_options = match job.has_replicates {
        true => comparability::check(job, &gathered.libraries, &job.design.fit()?)?,
        false => None,
    };
    let (design, variation) = match job.has_replicates {
        true => learning::learn(job, measurements, gathered, context)?,
        false => (job.design.clone(), Variation::USUAL),
    };
    let job = &Job {
        design: &design,
        ..*job
    };
    let whole = job.has_replicates.then(|| design.fit()).transpose()?;
    let compared = whole
        .as_ref()
        .map(|whole| libraries::compare(job, &gathered.libraries, whole))
        .unwrap_or_default();
    let tester = whole.as_ref().map(|whole| Tester {
        design: &design,
        whole,
        variation: &variation,
        allowance: compared.allowance,
        differing_properties: &compared.properties,
    });
    let outcome = measurements.rows(job, tester.as_ref(), context)?;

    let mut study = description::describe(job, M::QUANTITY, &variation);
    let count_genes = |rule: fn(&Verdict) -> bool| {
        let genes = M::verdicts(&outcome.rows)
            .filter(rule)
            .map(|verdict| verdict.gene_id);
        HashSet::<_>::from_iter(genes).len() as u64
    };
    study.tested_genes = count_genes(|verdict| verdict.q_value.is_some());
    study.called_genes = count_genes(|verdict| is_called(verdict.q_value));
    study.leaning_genes = count_genes(|verdict| !verdict.leans_on.is_empty());
    study.differences = compared.differences;
    let warnings = &mut study.warnings;
    if job.has_replicates {
        if study.tested_genes == 0 {
            let message = format!(
                "no {} could be tested for changes in {}; the table says why",
                M::FEATURE,
                M::QUANTITY
            );
            warnings.push(Warning::new("nothing_tested", message));
        }
        warnings.extend(labels::check_design(
            job.request,
            &design,
            outcome.profiles,
            study.called_genes,
        )?);
    }
    warnings.extend(outcome.warnings);
    warnings.extend_from_slice(job.warnings);
    warnings.extend(mixed_options);
    warnings.extend(compared.warnings);
    warnings.extend(description::warnings_of_samples(gathered, job.members));

    let provenance = job.provenance(&gathered.libraries, &study)?;
    let files = measurements.write(job, &outcome.rows, &provenance, context)?;
    Ok(Tested {
        study,
        provenance,
        files,
    })
}
