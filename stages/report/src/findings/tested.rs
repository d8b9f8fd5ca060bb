//! The samples of a test, and whether they are still as they were.

use std::path::{Path, PathBuf};

use saseq_folders::{
    sample::Results,
    sources,
    sources::{Found, SourceState},
};
use saseq_runtime::{Error, Result, pipeline::Context, text::first_few};
use saseq_schemas::{
    Table,
    facts::Warning,
    provenance::{Provenance, Source},
    row::Row,
    study::{Analysis, Study},
    tables::{CohortSample, Transcript},
};

use crate::evidence::{Limits, Track};

/// Coverage is read from about this many samples in all, and from 2 to 8 of a condition.
const COVERED_SAMPLES: usize = 24;

pub struct Tested {
    pub folder: PathBuf,
    /// The subcommand that wrote the folder.
    pub(super) command: Analysis,
    pub study: Study,
    /// One for each of the study's, or none if the release recorded no sources.
    pub(super) samples: Vec<Found>,
    /// Says that the cohort or the index is no longer the one that was tested.
    pub outdated: Option<Warning>,
}

impl Tested {
    /// `main` is the folder's chief table, and `others` are the provenances of the rest.
    pub(super) fn open<R: Row>(
        folder: &Path,
        command: Analysis,
        main: &Table<R>,
        others: &[&Provenance],
        context: Context,
    ) -> Result<Self> {
        let provenance = main.provenance();
        let study: Study = provenance.parse_facts(main.path())?;
        let remedy = format!("run `saseq {command}` again");
        if others.iter().any(|other| other.run != provenance.run) {
            let problem = format!("holds tables of different runs of `{command}`");
            return Err(Error::in_file(folder, problem, remedy));
        }
        if study.samples.is_empty() || study.conditions.is_empty() {
            return Err(Error::in_file(main.path(), "names no samples", remedy));
        }
        let (of_samples, others): (Vec<&Source>, Vec<&Source>) = provenance
            .sources
            .iter()
            .partition(|source| source.table == Transcript::TABLE);
        let find = |source| Ok(sources::find(source, folder));
        Ok(Self {
            folder: folder.to_owned(),
            command,
            study,
            samples: context.map("Checking samples", of_samples, find)?,
            outdated: others
                .iter()
                .find_map(|source| warning_if_changed(source, folder, command)),
        })
    }

    /// The folder of the first sample. Refuses samples that have changed or gone, whose pictures would
    /// belie the test's numbers.
    pub fn check_samples(&self) -> Result<&Path> {
        let remedy = format!("run `saseq {}` again", self.command);
        let Some(first) = self.samples.first() else {
            return Err(Error::in_file(
                &self.folder,
                "does not say where its samples are",
                remedy,
            ));
        };
        let changed = [SourceState::OtherReads, SourceState::Redone]
            .map(|state| sources::names(&self.samples, state))
            .concat();
        if !changed.is_empty() {
            return Err(Error::in_file(
                &self.folder,
                format_args!(
                    "its samples have changed since they were tested ({})",
                    first_few(&changed)
                ),
                remedy,
            ));
        }
        match self
            .samples
            .iter()
            .find(|found| found.state == SourceState::Gone)
        {
            Some(gone) => Results::open_alone(&gone.folder).map(|_| &*first.folder),
            None => Ok(&first.folder),
        }
    }

    /// One for each group that has samples, the control first.
    pub(crate) fn tracks(&self) -> Vec<Track> {
        let track = |condition: &String| {
            let members = self
                .study
                .samples
                .iter()
                .zip(&self.samples)
                .filter(|(sample, _)| &sample.condition == condition);
            Track {
                name: condition.clone(),
                folders: members.map(|(_, found)| found.folder.clone()).collect(),
            }
        };
        let tracks = self.study.conditions.iter().map(track);
        tracks.filter(|track| !track.folders.is_empty()).collect()
    }

    /// Each sample's name, with its folder.
    pub(crate) fn folders(&self) -> impl Iterator<Item = (&str, &Path)> {
        let pairs = self.study.samples.iter().zip(&self.samples);
        pairs.map(|(sample, found)| (sample.name.as_str(), found.folder.as_path()))
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits {
            for_coverage: (COVERED_SAMPLES / self.study.conditions.len()).clamp(2, 8),
            for_shares: crate::plot::MAX_DOTS,
        }
    }

    /// For figures that have their points from elsewhere.
    pub(crate) fn coverage_limits(&self) -> Limits {
        let for_coverage = self.limits().for_coverage;
        Limits {
            for_coverage,
            for_shares: for_coverage,
        }
    }
}

/// `source` is the cohort or the index. The pictures do not need either to be where it was.
fn warning_if_changed(source: &Source, folder: &Path, command: Analysis) -> Option<Warning> {
    let what = if source.table == CohortSample::TABLE {
        "the cohort's samples or their labels have"
    } else {
        "the annotation has"
    };
    let message = format!("{what} changed since the test; run `saseq {command}` again");
    let has_changed = sources::find(source, folder).state == SourceState::Redone;
    has_changed.then(|| Warning::new("outdated_cohort", message))
}
