//! `report.html`: one file that needs no network.

mod cohort;
mod gene_table;
mod overview;

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{index::Index, provenance::TOOL_VERSION, sample::name_of};

use crate::{markup::escaped, view::Sample};

pub const FILE: &str = "report.html";

/// `plot_command` is the start of the command that plots any gene of this sample.
pub fn of_sample(
    index: &Index,
    folder: &Path,
    plot_command: &str,
    path: &Path,
    context: Context,
) -> Result<Pending> {
    let (sample, name) = (Sample::open(folder, index)?, name_of(folder));
    let genes = sample.results.genes.read_all()?;
    let body = overview::sections(&sample, &genes)?
        + &gene_table::section(index, &sample, &name, &genes, plot_command, context)?;
    write(path, &name, &body)
}

pub fn of_cohort(folder: &Path, path: &Path) -> Result<Pending> {
    write(path, &name_of(folder), &cohort::sections(folder)?)
}

fn write(path: &Path, name: &str, body: &str) -> Result<Pending> {
    let (name, style) = (escaped(name), include_str!("page/report.css"));
    Pending::write(path, |out| {
        write!(
            out,
            r#"<!doctype html>
<html lang="en" class="saseq">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{name}: saseq report</title>
<style>{style}</style>
<body>
<h1>{name}</h1>
{body}
<footer>Made by saseq {TOOL_VERSION}</footer>
</html>
"#
        )
    })
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A list of warnings, given as markup.
fn warnings(items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| format!("<li>{item}</li>")).collect();
    if items.is_empty() {
        r#"<p class="clear">No warnings.</p>"#.to_owned()
    } else {
        format!(r#"<section class="warnings"><h2>Warnings</h2><ul>{items}</ul></section>"#)
    }
}

/// The markup of a horizontal bar that is this share full.
fn bar(share: f64) -> String {
    format!(
        r#"<span class="bar"><span style="width:{:.1}%"></span></span>"#,
        100.0 * share.clamp(0.0, 1.0)
    )
}
