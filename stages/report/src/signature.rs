//! How our figures and pages are known from other people's: by how they start.

use std::path::Path;

use saseq_runtime::text::head_of;

use crate::plot::is_converted;

/// What our SVG figures and reports hold in their first tag.
const SIGNATURE: &str = "class=\"saseq\"";
const HEAD_BYTES: u64 = 1000;

pub fn is_report(file: &Path) -> bool {
    head_of(file, HEAD_BYTES)
        .split_once('\n')
        .is_some_and(|(_doctype, page)| opens_with(page, "<html "))
}

pub fn is_plot(file: &Path) -> bool {
    let head = head_of(file, HEAD_BYTES);
    opens_with(&head, "<svg ") || is_converted(&head)
}

fn opens_with(text: &str, element: &str) -> bool {
    let tag = text.split('>').next().unwrap_or_default();
    tag.starts_with(element) && tag.contains(SIGNATURE)
}
