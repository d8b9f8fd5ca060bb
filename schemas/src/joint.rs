//! The tables of a joint fit, as `merge` and the tests read them.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{
    Error, Result, Table,
    provenance::{Provenance, Source, damaged},
    row::Row,
    tables::{JointCovariance, JointEstimate, JointShare},
};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct JointFacts {
    /// For each sample, its kind of library.
    pub kinds: Vec<u32>,
    /// For each sample, the share of the variance of its local factors that is its own.
    pub own_roughness: Vec<f64>,
    /// For each sample, a fingerprint of how its coverage departs from its fit: the residuals of
    /// many bins, added up at random in a few hundred slots. Their unit is arbitrary.
    pub fingerprints: Vec<Vec<i32>>,
}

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
        let runs = [fit.shares.provenance(), fit.covariances.provenance()].map(|own| &own.run);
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
            .binary_search_by(|own| own.name.as_str().cmp(name))
            .ok()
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
    pub fn estimates_of(&self, place: usize, transcripts: usize) -> Result<Vec<JointEstimate>> {
        let mut all = vec![JointEstimate::default(); transcripts];
        for row in self.estimates.read_range(place..place + 1)? {
            let unknown = || damaged(self.estimates.path(), "it names an unknown transcript");
            let slot = all.get_mut(row.transcript as usize).ok_or_else(unknown)?;
            *slot = row;
        }
        Ok(all)
    }
}
