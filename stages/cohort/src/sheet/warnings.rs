//! What a sheet may say, but its writer seldom means.

use std::collections::HashMap;

use saseq_runtime::text::{excerpt, first_few};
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

pub fn warnings(entries: &[Entry]) -> Vec<Warning> {
    let found = [
        shared_files(entries),
        similar_conditions(entries),
        no_condition(entries),
    ];
    found.into_iter().flatten().collect()
}

fn shared_files(entries: &[Entry]) -> Option<Warning> {
    let mut owners = HashMap::new();
    let mut shared = Vec::new();
    for entry in entries {
        for file in &entry.alignments {
            let real = file.canonicalize().unwrap_or_else(|_| file.clone());
            let owner = *owners.entry(real).or_insert(&entry.name);
            if *owner != entry.name {
                shared.push(format!("{owner} and {} ({})", entry.name, file.display()));
            }
        }
    }
    let message = format!(
        "samples share an alignment file, and so are not independent: {}",
        first_few(&shared)
    );
    (!shared.is_empty()).then(|| Warning::new("file_in_two_samples", message))
}

fn similar_conditions(entries: &[Entry]) -> Option<Warning> {
    let mut spellings = HashMap::new();
    for condition in entries.iter().map(|entry| &entry.condition) {
        let plain = condition.to_lowercase().replace([' ', '_', '\u{a0}'], "");
        let first = *spellings.entry(plain).or_insert(condition);
        if first != condition {
            let message = format!(
                "`{}` and `{}` count as two conditions; if they are one, spell them alike",
                excerpt(first),
                excerpt(condition)
            );
            return Some(Warning::new("similar_conditions", message));
        }
    }
    None
}

fn no_condition(entries: &[Entry]) -> Option<Warning> {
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
