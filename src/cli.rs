//! The subcommands. Each one's arguments are in `commands`.

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand, error::ErrorKind};

use crate::{
    commands::{
        cohort, compare, differential, discover, index, joint, manual, merge, quant, show,
        simulate, stage, study,
    },
    options::Common,
};

/// Which transcript isoforms a sample expresses, and how much, from genome-aligned RNA-seq
#[derive(Parser)]
#[command(
    name = "saseq",
    version,
    max_term_width = 110,
    after_help = "Example:\n  saseq study -a genes.gtf --genome genome.fa -o results samples.csv"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// From a sheet of BAM files to one report of what changes between its conditions
    #[command(
        after_help = "Example:\n  saseq study -a genes.gtf --genome genome.fa -o results samples.csv"
    )]
    Study(Box<study::Arguments>),
    /// Run all five stages on one sample, skipping those that are current
    #[command(after_help = "Example:\n  saseq quant -a genes.gtf -o sample reads.bam")]
    Quant(quant::Arguments),
    /// Stage 1: turn a GTF or GFF3 annotation into an index
    #[command(after_help = "Example:\n  saseq index-annotation genes.gtf.gz -o index")]
    IndexAnnotation(index::Arguments),
    /// Stage 2: write each gene's per-base coverage
    #[command(after_help = "Example:\n  saseq extract-coverage -i index -o sample reads.bam")]
    ExtractCoverage(stage::ScanArguments),
    /// Stage 3: count fragments by the isoforms that they are compatible with
    #[command(after_help = "Example:\n  saseq count-compatible -i index -o sample reads.bam")]
    CountCompatible(stage::ScanArguments),
    /// Stage 4: find the strand, and drop isoforms with too few compatible reads
    #[command(after_help = "Example:\n  saseq filter -i index sample")]
    Filter(stage::FilterArguments),
    /// Stage 5: estimate the abundance of each isoform
    #[command(after_help = "Example:\n  saseq solve -i index sample \
                      --method iterative -o sample-iterative")]
    Solve(stage::SolveArguments),
    /// Quantify every sample of a sheet, fit them together, and merge them
    #[command(after_help = "Example:\n  saseq cohort -a genes.gtf -o cohort samples.csv")]
    Cohort(cohort::Arguments),
    /// Fit solved samples together, for `merge` and the tests to use
    #[command(after_help = "Example:\n  saseq joint -i index -o cohort liver brain kidney")]
    Joint(joint::Arguments),
    /// Gather solved samples into long tables and wide matrices
    #[command(after_help = "Example:\n  saseq merge -o cohort liver brain kidney")]
    Merge(merge::Arguments),
    /// Find the isoforms that the annotation lacks, in several samples together
    #[command(after_help = "Example:\n  saseq discover -i index -o catalogue liver brain kidney")]
    Discover(discover::Arguments),
    /// Test which genes and transcripts go up or down between the conditions of a cohort
    #[command(
        after_help = "Example:\n  saseq expression cohort --control wt --case ko -o expression"
    )]
    Expression(differential::ExpressionArguments),
    /// Test which genes switch isoforms between the conditions of a cohort
    #[command(after_help = "Example:\n  saseq switches cohort --control wt --case ko -o switches")]
    Switches(differential::SwitchArguments),
    /// Measure splicing events as PSI, and test which change between the conditions of a cohort
    #[command(after_help = "Example:\n  saseq events cohort --control wt --case ko -o events")]
    Events(differential::EventArguments),
    /// Find the samples of a cohort that have an unusual splice or level
    #[command(after_help = "Example:\n  saseq outliers cohort -o outliers")]
    Outliers(differential::OutlierArguments),
    /// Fold changes of isoforms and genes between two pooled conditions
    #[command(after_help = "Example:\n  saseq compare -i index --control wt1 wt2 \
                      --case ko1 ko2 -o changes.tsv")]
    Compare(compare::Arguments),
    /// Write a self-contained HTML report of a sample, a cohort or a test
    #[command(after_help = "Example:\n  saseq report -i index sample")]
    Report(show::ReportArguments),
    /// Draw the coverage, junctions and isoforms of a gene or an event as SVG, PDF or PNG
    #[command(after_help = "Example:\n  saseq plot results --gene TP53 -o TP53.svg")]
    Plot(show::PlotArguments),
    /// Write coverage as bedGraph and the active isoforms as GTF, for IGV
    #[command(after_help = "Example:\n  saseq export -i index sample")]
    Export(show::ExportArguments),
    /// Simulate a sorted, spliced BAM file and its truth
    #[command(after_help = "Example:\n  saseq simulate -a genes.gtf -o simulated \
                      --fragments 2000000 --pre-mrna 0.2 --three-prime-bias 0.5")]
    Simulate(simulate::Arguments),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  saseq completions bash \
                      > ~/.local/share/bash-completion/completions/saseq")]
    Completions(manual::Arguments),
    /// Print the man page
    #[command(after_help = "Example:\n  saseq man > ~/.local/share/man/man1/saseq.1")]
    Man,
}

