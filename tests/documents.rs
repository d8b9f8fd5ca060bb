//! The manual against the product.

mod reference;

use std::fs;

use saseq_schemas::tables::*;

use self::reference::{Section, Table};
use crate::scratch::{Scratch, project};

const MARK: &str = "<!-- From here on, `UPDATE_DOCS=1 cargo test documents` writes this page \
                    from the schemas. -->\n";

#[test]
fn the_table_reference_is_the_schemas() {
    macro_rules! section {
        ($title:literal: $($row:ty),+) => {
            Section { title: $title, tables: vec![$(Table::of::<$row>()),+] }
        };
    }
    let generated = reference::page(&[
        section!(
            "Results, from `solve`":
            Transcript, Gene, Fit, Junction, Term, Bootstrap, ReadIsoform
        ),
        section!("The index": GeneModel, IsoformModel, Exon),
        section!("From `extract-coverage`": Coverage, IntronCoverage),
        section!("From `count-compatible`": Compatibility, FragmentLength),
        section!("From `filter`": Verdict, Signal),
        section!(
            "From `merge` and `compare`":
            CohortTranscript, CohortGene, CohortSample, CohortCovariate, CohortPresence, Comparison
        ),
        section!("From `expression`": GeneExpression, TranscriptExpression, SampleLevels),
        section!("From `switches`": GeneSwitch, TranscriptSwitch, ConditionShare, SwitchJunction),
        section!("From `events`": SplicingEvent, EventCondition, EventSample),
        section!("From `outliers`": Outlier),
        section!("From `discover`": Discovered, CohortJunction),
        Section {
            title: "What the steps pass to one another",
            tables: vec![
                Table::of::<GcContent>(),
                Table::of::<Gap>(),
                Table::of::<Path>(),
                Table::of::<Footprint>(),
                Table::of::<ReadFootprint>(),
                Table::of::<ShareCovariance>(),
                Table::of::<FittedSource>(),
                Table::of::<LinkShare>(),
                Table::of::<AddedIsoform>(),
                Table::of::<JointEstimate>(),
                Table::of::<JointShare>(),
                Table::of::<JointCovariance>(),
            ],
        },
    ]);
    let page = fs::read_to_string(project("docs/tables.md")).unwrap();
    let (introduction, written) = page.split_once(MARK).unwrap();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return fs::write(
            project("docs/tables.md"),
            [introduction, MARK, &generated].concat(),
        )
        .unwrap();
    }
    assert!(
        written == generated,
        "docs/tables.md is out of date; run `UPDATE_DOCS=1 cargo test documents`"
    );
}

#[test]
fn every_subcommand_shows_an_example_and_is_in_the_manual() {
    let scratch = Scratch::new();
    let output =
        |line: &str| String::from_utf8(scratch.command(line).output().unwrap().stdout).unwrap();
    let (overview, manual, man) = (
        output("--help"),
        fs::read_to_string(project("docs/cli.md")).unwrap(),
        output("man"),
    );
    let listed = overview
        .lines()
        .skip_while(|line| *line != "The whole job:")
        .take_while(|line| *line != "Common options:");
    let subcommands: Vec<&str> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .collect();
    assert_eq!(subcommands.len(), 22);
    assert_eq!(subcommands[..2], ["study", "quant"]);
    for name in subcommands {
        let help = output(&format!("{name} --help"));
        assert!(
            help.contains(&format!("Example:\n  saseq {name} "))
                && man.contains(&format!("SASEQ {}", name.to_uppercase())),
            "{name}"
        );
        assert!(manual.contains(name), "{name} is not in docs/cli.md");
    }
    assert!(output("completions bash").contains("extract-coverage"));
}

#[test]
fn the_example_is_what_its_documented_command_makes_and_quant_recovers_it() {
    let scratch = Scratch::new();
    scratch.write(
        "profile.tsv",
        fs::read(project("docs/example/profile.tsv")).unwrap(),
    );
    let page = fs::read_to_string(project("docs/example/README.md")).unwrap();
    scratch.run(
        page.lines()
            .find_map(|line| line.strip_prefix("saseq "))
            .unwrap(),
    );
    assert_eq!(
        scratch.text("made/truth.tsv"),
        fs::read_to_string(project("docs/example/truth.tsv")).unwrap()
    );
    scratch.run("quant -a genes.gtf -o out reads.bam");
    let rows = scratch.transcripts("out");
    assert!(
        scratch
            .truth("made")
            .iter()
            .map(|(id, truth)| (rows[id].fragments - truth).abs())
            .sum::<f64>()
            < 0.15 * 3000.0
    );
}
