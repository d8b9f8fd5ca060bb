//! The files that each stage writes.

use saseq_schemas::{row::Row, tables as t};

/// The files that one stage writes together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Index,
    Genome,
    Coverage,
    Compatibility,
    Filter,
    Results,
    Cohort,
    Discovery,
    Switches,
    Simulation,
}

impl Part {
    /// In the order in which they are committed.
    pub fn tables(self) -> &'static [&'static str] {
        match self {
            Self::Index => &[t::Exon::TABLE, t::IsoformModel::TABLE, t::GeneModel::TABLE],
            Self::Genome => &[t::GcContent::TABLE],
            Self::Discovery => &[t::CohortJunction::TABLE, t::Discovered::TABLE],
            Self::Coverage => &[t::Gap::TABLE, t::Coverage::TABLE],
            Self::Compatibility => &[
                t::FragmentLength::TABLE,
                t::Path::TABLE,
                t::Footprint::TABLE,
                t::Compatibility::TABLE,
            ],
            Self::Filter => &[t::Signal::TABLE, t::Verdict::TABLE],
            Self::Results => &[
                t::Fit::TABLE,
                t::Junction::TABLE,
                t::Term::TABLE,
                t::ShareCovariance::TABLE,
                t::AddedIsoform::TABLE,
                t::Gene::TABLE,
                t::Transcript::TABLE,
                t::Bootstrap::TABLE,
            ],
            Self::Cohort => &[
                t::CohortSample::TABLE,
                t::CohortCovariate::TABLE,
                t::CohortTranscript::TABLE,
                t::CohortGene::TABLE,
            ],
            Self::Switches => &[
                t::ConditionShare::TABLE,
                t::TranscriptSwitch::TABLE,
                t::GeneSwitch::TABLE,
            ],
            Self::Simulation => &[],
        }
    }

    /// Committed after the tables and removed before them, because the tables prove them ours.
    pub fn texts(self) -> Vec<&'static str> {
        match self {
            Self::Results => {
                let mut files = saseq_export::files_beside_results();
                files.push(saseq_solve::SUMMARY_FILE);
                files
            }
            Self::Cohort => saseq_cohort::merge::text_files(),
            Self::Discovery => saseq_export::discovery::FILES.to_vec(),
            Self::Switches => saseq_switches::TEXT_FILES.to_vec(),
            Self::Simulation => saseq_simulate::FILES.to_vec(),
            _ => Vec::new(),
        }
    }

    /// The two scans can run at once. What follows them excludes both.
    pub fn locks(self) -> &'static [&'static str] {
        match self {
            Self::Index => &["index"],
            Self::Coverage => &["coverage"],
            Self::Compatibility => &["compatibility"],
            Self::Filter | Self::Results => &["compatibility", "coverage"],
            Self::Cohort => &["cohort"],
            Self::Genome => &["genome"],
            Self::Discovery => &["discovery"],
            Self::Switches => &["switches"],
            Self::Simulation => &["simulation"],
        }
    }
}
