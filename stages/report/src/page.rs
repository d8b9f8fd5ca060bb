//! `report.html`: one file that needs no network.
//!
//! A sample, a cohort and a test each have a page. That of a whole study is made of the `Part`s of its tests
//! and the section of its cohort.

mod cohort;
mod events;
mod expression;
mod findings;
mod html;
mod methods;
mod outliers;
mod sample;
mod study;
mod switches;
mod table;

use std::path::Path;

use saseq_folders::{
    Cohort,
    sample::{Results, name_of},
};
use saseq_genes::index::Index;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::provenance::TOOL_VERSION;

pub use self::{
    findings::{Pictures, Shown, pictures_of},
    study::Whole,
};
use crate::{evidence::Sample, markup::escaped};

pub const FILE: &str = "report.html";

/// All are markup but the title.
struct Page {
    title: String,
    /// Those of the bar at the top.
    links: Vec<String>,
    body: String,
    has_tables: bool,
}

/// `plot_command` is the start of the command that plots any gene of this sample.
pub fn of_sample(
    index: &Index,
    folder: &Path,
    plot_command: &str,
    path: &Path,
    context: Context,
) -> Result<Pending> {
    let (sample, title) = (
        Sample::new(Results::open(folder, index)?, index)?,
        name_of(folder),
    );
    let back = cohort::links::to_cohort(folder, path)
        .map(|address| html::link(&address, "Back to all samples"));
    let page = Page {
        body: sample::body(index, &sample, &title, plot_command, context)?,
        links: back.into_iter().collect(),
        has_tables: true,
        title,
    };
    page.write(path)
}

pub fn of_cohort(cohort: &Cohort, path: &Path, context: Context) -> Result<Pending> {
    let samples = cohort::samples(cohort, path, context)?;
    let page = Page {
        title: name_of(&cohort.folder),
        links: Vec::new(),
        body: html::verdict(
            &samples.answer,
            &samples.detail,
            &samples.doubts,
            "No sample has a warning.",
        ) + &samples.body,
        has_tables: false,
    };
    page.write(path)
}

/// The page of one test, or with `whole`, that of a study.
pub fn of_findings(
    tests: Vec<Shown>,
    whole: Option<&Whole>,
    path: &Path,
    context: Context,
) -> Result<Pending> {
    study::page(tests, whole, path, context)?.write(path)
}

impl Page {
    fn write(&self, path: &Path) -> Result<Pending> {
        let (title, style, body) = (
            escaped(&self.title),
            include_str!("page/report.css"),
            &self.body,
        );
        let policy = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
        let (links, script) = (self.links.concat(), include_str!("page/report.js"));
        let hidden = if self.has_tables { "" } else { " hidden" };
        Pending::write(path, |out| {
            write!(
                out,
                r#"<!doctype html>
<html lang="en" class="saseq">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{title}: saseq report</title>
<style>{style}</style>
<body>
<h1>{title}</h1>
<nav{hidden}>{links}<input id="search" type="search" placeholder="Search for a gene" aria-label="Search"><span id="found" role="status"></span></nav>
<main>
{body}
</main>
<dialog id="view" aria-labelledby="gene"><form method="dialog"><h2 id="gene"></h2><button>Close</button></form><div id="plot"></div></dialog>
<footer>Made by saseq {TOOL_VERSION}</footer>
<script>{script}</script>
</html>
"#
            )
        })
    }
}
