//! Opens the output of a test, and writes its report.

use std::path::Path;

use saseq_folders::{Cohort, claim_file};
use saseq_genes::index::Index;
use saseq_report::{
    findings::{Events, Expression, Findings, Outliers, Switches},
    page::{self, Shown},
};
use saseq_runtime::{Error, Result};
use saseq_schemas::{facts::Warning, row::Row, study::Analysis, tables::Transcript};
use strum::VariantArray;

use super::show::commit;
use crate::{console::Console, indexed, shell::plot_command, steps};

/// The analysis whose tables are in `folder`, whatever else is.
pub fn analysis_with_tables_in(folder: &Path) -> Option<Analysis> {
    let has_tables = |&analysis: &Analysis| {
        let main_table = steps::of_analysis(analysis).tables.last();
        main_table.is_some_and(|table| folder.join(format!("{table}.parquet")).exists())
    };
    Analysis::VARIANTS.iter().copied().find(has_tables)
}

/// The analysis whose output `folder` is. One that also holds a cohort or a sample is taken for that.
pub fn analysis_of(folder: &Path) -> Option<Analysis> {
    let is_other = Cohort::is_in(folder) || folder.join(Transcript::file_name()).exists();
    analysis_with_tables_in(folder).filter(|_| !is_other)
}

pub fn open(analysis: Analysis, folder: &Path, console: &Console) -> Result<Findings> {
    let findings = console.run(|context| {
        Ok(match analysis {
            Analysis::Expression => {
                Findings::Expression(Box::new(Expression::open(folder, context)?))
            }
            Analysis::Outliers => Findings::Outliers(Box::new(Outliers::open(folder, context)?)),
            Analysis::Switches => Findings::Switches(Box::new(Switches::open(folder, context)?)),
            Analysis::Events => Findings::Events(Box::new(Events::open(folder, context)?)),
        })
    })?;
    console.warn(findings.tested().outdated.as_slice());
    Ok(findings)
}

/// The index of samples that were tested earlier, provided that they are still as they were.
pub fn index_of(findings: &Findings, given: Option<&Path>) -> Result<Index> {
    let sample = findings.tested().check_samples()?;
    indexed::near(given, sample)?.index.as_solved_in(sample)
}

/// Writes the report of tables that have just been committed. `given` is the place of `index`, if the
/// user named one.
pub fn report_anew(
    findings: &Findings,
    index: Option<&Index>,
    given: Option<&Path>,
    console: &Console,
) -> Result<()> {
    let output = findings.tested().folder.join(page::FILE);
    claim_file(&output, steps::REPORT, console)?;
    report(
        findings,
        index.ok_or_else(no_index),
        given,
        &output,
        console,
    )
}

pub fn no_index() -> Error {
    Error::new("the samples' index was not found", "give it with -i")
}

pub fn report(
    findings: &Findings,
    index: Result<&Index>,
    given: Option<&Path>,
    output: &Path,
    console: &Console,
) -> Result<()> {
    let tests = vec![shown(findings, index, given, console)];
    commit(
        console.run(|context| page::of_findings(tests, None, output, context))?,
        console,
    )
}

/// The findings are worth a page even when the samples or their index are not to be had.
pub fn shown<'a>(
    findings: &'a Findings,
    index: Result<&Index>,
    given: Option<&Path>,
    console: &Console,
) -> Shown<'a> {
    let pictures =
        index.and_then(|index| console.run(|context| page::pictures_of(findings, index, context)));
    if let Err(cause) = &pictures {
        let cause = cause.in_one_line();
        let message = format!("the report has no pictures: {cause}");
        console.warn(&[Warning::new("no_pictures", message)]);
    }
    Shown {
        findings,
        pictures,
        plot_command: plot_command(given, &findings.tested().folder),
    }
}
