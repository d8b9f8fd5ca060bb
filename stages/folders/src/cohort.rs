//! A merged cohort, as every step that reads one sees it.

use std::path::{Path, PathBuf};

use saseq_runtime::{Error, Result, pipeline::Context, text::first_few};
use saseq_schemas::{
    Table,
    facts::Warning,
    provenance::{MissingSample, Provenance, Source},
    row::Row,
    summary::Summary,
    tables::{CohortSample, Transcript},
};

use crate::{
    joint::JointFit,
    sources::{self, Found, SourceState},
};

const MERGE_AGAIN: &str = "run `saseq cohort` or `saseq merge` again";

pub struct Cohort {
    pub folder: PathBuf,
    pub provenance: Provenance,
    pub rows: Vec<CohortSample>,
    /// One for each row.
    pub samples: Vec<Found>,
}

impl Cohort {
    pub fn is_in(folder: &Path) -> bool {
        folder.join(CohortSample::file_name()).exists()
    }

    /// Opens the cohort, and looks for each of its samples.
    pub fn open(folder: &Path, context: Context) -> Result<Self> {
        if !Self::is_in(folder) {
            return Err(Error::in_file(
                folder,
                "is not a cohort",
                "give the output folder of `saseq cohort` or `saseq merge`",
            ));
        }
        let table = Table::<CohortSample>::open(folder)?;
        let (rows, provenance) = (table.read_all()?, table.provenance().clone());
        let find = |(number, row): (usize, &CohortSample)| {
            Ok(match provenance.sources.get(number) {
                Some(source) => sources::find(source, folder),
                None => find_by_row(row, folder),
            })
        };
        Ok(Self {
            folder: folder.to_owned(),
            samples: context.map("Checking samples", rows.iter().enumerate(), find)?,
            rows,
            provenance,
        })
    }

    /// The cohort as a source of the step that writes into `output`.
    pub fn as_source(&self, output: &Path) -> Source {
        Source::new("", &self.provenance, &self.folder, output)
    }

    /// Keeps only the samples, present or missing, of the conditions that a reader uses.
    pub fn retain(&mut self, is_used: impl Fn(&str) -> bool) {
        let mut rows = self.rows.iter();
        self.samples
            .retain(|_| rows.next().is_some_and(|row| is_used(&row.condition)));
        self.rows.retain(|row| is_used(&row.condition));
        self.provenance
            .missing
            .retain(|sample| is_used(&sample.condition));
    }

    /// For a reader that puts the cohort's labels on the samples' own tables.
    /// Refuses a folder that has since been given to another sample.
    pub fn check_reads(&self) -> Result<()> {
        let mut samples = self.samples.iter();
        let Some(other) = samples.find(|found| found.state == SourceState::OtherReads) else {
            return Ok(());
        };
        let problem = format!(
            "holds other alignments than when {} was merged",
            self.folder.display()
        );
        Err(Error::in_file(&other.folder, problem, MERGE_AGAIN))
    }

    /// For a test, which would otherwise mix two states of the cohort.
    pub fn check_unchanged(&self) -> Result<()> {
        self.check_reads()?;
        match self
            .samples
            .iter()
            .find(|sample| sample.state == SourceState::Redone)
        {
            Some(redone) => Err(Error::in_file(
                &redone.folder,
                format_args!(
                    "has been solved again since {} was merged",
                    self.folder.display()
                ),
                MERGE_AGAIN,
            )),
            None => Ok(()),
        }
    }

    fn has_changed(&self) -> bool {
        self.samples
            .iter()
            .any(|found| matches!(found.state, SourceState::Redone | SourceState::OtherReads))
    }

    /// The joint fit that the cohort was merged with, unless that or any sample has since changed.
    pub fn joint_fit(&self) -> Result<Option<JointFit>> {
        let run = &self.provenance.parameters["joint_fit"];
        if run.is_null() || self.has_changed() {
            return Ok(None);
        }
        Ok(JointFit::find(&self.folder)?.filter(|fit| *run == fit.provenance().run))
    }

    /// What every reader says: which samples the cohort lacks, and which it no longer describes.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::from_iter(warning_of_missing(&self.provenance.missing));
        if self.has_changed() {
            let changed = [SourceState::OtherReads, SourceState::Redone]
                .map(|state| sources::names(&self.samples, state));
            let message = format!(
                "these samples have changed since the cohort was merged: {}; {MERGE_AGAIN}",
                first_few(&changed.concat())
            );
            warnings.push(Warning::new("outdated_cohort", message));
        }
        warnings
    }
}

pub fn warning_of_missing(missing: &[MissingSample]) -> Option<Warning> {
    let names = Vec::from_iter(missing.iter().map(|sample| &sample.name));
    let message = format!(
        "the cohort lacks {} of its sheet's samples, which failed or were not given: {}; mend \
         them or take them out of the sheet, and {MERGE_AGAIN}",
        names.len(),
        first_few(&names)
    );
    (!missing.is_empty()).then(|| Warning::new("samples_missing", message))
}

/// Earlier releases recorded no sources, so a sample is known by the numbers in its row.
fn find_by_row(row: &CohortSample, cohort: &Path) -> Found {
    let folder = cohort.join(&row.folder);
    let summary = Table::<Transcript>::open(&folder)
        .and_then(|table| table.provenance().parse_facts::<Summary>(table.path()));
    let state = match summary.map(|summary| summary.fragments) {
        Err(_) => SourceState::Gone,
        Ok(fates) if fates.total as f64 != row.total_fragments => SourceState::OtherReads,
        Ok(fates) if fates.share(fates.assigned) != row.assigned_share => SourceState::Redone,
        Ok(_) => SourceState::Unchanged,
    };
    Found {
        name: row.sample.clone(),
        folder,
        state,
    }
}
