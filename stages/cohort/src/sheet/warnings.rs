//! What a sheet may say, but its writer seldom means.

use saseq_runtime::text::excerpt;
use saseq_schemas::facts::Warning;

use super::Entry;

/// What people call the column that we call `condition`.
const CONDITION_NAMES: [&str; 9] = [
    "conditions",
    "cond",
    "treatment",
    "trt",
    "group",
    "genotype",
    "phenotype",
    "status",
    "class",
];

pub fn no_condition(entries: &[Entry]) -> Option<Warning> {
    if entries.iter().any(|entry| !entry.condition.is_empty()) {
        return None;
    }
    let is_like_condition = |column: &&String| {
        let column = column.to_lowercase();
        let mut words = column.split(|c: char| !c.is_alphabetic());
        words.any(|word| word == "condition" || CONDITION_NAMES.contains(&word))
    };
    let mut columns = entries.iter().flat_map(|entry| entry.covariates.keys());
    let message = format!(
        "the sheet has a column `{}` and no `condition`, so no sample has a condition; rename the \
         column if it holds them",
        excerpt(columns.find(is_like_condition)?)
    );
    Some(Warning::new("no_condition", message))
}
