//! What a test found about a study as a whole. It is kept in the metadata of their
//! tables.

use saseq_runtime::text::excerpt;
use serde::{Deserialize, Serialize};

use crate::{
    facts::Warning,
    tables::{GeneSwitch, Outlier, SplicingEvent},
    values::SwitchDoubt,
};

/// The q-value at which logs and reports count a gene as switching.
pub const CALLED: f64 = 0.05;

/// Whether a q-value makes a call. What was not tested has none.
pub fn is_called(q_value: Option<f64>) -> bool {
    q_value.is_some_and(|q| q <= CALLED)
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Study {
    /// The groups of samples, the control first. In an interaction each is named by `group_name`, and
    /// in a trend each is a stretch of the number.
    pub conditions: Vec<String>,
    /// The model in a plain sentence. `None` if there were no replicates, and so nothing was tested.
    pub model: Option<String>,
    #[serde(rename = "kind")]
    pub question: Question,
    /// For each group, its independent replicates, and its `dispersion` if it shows one.
    pub replicates: Vec<usize>,
    #[serde(default)]
    pub dispersions: Vec<Option<f64>>,
    pub samples: Vec<StudySample>,
    /// Each with how it was read.
    pub covariates: Vec<String>,
    /// The change of a share that the test takes for none.
    #[serde(default)]
    pub min_change: f64,
    /// For `events`, these count the genes that have such an event.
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

/// What a design asks. `C` is a column of the sheet, or its name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Question<C = String> {
    /// Whether conditions differ.
    Conditions,
    /// Whether the change from the control to the case differs among a column's values.
    Interaction(C),
    /// Whether there is a slope in a column of numbers.
    Trend(C),
}

/// The commands that test a cohort.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Analysis {
    Expression,
    Switches,
    Events,
    Outliers,
}

impl Study {
    /// Whether a lone sample, or subject, is held against many.
    pub fn is_one_against_many(&self) -> bool {
        self.question.is_one_against_many(&self.replicates)
    }
}

impl Question {
    /// Whether groups with these `replicates` are a lone one and many.
    pub fn is_one_against_many(&self, replicates: &[usize]) -> bool {
        *self == Self::Conditions && replicates.len() == 2 && replicates.contains(&1)
    }

    /// What follows "3 genes switch isoforms".
    pub fn manner(&self) -> String {
        match self {
            Self::Conditions => String::new(),
            Self::Interaction(column) => format!(" differently by {}", excerpt(column)),
            Self::Trend(column) => format!(" with {}", excerpt(column)),
        }
    }
}

impl GeneSwitch {
    /// Whether the gene counts as switching.
    #[doc(hidden)]
    pub fn is_called(&self) -> bool {
        is_called(self.q_value)
    }

    #[doc(hidden)]
    pub fn is_contradicted(&self) -> bool {
        self.doubts
            .iter()
            .flatten()
            .any(|doubt| *doubt == SwitchDoubt::Contradicted)
    }
}

impl Outlier {
    /// The `kind` of a row that is no event.
    #[doc(hidden)]
    pub const LEVEL: &str = "level";
}

impl SplicingEvent {
    /// Whether it is a call that is a change of its own. Before 0.3.0 every call stood alone.
    #[doc(hidden)]
    pub fn is_lead(&self) -> bool {
        self.lead.unwrap_or(self.is_called())
    }

    /// Whether its PSI counts as changing.
    #[doc(hidden)]
    pub fn is_called(&self) -> bool {
        is_called(self.q_value)
    }
}

/// The name of a condition's samples, at one level of an interaction if there is one.
pub fn group_name(level: Option<&String>, condition: &str) -> String {
    match level {
        Some(level) => format!("{level}: {condition}"),
        None => condition.to_owned(),
    }
}

/// The name of one value of a trend's number.
pub fn number_name(column: &str, number: f64) -> String {
    format!("{column} {number}")
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StudySample {
    pub name: String,
    /// One of the study's `conditions`.
    pub condition: String,
    pub folder: String,
    /// A number that the samples of one individual share.
    pub subject: Option<usize>,
    /// Its number in a trend.
    pub number: Option<f64>,
    /// Its variance from counting and ambiguity, and that from biology, each ÷ the usual sample's. The
    /// greater they are, the less it weighs.
    pub technical_multiple: Option<f64>,
    pub biological_multiple: Option<f64>,
    /// Its score on each hidden factor that the test allows for, in standard deviations.
    #[serde(default)]
    pub hidden_factors: Vec<f64>,
}

/// A property in which the conditions' libraries differ.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Difference {
    /// As `leans_on` names it.
    pub property: String,
    /// In plain words.
    pub label: String,
    /// One for each group, or for each end of a trend.
    pub means: Vec<f64>,
    /// The largest difference, as a multiple of the least that counts.
    pub size: f64,
}
