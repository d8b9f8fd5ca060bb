//! `switches`: which genes switch isoforms between the conditions of a cohort.

use saseq_runtime::{Result, text::thousands};
use saseq_schemas::{
    facts::Warning,
    study::{CALLED, Study},
};
use saseq_statistics::design::Design;

use super::findings;
use crate::{
    console::Console,
    steps,
    study::{Arguments, Asking, tell_samples},
};

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let asking = Asking::new(arguments, console)?;
    let design = asking.design(Design::new, console)?;
    tell_samples(&design, console);
    let prepared = asking.prepare(design, &steps::SWITCHES, arguments, console)?;
    let (index, folder) = (prepared.index.as_ref(), &prepared.folder);
    if index.is_none() {
        let message = "the cohort holds no index, so switches are neither described nor held \
                       against the junction reads; give the samples' index with -i";
        console.warn(&[Warning::new("no_index", message)]);
    }
    let job = prepared.job(console)?;
    let tested = console.run(|context| saseq_switches::run(&job, index, context))?;
    folder.replace(&steps::SWITCHES, &tested.provenance, tested.files)?;
    let found = findings::open(findings::Test::Switches, &folder.path, console)?;
    findings::report_anew(&found, index, arguments.index.as_deref(), console)?;
    tell(&tested.study, console);
    console.done();
    Ok(())
}

fn tell(study: &Study, console: &Console) {
    console.say(format_args!("{}", study.model));
    console.warn(&study.warnings);
    let leaning = match study.leaning_genes {
        0 => String::new(),
        genes => format!("; {genes} of them lean on a difference between the libraries"),
    };
    console.say(format_args!(
        "{} of {} tested genes switch isoforms{} at a false discovery rate of {}%{leaning}",
        thousands(study.called_genes as f64),
        thousands(study.tested_genes as f64),
        study.kind.manner(),
        100.0 * CALLED
    ));
}
