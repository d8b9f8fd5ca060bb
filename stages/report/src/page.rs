//! `report.html`: one file that needs no network.

mod cohort;
mod events;
pub mod findings;
mod gene_table;
mod html;
mod sample;
mod switches;

use std::path::Path;

use saseq_folders::{
    Cohort,
    sample::{Results, name_of},
};
use saseq_genes::index::Index;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::provenance::TOOL_VERSION;

pub use self::findings::Pictures;
use crate::{evidence::Sample, findings::Findings, markup::escaped};

pub const FILE: &str = "report.html";

/// `plot_command` is the start of the command that plots any gene of this sample.
pub fn of_sample(
    index: &Index,
    folder: &Path,
    plot_command: &str,
    path: &Path,
    context: Context,
) -> Result<Pending> {
    let (sample, name) = (
        Sample::new(Results::open(folder, index)?, index)?,
        name_of(folder),
    );
    write(
        path,
        &name,
        &sample::body(index, &sample, &name, plot_command, context)?,
    )
}

pub fn of_cohort(cohort: &Cohort, path: &Path, context: Context) -> Result<Pending> {
    write(
        path,
        &name_of(&cohort.folder),
        &cohort::body(cohort, path, context)?,
    )
}

/// The pictures of the best rows.
pub fn pictures_of(findings: &Findings, index: &Index, context: Context) -> Result<Pictures> {
    match findings {
        Findings::Switches(switches) => switches::draw(switches, index, context),
        Findings::Events(events) => events::draw(events, index, context),
    }
}

/// `plot_command` is the start of the command that plots any gene or event of this study.
/// Where there are no `pictures`, the page gives the reason.
pub fn of_findings(
    findings: &Findings,
    pictures: Result<Pictures>,
    plot_command: &str,
    path: &Path,
) -> Result<Pending> {
    let (what, body) = match findings {
        Findings::Switches(own) => (
            "Isoform switches",
            switches::body(own, pictures, plot_command),
        ),
        Findings::Events(own) => ("Splicing events", events::body(own, pictures, plot_command)),
    };
    write(
        path,
        &findings::title(what, &findings.tested().study),
        &body,
    )
}

fn write(path: &Path, name: &str, body: &str) -> Result<Pending> {
    let (name, style) = (escaped(name), include_str!("page/report.css"));
    let policy =
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
    Pending::write(path, |out| {
        write!(
            out,
            r#"<!doctype html>
<html lang="en" class="saseq">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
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
