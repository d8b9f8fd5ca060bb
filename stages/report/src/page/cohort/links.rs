//! Links between a cohort's report and its samples' reports.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use saseq_folders::Cohort;
use saseq_runtime::atomic::folder_of;
use saseq_schemas::provenance::relative_path;

use crate::page::FILE;

/// All that could mean something in a URL or in HTML.
const SPECIAL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// The address of the sample's report as seen from `page`, if there is such a report.
/// It is relative, so that it holds when the cohort is copied.
pub fn to(sample: &Path, page: &Path) -> Option<String> {
    Some(address(&sample.join(FILE).canonicalize().ok()?, page))
}

fn address(target: &Path, page: &Path) -> String {
    let path = relative_path(folder_of(page), target);
    let steps = path
        .iter()
        .map(|name| percent_encode(name.as_encoded_bytes(), SPECIAL).to_string());
    Vec::from_iter(steps).join("/")
}

/// The address of the report of the cohort that holds this sample, which is written after the samples' own.
pub fn to_cohort(sample: &Path, page: &Path) -> Option<String> {
    let cohort = Some(sample.join("../..")).filter(|folder| Cohort::is_in(folder))?;
    Some(address(&cohort.canonicalize().ok()?.join(FILE), page))
}
