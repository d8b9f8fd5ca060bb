//! The check of a cohort's samples against one another, from its merged tables.

pub mod features;
pub mod pca;
pub mod quality;

use std::path::Path;

use saseq_runtime::{Result, pipeline::Context, text::excerpt};
use saseq_schemas::{facts::Warning, tables::CohortSample};

use self::{features::Levels, quality::Quality};

/// Names the outliers of the cohort's report that are among the samples that a test `is_of`.
pub fn warning_of_outliers(
    folder: &Path,
    rows: &[CohortSample],
    is_of: impl Fn(&str) -> bool,
    context: Context,
) -> Result<Option<Warning>> {
    let levels = Levels::read(folder, rows, context)?;
    let quality = Quality::new(rows, levels.likeness);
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
         the cohort, and take out of the sheet any that failed",
        outliers.join("; ")
    );
    Ok((!outliers.is_empty()).then(|| Warning::new("outlier_samples", message)))
}
