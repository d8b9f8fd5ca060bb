//! Links from a cohort's report to its samples' reports.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use saseq_runtime::atomic::folder_of;

use crate::page::FILE;

/// All that could mean something in a URL or in HTML.
const SPECIAL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// The address of the sample's report as seen from `page`, if there is such a report.
/// It is relative, so that it holds when the cohort is copied.
pub fn to(sample: &Path, page: &Path) -> Option<String> {
    let target = sample.join(FILE).canonicalize().ok()?;
    let home = std::path::absolute(folder_of(page)).ok()?;
    // The page's folder may be yet to be made.
    let existing = home.ancestors().find(|folder| folder.exists())?;
    let home = existing
        .canonicalize()
        .ok()?
        .join(home.strip_prefix(existing).ok()?);

    let shared = home.iter().zip(&target).take_while(|(a, b)| a == b).count();
    let mut steps = vec!["..".to_owned(); home.iter().count() - shared];
    for name in target.iter().skip(shared) {
        steps.push(percent_encode(name.as_encoded_bytes(), SPECIAL).to_string());
    }
    Some(steps.join("/"))
}
