//! The table of a study's rows, best first, with the pictures of the best.

use saseq_runtime::{Result, text::thousands};

use crate::{
    findings::Tested,
    markup::{counted, escaped},
    page::gene_table::{GeneTable, Order},
};

/// What the table may take of the page, and what the table and the pictures may take together.
const TABLE_BUDGET: usize = 9_000_000;
const BUDGET: usize = 13_500_000;
/// The calls get a picture, and the next best too if that makes fewer than the least.
const LEAST_PICTURES: usize = 20;
const MOST_PICTURES: usize = 200;
pub const BY_Q_VALUE: Order = Order {
    title: "q-value",
    descending: false,
};

pub struct Pictures {
    /// One for each of the table's first rows.
    pub(in crate::page) packed: Vec<String>,
}

impl Pictures {
    pub(in crate::page) fn wanted(calls: usize) -> usize {
        calls.clamp(LEAST_PICTURES, MOST_PICTURES)
    }
}

/// Keeps the first items for which there is room, and returns their size.
fn keep_within(items: &mut Vec<String>, room: usize) -> usize {
    let mut size = 0;
    for (number, item) in items.iter().enumerate() {
        if size + item.len() > room {
            items.truncate(number);
            break;
        }
        size += item.len() + 1;
    }
    size
}

/// `rows` are encoded, and `file` has them all.
pub fn section(
    table: &GeneTable,
    rows: impl Iterator<Item = String>,
    pictures: Result<Pictures>,
    tested: &Tested,
    file: &str,
) -> String {
    let mut rows: Vec<String> = rows.collect();
    let all = rows.len();
    let size = keep_within(&mut rows, TABLE_BUDGET);
    let mut plots = Vec::new();
    let mut introduction = match pictures {
        Ok(pictures) => {
            plots = pictures.packed;
            keep_within(&mut plots, BUDGET - size);
            extent(tested, plots.len(), table.subject.noun)
        }
        Err(cause) => format!(
            "<b>This page has no pictures:</b> {}.",
            escaped(cause.problem())
        ),
    };
    if rows.len() < all {
        introduction += &format!(
            " The table has the first {} rows of <code>{file}</code>.",
            thousands(rows.len() as f64)
        );
    }
    table.section(&introduction, &rows, &plots)
}

/// Says which rows have a picture, and of which samples.
fn extent(tested: &Tested, pictures: usize, noun: &str) -> String {
    if pictures == 0 {
        return String::new();
    }
    let mut words = format!(
        "Click a row marked ▸ for its picture: the best {}.",
        counted(pictures, noun)
    );
    let limits = tested.limits();
    let largest = tested
        .tracks()
        .iter()
        .map(|track| track.folders.len())
        .max();
    for (what, most) in [
        ("coverage", limits.for_coverage),
        ("points", limits.for_shares),
    ] {
        if largest > Some(most) {
            words += &format!(" Pictures show the {what} of at most {most} samples a condition.");
        }
    }
    if largest > Some(limits.for_coverage) {
        words += " Those are evenly spaced in the sheet; the test used all.";
    }
    words
}
