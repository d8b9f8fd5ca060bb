//! The `saseq` command: arguments, resume, progress and exit codes.

mod cli;
mod commands;
mod console;
mod design;
mod indexed;
mod options;
mod sample;
mod shell;
mod steps;

use std::process::ExitCode;

use clap::CommandFactory;
use saseq_runtime::pipeline::guarded;

use crate::{
    cli::{Cli, Command},
    console::Console,
};

/// The C library's allocator keeps what a thread has freed for that thread, which adds a quarter
/// to the peak memory of large runs.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let Cli {
        mut command,
        common,
    } = Cli::read();
    // A panic comes back as an error, so only someone looking for its cause wants its own report.
    if std::env::var_os("RUST_BACKTRACE").is_none_or(|level| level != "full") {
        std::panic::set_hook(Box::new(|_| {}));
    }
    saseq_schemas::check_each_file_once();
    let console = Console::new(&common);
    let outcome = guarded(|| match &mut command {
        Command::IndexAnnotation(arguments) => commands::index::run(arguments, &console),
        Command::ExtractCoverage(arguments) => {
            commands::stage::extract_coverage(arguments, &console)
        }
        Command::CountCompatible(arguments) => {
            commands::stage::count_compatible(arguments, &console)
        }
        Command::Filter(arguments) => commands::stage::filter(arguments, &console),
        Command::Solve(arguments) => commands::stage::solve(arguments, &console),
        Command::Quant(arguments) => commands::quant::run(arguments, &console),
        Command::Cohort(arguments) => commands::cohort::run(arguments, &console),
        Command::Joint(arguments) => commands::joint::run(arguments, &console),
        Command::Merge(arguments) => commands::merge::run(arguments, &console),
        Command::Discover(arguments) => commands::discover::run(arguments, &console),
        Command::Study(arguments) => commands::study::run(arguments, &console),
        Command::Expression(arguments) => commands::differential::expression(arguments, &console),
        Command::Switches(arguments) => commands::differential::switches(arguments, &console),
        Command::Events(arguments) => commands::differential::events(arguments, &console),
        Command::Outliers(arguments) => commands::differential::outliers(arguments, &console),
        Command::Compare(arguments) => commands::compare::run(arguments, &console),
        Command::Report(arguments) => commands::show::report(arguments, &console),
        Command::Plot(arguments) => commands::show::plot(arguments, &console),
        Command::Export(arguments) => commands::show::export(arguments, &console),
        Command::Simulate(arguments) => commands::simulate::run(arguments, &console),
        Command::Completions(arguments) => commands::manual::completions(arguments, Cli::command()),
        Command::Man => commands::manual::man(Cli::command()),
    });
    console.close(outcome)
}
