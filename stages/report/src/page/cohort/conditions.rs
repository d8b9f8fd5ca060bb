//! A cohort's conditions, in the order of its sheet, each with a colour.

use saseq_schemas::{facts::Warning, tables::CohortSample};
use saseq_statistics::{
    design::is_no_condition,
    labels::{self, Profiles},
};

use crate::{chart::Key, markup::counted, palette};

/// A longer list would be no summary, and a longer legend no help.
const MAX_LISTED: usize = 24;

pub struct Conditions<'a> {
    pub names: Vec<&'a str>,
    /// The samples of each.
    pub members: Vec<Vec<&'a CohortSample>>,
}

fn condition_of(row: &CohortSample) -> &str {
    if row.condition.is_empty() {
        "no condition"
    } else {
        &row.condition
    }
}

impl<'a> Conditions<'a> {
    pub fn new(samples: &'a [CohortSample]) -> Self {
        let (mut names, mut members) = (Vec::new(), Vec::<Vec<_>>::new());
        for row in samples {
            match names.iter().position(|&name| name == condition_of(row)) {
                Some(number) => members[number].push(row),
                None => {
                    names.push(condition_of(row));
                    members.push(vec![row]);
                }
            }
        }
        Self { names, members }
    }

    fn rank_of(&self, row: &CohortSample) -> usize {
        let rank = self
            .names
            .iter()
            .position(|&name| name == condition_of(row));
        rank.unwrap_or_default()
    }

    pub fn colour_of(&self, row: &CohortSample) -> String {
        palette::colour(self.rank_of(row))
    }

    /// The numbers of the samples whose isoform usage is not that of their condition, and the
    /// warnings that name them.
    pub fn misfits(
        &self,
        samples: &[CohortSample],
        profiles: &Profiles,
    ) -> (Vec<usize>, Vec<Warning>) {
        let group =
            |row: &CohortSample| (!is_no_condition(&row.condition)).then(|| self.rank_of(row));
        let misfits = labels::misfits(profiles, &Vec::from_iter(samples.iter().map(group)));
        let label = |sample: usize| {
            (
                samples[sample].sample.as_str(),
                self.rank_of(&samples[sample]),
            )
        };
        let warnings = labels::warnings(&misfits, label, &self.names);
        (
            misfits.iter().map(|misfit| misfit.sample).collect(),
            warnings,
        )
    }

    pub fn keys(&self) -> Vec<Key> {
        let listed = self.names.iter().take(MAX_LISTED).enumerate();
        listed.map(|(rank, name)| Key::new(name, rank)).collect()
    }

    /// Such as "control: 4 samples; treated: 3 samples".
    pub fn sizes(&self) -> String {
        if self.names.len() > MAX_LISTED {
            return counted(self.names.len(), "condition");
        }
        let mut sizes = Vec::new();
        for (name, members) in self.names.iter().zip(&self.members) {
            sizes.push(format!("{name}: {}", counted(members.len(), "sample")));
        }
        sizes.join("; ")
    }
}
