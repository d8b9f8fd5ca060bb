//! What the user can choose.

use serde::Serialize;

/// A part of the model that can be switched off, under its name on the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Term {
    pub name: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(into = "[f64; 2]")]
pub struct MeanAndDeviation {
    pub mean: f64,
    pub deviation: f64,
}

impl From<MeanAndDeviation> for [f64; 2] {
    fn from(value: MeanAndDeviation) -> Self {
        [value.mean, value.deviation]
    }
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Settings {
    pub without: Vec<Term>,
    /// What to use when there are too few pairs to measure it.
    pub fragment_length: Option<MeanAndDeviation>,
    pub bootstraps: u32,
    pub seed: u64,
}

impl Settings {
    pub fn uses(&self, term: Term) -> bool {
        !self.without.contains(&term)
    }

    /// The names of the terms that are switched off, as a sample's tables keep them.
    pub fn names_without(&self) -> Vec<String> {
        let without = self.without.iter();
        without.map(|term| term.name.to_owned()).collect()
    }
}
