//! What `switches` found about a study as a whole. It is kept in the metadata of its tables.

use serde::{Deserialize, Serialize};

use crate::facts::Warning;

/// The q-value at which logs and reports count a gene as switching.
pub const CALLED: f64 = 0.05;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Study {
    /// The control comes first.
    pub conditions: Vec<String>,
    pub samples: Vec<StudySample>,
    /// Each with how it was read.
    pub covariates: Vec<String>,
    pub tested_genes: u64,
    pub called_genes: u64,
    /// Called genes whose `leans_on` is not empty.
    pub leaning_genes: u64,
    /// The variance of a share p between replicates ÷ p(1 − p), apart from counting and ambiguity.
    pub dispersion: f64,
    /// The variance from counting and ambiguity ÷ what the samples' fits stated.
    pub technical_scale: f64,
    /// What the other genes add to the degrees of freedom of each one's variance.
    pub prior_degrees: f64,
    /// Whether the samples' evidence at the joint fit was tested, and not their own estimates.
    #[serde(default)]
    pub at_joint_fit: bool,
    pub differences: Vec<Difference>,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StudySample {
    pub name: String,
    pub condition: String,
    pub folder: String,
}

/// A property in which the conditions' libraries differ.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Difference {
    /// As `leans_on` names it.
    pub property: String,
    /// In plain words.
    pub label: String,
    /// One for each condition.
    pub means: Vec<f64>,
    /// The largest difference, as a multiple of the least that counts.
    pub size: f64,
}
