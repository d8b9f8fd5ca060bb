//! Every step, declared once: its files, its locks and what it follows. `saseq_folders` does the rest.

use std::path::Path;

use saseq_cohort::{compare, merge};
use saseq_differential::text_files;
use saseq_export::{discovery, tracks, workbook};
use saseq_folders::{Dependency, Folder, Step, View};
use saseq_report::{page, signature};
use saseq_runtime::Result;
use saseq_schemas::{row::Row, study::Analysis, tables as t};

use crate::console::Console;

/// Declares steps, and lists them all.
macro_rules! steps {
    ($($name:ident = $step:expr;)+) => {
        $(pub static $name: Step = $step;)+
        static ALL: &[&Step] = &[$(&$name),+];
    };
}

steps! {
    INDEX = Step {
        tables: &[t::Exon::TABLE, t::IsoformModel::TABLE, t::GeneModel::TABLE],
        locks: &["index"],
        ..Step::PLAIN
    };
    GENOME = Step {
        tables: &[t::GcContent::TABLE],
        locks: &["genome"],
        follows: &[(&INDEX, Dependency::Index)],
        ..Step::PLAIN
    };
    COVERAGE = Step {
        tables: &[t::IntronCoverage::TABLE, t::Gap::TABLE, t::Coverage::TABLE],
        locks: &["coverage"],
        ..Step::PLAIN
    };
    COMPATIBILITY = Step {
        tables: &[
            t::FragmentLength::TABLE,
            t::ReadFootprint::TABLE,
            t::Path::TABLE,
            t::Footprint::TABLE,
            t::Compatibility::TABLE,
        ],
        locks: &["compatibility"],
        ..Step::PLAIN
    };
    FILTER = Step {
        tables: &[t::Signal::TABLE, t::Verdict::TABLE],
        // The two scans can run at once. What follows them excludes both.
        locks: &["compatibility", "coverage"],
        follows: &[(&COVERAGE, Dependency::Parent), (&COMPATIBILITY, Dependency::Parent)],
        ..Step::PLAIN
    };
    RESULTS = Step {
        tables: &[
            t::Fit::TABLE,
            t::Junction::TABLE,
            t::Term::TABLE,
            t::ShareCovariance::TABLE,
            t::FittedSource::TABLE,
            t::LinkShare::TABLE,
            t::ReadIsoform::TABLE,
            t::AddedIsoform::TABLE,
            t::Gene::TABLE,
            t::Transcript::TABLE,
            t::Bootstrap::TABLE,
        ],
        texts: saseq_export::texts_of_results,
        locks: &["compatibility", "coverage"],
        views: &[REPORT, TRACKS],
        follows: &[(&FILTER, Dependency::Parent)],
    };
    DISCOVERY = Step {
        tables: &[t::CohortJunction::TABLE, t::Discovered::TABLE],
        texts: || discovery::FILES.to_vec(),
        locks: &["discovery"],
        ..Step::PLAIN
    };
    JOINT = Step {
        tables: &[t::JointShare::TABLE, t::JointCovariance::TABLE, t::JointEstimate::TABLE],
        locks: &["joint"],
        ..Step::PLAIN
    };
    COHORT = Step {
        tables: &[
            t::CohortSample::TABLE,
            t::CohortCovariate::TABLE,
            t::CohortPresence::TABLE,
            t::CohortTranscript::TABLE,
            t::CohortGene::TABLE,
        ],
        texts: merge::text_files,
        locks: &["cohort"],
        views: &[REPORT, TRACKS],
        ..Step::PLAIN
    };
    EXPRESSION = Step {
        tables: &[t::SampleLevels::TABLE, t::TranscriptExpression::TABLE, t::GeneExpression::TABLE],
        texts: || text_files(Analysis::Expression),
        locks: &["switches"],
        views: &[REPORT],
        follows: &[(&COHORT, Dependency::Source)],
    };
    OUTLIERS = Step {
        tables: &[t::Outlier::TABLE],
        texts: || text_files(Analysis::Outliers),
        locks: &["switches"],
        views: &[REPORT],
        follows: &[(&COHORT, Dependency::Source)],
    };
    SWITCHES = Step {
        tables: &[
            t::ConditionShare::TABLE,
            t::SwitchJunction::TABLE,
            t::TranscriptSwitch::TABLE,
            t::GeneSwitch::TABLE,
        ],
        texts: || text_files(Analysis::Switches),
        locks: &["switches"],
        views: &[REPORT],
        follows: &[(&COHORT, Dependency::Source)],
    };
    EVENTS = Step {
        tables: &[t::EventSample::TABLE, t::EventCondition::TABLE, t::SplicingEvent::TABLE],
        texts: || text_files(Analysis::Events),
        // The tests would share a folder's one report, and so share a lock.
        locks: &["switches"],
        views: &[REPORT],
        follows: &[(&COHORT, Dependency::Source)],
    };
    STUDY = Step {
        texts: || vec![STUDY_RECORD, workbook::FILE],
        locks: &["study"],
        views: &[REPORT],
        ..Step::PLAIN
    };
    SIMULATION = Step {
        texts: || saseq_simulate::FILES.to_vec(),
        locks: &["simulation"],
        ..Step::PLAIN
    };
}

/// Says what a study's report and workbook were made from.
pub const STUDY_RECORD: &str = ".saseq-study.json";

/// The steps of one sample.
pub static SAMPLE: &[&Step] = &[&COVERAGE, &COMPATIBILITY, &FILTER, &RESULTS];

pub const REPORT: View = View {
    files: &[page::FILE],
    recognises: signature::is_report,
};
pub const PLOT: View = View {
    files: &[],
    recognises: signature::is_plot,
};
pub const TRACKS: View = View {
    files: &tracks::FILES,
    recognises: tracks::is_ours,
};
pub const COMPARISON: View = View {
    files: &[],
    recognises: compare::is_ours,
};

pub fn of_analysis(analysis: Analysis) -> &'static Step {
    match analysis {
        Analysis::Expression => &EXPRESSION,
        Analysis::Outliers => &OUTLIERS,
        Analysis::Switches => &SWITCHES,
        Analysis::Events => &EVENTS,
    }
}

/// Locks a folder for writing `steps`.
pub fn claim(folder: &Path, steps: &[&Step], console: &Console) -> Result<Folder> {
    Folder::claim(folder, steps, ALL, console)
}
