//! The table of `outliers`.

use std::{collections::HashSet, path::Path};

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{Table, study::Analysis, tables::Outlier};

use super::Tested;
use crate::markup::counted;

pub struct Outliers {
    pub tested: Tested,
    /// Best first.
    pub hits: Vec<Outlier>,
}

impl Outliers {
    pub fn open(folder: &Path, context: Context) -> Result<Self> {
        let hits = Table::<Outlier>::open(folder)?;
        Ok(Self {
            tested: Tested::open(folder, Analysis::Outliers, &hits, &[], context)?,
            hits: hits.read_all()?,
        })
    }

    pub(super) fn answer(&self) -> String {
        let study = &self.tested.study;
        let samples = counted(study.samples.len(), "sample");
        let with_hits = HashSet::<_>::from_iter(self.hits.iter().map(|hit| &hit.sample)).len();
        match with_hits {
            _ if study.model.is_none() => {
                format!("The most unusual genes of {samples} are ranked, with no test")
            }
            0 => format!("None of {samples} has an unusual splice or level"),
            _ => format!(
                "{with_hits} of {samples} {} an unusual splice or level, in {}",
                if with_hits == 1 { "has" } else { "have" },
                counted(study.called_genes as usize, "gene")
            ),
        }
    }
}
