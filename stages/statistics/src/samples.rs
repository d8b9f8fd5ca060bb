//! The check of a cohort's samples against one another, from its merged tables.

pub mod features;
pub mod pca;
pub mod quality;

use saseq_runtime::text::excerpt;
use saseq_schemas::{facts::Warning, tables::CohortSample};

use self::quality::Quality;

/// Names the outliers in quality that are among the samples that a test `is_of`.
pub fn warning_of_outliers(rows: &[CohortSample], is_of: impl Fn(&str) -> bool) -> Option<Warning> {
    // A sample that only differs in what it expresses has a sound library.
    let quality = Quality::new(rows, vec![None; rows.len()]);
    let mut outliers = Vec::new();
    for (sample, row) in rows.iter().enumerate() {
        let faults = quality.faults(sample);
        if !faults.is_empty() && is_of(&row.sample) {
            outliers.push(format!("{} in {}", excerpt(&row.sample), faults.join(", ")));
        }
    }
    if outliers.len() > quality::MAX_LISTED {
        let more = outliers.drain(quality::MAX_LISTED..).count();
        outliers.push(format!("and {more} more"));
    }
    let message = format!(
        "the test counts samples that are outliers of their cohort ({}); see `saseq report` of \
         the cohort, to judge whether their libraries failed",
        outliers.join("; ")
    );
    (!outliers.is_empty()).then(|| Warning::new("outlier_samples", message))
}
