//! The tables of a joint fit, as `merge` and the tests read them.

use std::path::Path;

use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::{
    Table,
    facts::JointFacts,
    provenance::{Provenance, Source, damaged},
    row::Row,
    tables::{JointCovariance, JointEstimate, JointShare},
};

pub struct JointFit {
    estimates: Table<JointEstimate>,
    pub shares: Table<JointShare>,
    pub covariances: Table<JointCovariance>,
    pub facts: JointFacts,
}

impl JointFit {
    /// The fit in `folder`, if there is one.
    pub fn find(folder: &Path) -> Result<Option<Self>> {
        if !folder.join(JointEstimate::file_name()).exists() {
            return Ok(None);
        }
        let estimates = Table::<JointEstimate>::open(folder)?;
        let fit = Self {
            shares: Table::open(folder)?,
            covariances: Table::open(folder)?,
            facts: estimates.provenance().parse_facts(estimates.path())?,
            estimates,
        };
        let runs = [fit.shares.provenance(), fit.covariances.provenance()]
            .map(|provenance| &provenance.run);
        if runs.iter().any(|&run| *run != fit.provenance().run) {
            return Err(Error::in_file(
                folder,
                "holds the tables of two different joint fits",
                "run `saseq cohort` or `saseq joint` again",
            ));
        }
        Ok(Some(fit))
    }

    pub fn provenance(&self) -> &Provenance {
        self.estimates.provenance()
    }

    /// The place of the sample with this name.
    pub fn place_of(&self, name: &str) -> Option<usize> {
        let sources = &self.provenance().sources;
        sources
            .binary_search_by(|source| source.name.as_str().cmp(name))
            .ok()
    }

    /// The place of a sample that must be in the fit.
    pub fn place_in_fit(&self, name: &str) -> Result<usize> {
        self.place_of(name).ok_or_else(|| {
            let problem = format!("does not have the sample `{}`", excerpt(name));
            Error::in_file(
                self.estimates.path(),
                problem,
                "run `saseq cohort` or `saseq joint` again",
            )
        })
    }

    /// Whether it is a fit of just these samples, with the results that they now have.
    pub fn is_of(&self, samples: &[Source]) -> bool {
        let sources = &self.provenance().sources;
        let is_in = |sample: &Source| {
            self.place_of(&sample.name)
                .is_some_and(|place| sources[place].content == sample.content)
        };
        sources.len() == samples.len() && samples.iter().all(is_in)
    }

    /// One sample's estimate of each of its `transcripts` rows.
    pub fn estimates_of(&self, sample: &str, transcripts: usize) -> Result<Vec<JointEstimate>> {
        let place = self.place_in_fit(sample)?;
        let mut all = vec![JointEstimate::default(); transcripts];
        for row in self.estimates.read_range(place..place + 1)? {
            let unknown = || damaged(self.estimates.path(), "it names an unknown transcript");
            let slot = all.get_mut(row.transcript as usize).ok_or_else(unknown)?;
            *slot = row;
        }
        Ok(all)
    }
}