/// The headings of `--help`, each with its subcommands.
const GROUPS: [(&str, &[&str]); 6] = [
    ("The whole job", &["study", "quant"]),
    (
        "The parts of a study",
        &["cohort", "expression", "switches", "events", "outliers"],
    ),
    ("Figures and files", &["plot", "report", "export"]),
    (
        "The five stages of a sample",
        &[
            "index-annotation",
            "extract-coverage",
            "count-compatible",
            "filter",
            "solve",
        ],
    ),
    (
        "The steps of a cohort, for workflows",
        &["discover", "joint", "merge"],
    ),
    ("Others", &["compare", "simulate", "completions", "man"]),
];

fn with_grouped_help(command: clap::Command) -> clap::Command {
    let mut listing = String::new();
    for (heading, names) in GROUPS {
        listing += &format!("\n{heading}:\n");
        for name in names {
            let about = command
                .find_subcommand(name)
                .and_then(clap::Command::get_about);
            listing += &format!("  {name:18}{}\n", about.cloned().unwrap_or_default());
        }
    }
    command.help_template(format!("{{about}}\n\n{{usage-heading}} {{usage}}\n{listing}\nCommon options:\n{{options}}{{after-help}}"))
}

impl Cli {
    /// Parses the command line, or exits with code 2.
    pub fn read() -> Self {
        let matches = with_grouped_help(Self::command())
            .get_matches_from(with_conditions_attached(std::env::args_os()));
        let cli = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let conflict = match &cli.command {
            Command::Quant(arguments) => arguments.steps.conflict(),
            Command::Study(arguments) => arguments.cohort.steps.conflict(),
            Command::Cohort(arguments) => arguments.steps.conflict(),
            Command::Solve(arguments) => arguments
                .solve
                .conflict(arguments.catalogue.discovered.is_some()),
            Command::Compare(arguments) => arguments.solve.conflict(false),
            _ => None,
        };
        conflict.map_or(cli, |problem| {
            Self::command()
                .error(ErrorKind::ArgumentConflict, problem)
                .exit()
        })
    }
}

/// A condition may start with a hyphen, as `-/-` and `-dox` do. Written as `--case=-/-`, it cannot
/// pass for an option.
fn with_conditions_attached(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut attached: Vec<OsString> = Vec::new();
    for argument in arguments {
        let is_no_option = match argument.as_encoded_bytes() {
            [b'-', b'-', ..] => false,
            [b'-', letter] => !letter.is_ascii_alphabetic(),
            [b'-', ..] => true,
            _ => false,
        };
        match attached.last_mut() {
            Some(option) if is_no_option && (option == "--control" || option == "--case") => {
                option.push("=");
                option.push(argument);
            }
            _ => attached.push(argument),
        }
    }
    attached
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn help_lists_every_subcommand_once() {
        let command = Cli::command();
        let mut all = Vec::from_iter(command.get_subcommands().map(clap::Command::get_name));
        let mut listed = GROUPS.map(|(_, names)| names).concat();
        all.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, all);
    }
}
