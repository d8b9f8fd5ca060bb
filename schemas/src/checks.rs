//! The refusals that a user who knows better can pass, with `--despite`.

use crate::{Error, Result};

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
pub enum Check {
    JunctionMismatch,
    UnsplicedReads,
    StrandMismatch,
    OutdatedScan,
    SameReads,
    UnlikeLibraries,
    MixedOptions,
    SimilarLabels,
    TrendOfOneSample,
    MislabelledSamples,
}

/// The checks that the user has waived.
#[derive(Debug, Clone, Default)]
pub struct Waivers(pub Vec<Check>);

impl Waivers {
    /// Fails with the `objection`, if there is one and its `check` is not waived.
    pub fn refuse(&self, check: Check, objection: Option<Error>) -> Result<()> {
        match objection.filter(|_| !self.0.contains(&check)) {
            Some(error) => {
                Err(error
                    .with_more_help(format_args!("; to go on regardless, add --despite {check}")))
            }
            None => Ok(()),
        }
    }
}
