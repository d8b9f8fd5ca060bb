//! `events`: splicing events, their PSI, and which of them change between conditions.

use saseq_report::study::Findings;
use saseq_runtime::{Error, Result};
use saseq_schemas::facts::Warning;
use saseq_statistics::design::Design;

use super::findings;
use crate::{
    console::Console,
    steps,
    study::{Arguments, Asking, tell_samples},
};

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let asking = Asking::new(arguments, console)?;
    let (design, no_test) = match asking.design(Design::without_replicates, console)? {
        Some((design, reason)) => (design, Some(reason)),
        None => (asking.design(Design::new, console)?, None),
    };
    tell_samples(&design, console);
    let mut prepared = asking.prepare(design, &steps::EVENTS, arguments, console)?;
    prepared.warnings.extend(no_test.as_ref().map(|reason| {
        let message = format!(
            "PSI is given, but nothing is tested: {}",
            reason.in_one_line()
        );
        Warning::new("no_replicates", message)
    }));
    let Some(index) = &prepared.index else {
        return Err(Error::in_file(
            &arguments.cohort,
            "holds no index, in which the events would be found",
            "give the samples' index with -i",
        ));
    };
    let (job, folder) = (prepared.job(console)?, &prepared.folder);
    let tested =
        console.run(|context| saseq_events::run(&job, index, no_test.is_none(), context))?;
    folder.replace(&steps::EVENTS, &tested.provenance, tested.files)?;
    let found = findings::open(findings::Test::Events, &folder.path, console)?;
    findings::report_anew(&found, Some(index), arguments.index.as_deref(), console)?;
    if no_test.is_none() {
        console.say(format_args!("{}", tested.study.model));
    }
    console.warn(&tested.study.warnings);
    if let Findings::Events(events) = &found {
        console.say(format_args!("{}", events.summary()));
    }
    console.done();
    Ok(())
}
