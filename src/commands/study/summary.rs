//! A study's report and its workbook, which are written unless they are current.

use saseq_export::workbook::{self, Workbook};
use saseq_folders::{Cohort, Folder};
use saseq_genes::index::Index;
use saseq_report::{
    findings::Findings,
    page::{self, Whole},
};
use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context, text::json_of};
use saseq_schemas::provenance::digest;
use serde_json::json;

use super::{Arguments, plan::Plan};
use crate::{commands::findings, console::Console, shell::quoted_text, steps};

pub struct Summary<'a> {
    pub arguments: &'a Arguments,
    pub plan: &'a Plan,
    /// The findings of each test, with the name of its contrast if there are several.
    pub done: &'a [(Findings, Option<&'a str>)],
    /// The `run` of each test's provenance, which covers the cohort and the version.
    pub runs: &'a [String],
    pub index: Option<&'a Index>,
    pub failures: &'a [Error],
}

impl Summary<'_> {
    pub fn update(&self, folder: &Folder, console: &Console) -> Result<()> {
        let words = std::env::args_os()
            .skip(1)
            .map(|word| quoted_text(&word.to_string_lossy()));
        let command = format!("saseq {}", Vec::from_iter(words).join(" "));
        let failures = Vec::from_iter(self.failures.iter().map(Error::in_one_line));
        let made_from = json!([
            self.runs,
            command,
            failures,
            self.plan.title,
            self.plan.note
        ]);
        let record =
            json!({"tool": "saseq", "made_from": digest(made_from.to_string().as_bytes())});
        let path = |name: &str| folder.path.join(name);
        let are_there = path(page::FILE).exists() && path(workbook::FILE).exists();
        if are_there && !console.force && json_of(&path(steps::STUDY_RECORD)) == record {
            console.say("The report is current");
            return Ok(());
        }
        folder.remove(&steps::STUDY)?;
        let whole = Whole {
            title: self.plan.title.clone(),
            cohort: &console.run(|context| Cohort::open(&self.arguments.cohort.output, context))?,
            command: &command,
            note: self.plan.note.clone(),
            failures,
        };
        // Much of each is serial, so they are made side by side.
        let write = |is_report: bool| match is_report {
            true => {
                saseq_folders::commit_file(self.report(&whole, folder, console)?).map(|()| None)
            }
            false => self.workbook(folder, console).map(Some),
        };
        let books = Context::silent(console.threads).map("", [true, false], write)?;
        let mut files = Vec::from_iter(books.into_iter().flatten());
        files.push(Pending::write_json(&path(steps::STUDY_RECORD), &record)?);
        folder.amend(files)
    }

    fn report(&self, whole: &Whole, folder: &Folder, console: &Console) -> Result<Pending> {
        let given = self.arguments.cohort.annotation.index.as_deref();
        let tests = self.done.iter().map(|(found, _)| {
            findings::shown(
                found,
                self.index.ok_or_else(findings::no_index),
                given,
                console,
            )
        });
        let (tests, path) = (tests.collect(), folder.path.join(page::FILE));
        console.run(|context| page::of_findings(tests, Some(whole), &path, context))
    }

    fn workbook(&self, folder: &Folder, console: &Console) -> Result<Pending> {
        let mut book = Workbook::new(console.temp_dir(&folder.path)?);
        for &(ref found, contrast) in self.done {
            match found {
                Findings::Expression(found) if found.tested.study.tested_genes == 0 => {}
                Findings::Expression(found) => {
                    book.add("Genes", contrast, &found.genes);
                    book.add("Transcripts", contrast, &found.transcripts);
                }
                Findings::Switches(found) => book.add("Switches", contrast, &found.genes),
                Findings::Events(found) => book.add("Events", contrast, &found.events),
                Findings::Outliers(found) => book.add("Outliers", contrast, &found.hits),
            }
        }
        book.write(&folder.path.join(workbook::FILE))
    }
}
