//! What the user can choose.

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantArray};

/// A part of the model that `--without` can switch off. Help and provenance list them in this order.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    VariantArray,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Term {
    ThreePrimeBias,
    EndProfiles,
    GcBias,
    FragmentLengths,
    LocalFactors,
    PreMrna,
    GenomicDna,
    ReadThrough,
    MovedEnds,
    UnannotatedIsoforms,
    StrandLeak,
    Shrinkage,
    Sharing,
    Readmission,
    SpliceSites,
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
    /// The default settings, with these terms switched off.
    pub fn without(terms: &[Term]) -> Self {
        Self {
            without: terms.to_vec(),
            ..Self::default()
        }
    }

    pub fn uses(&self, term: Term) -> bool {
        !self.without.contains(&term)
    }
}
