//! The output folder of `switches`: its tables, and the way back to its samples.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use saseq_runtime::{Error, Result, pipeline::Context};
use saseq_schemas::{
    Table,
    row::Row,
    study::{CALLED, Study, StudySample},
    tables::{ConditionShare, Gene, GeneSwitch, Transcript, TranscriptSwitch},
};

use crate::evidence::{Limits, Track};

/// Coverage is read from about this many samples in all, and from 2 to 8 of a condition.
const COVERED_SAMPLES: usize = 24;
/// More points than this for a condition would hide one another.
const MAX_POINTS: usize = 40;
/// The test holds fragments in single precision.
const ROUNDING: f64 = 1e-5;

pub struct Switches {
    folder: PathBuf,
    pub(crate) study: Study,
    /// Best first.
    pub(crate) genes: Vec<GeneSwitch>,
    transcripts: Vec<TranscriptSwitch>,
    shares: Vec<ConditionShare>,
}

/// What the test found in one gene.
pub(crate) struct Finding<'a> {
    pub gene: &'a GeneSwitch,
    transcripts: Vec<&'a TranscriptSwitch>,
    shares: Vec<&'a ConditionShare>,
}

impl Switches {
    pub fn open(folder: &Path) -> Result<Self> {
        let genes = Table::<GeneSwitch>::open(folder)?;
        let transcripts = Table::<TranscriptSwitch>::open(folder)?;
        let shares = Table::<ConditionShare>::open(folder)?;
        let run = &genes.provenance().run;
        let study: Study = genes.provenance().parse_facts(genes.path())?;
        if &transcripts.provenance().run != run || &shares.provenance().run != run {
            let problem = "holds tables of different runs of `switches`";
            return Err(Error::in_file(
                folder,
                problem,
                "run `saseq switches` again",
            ));
        }
        if study.samples.is_empty() || study.conditions.is_empty() {
            let problem = "names no samples";
            return Err(Error::in_file(
                genes.path(),
                problem,
                "run `saseq switches` again",
            ));
        }
        Ok(Self {
            folder: folder.to_owned(),
            study,
            genes: genes.read_all()?,
            transcripts: transcripts.read_all()?,
            shares: shares.read_all()?,
        })
    }

    pub fn first_sample(&self) -> PathBuf {
        self.folder_of(&self.study.samples[0])
    }

    /// Where the sample was tested, or else where it is if its cohort has moved with this folder.
    fn folder_of(&self, sample: &StudySample) -> PathBuf {
        let recorded = PathBuf::from(&sample.folder);
        let is_solved = |folder: &Path| folder.join(Transcript::file_name()).exists();
        if is_solved(&recorded) {
            return recorded;
        }
        let name = recorded.file_name().unwrap_or_default();
        let moved = self.folder.join("../samples").join(name);
        if is_solved(&moved) { moved } else { recorded }
    }

    /// Refuses samples that have been solved anew, whose pictures would belie the test's numbers.
    /// They are known by every gene's mean number of fragments, which the test records.
    pub fn check_samples(&self, context: Context) -> Result<()> {
        let mut sums: HashMap<String, f64> = HashMap::new();
        let read = |sample| Table::<Gene>::open(&self.folder_of(sample))?.read_all();
        context.for_each("Checking samples", &self.study.samples, read, |genes| {
            for gene in genes {
                *sums.entry(gene.gene_id).or_default() += gene.fragments;
            }
            Ok(())
        })?;
        for gene in &self.genes {
            let sum = sums.get(&gene.gene_id).copied().unwrap_or_default();
            let mean = sum / self.study.samples.len() as f64;
            if (mean - gene.mean_fragments).abs() > ROUNDING * mean.max(1.0) {
                let problem = "its samples have changed since they were tested";
                return Err(Error::in_file(
                    &self.folder,
                    problem,
                    "run `saseq switches` again",
                ));
            }
        }
        Ok(())
    }

    /// One for each condition, the control first.
    pub(crate) fn tracks(&self) -> Vec<Track> {
        let track = |condition: &String| {
            let members = self
                .study
                .samples
                .iter()
                .filter(|own| &own.condition == condition);
            Track {
                name: condition.clone(),
                folders: members.map(|sample| self.folder_of(sample)).collect(),
            }
        };
        self.study.conditions.iter().map(track).collect()
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits {
            for_coverage: (COVERED_SAMPLES / self.study.conditions.len()).clamp(2, 8),
            for_shares: MAX_POINTS,
        }
    }

    pub(crate) fn finding<'a>(&'a self, gene: &'a GeneSwitch) -> Finding<'a> {
        let mut transcripts = Vec::from_iter(&self.transcripts);
        transcripts.retain(|row| row.gene_id == gene.gene_id);
        let mut shares = Vec::from_iter(&self.shares);
        shares.retain(|row| {
            transcripts
                .iter()
                .any(|own| own.transcript_id == row.transcript_id)
        });
        Finding {
            gene,
            transcripts,
            shares,
        }
    }
}

impl Finding<'_> {
    pub fn transcript(&self, id: &str) -> Option<&TranscriptSwitch> {
        self.transcripts
            .iter()
            .copied()
            .find(|row| row.transcript_id == id)
    }

    /// The test's estimate, which weighs the samples and allows for covariates.
    pub fn share(&self, id: &str, condition: &str) -> Option<f64> {
        let mut rows = self.shares.iter();
        let row = rows.find(|row| row.transcript_id == id && row.condition == condition)?;
        Some(row.share)
    }

    /// The ids of the gaining and the losing transcript.
    pub fn pair(&self) -> [&str; 2] {
        [&self.gene.gaining_transcript, &self.gene.losing_transcript]
    }
}

pub(crate) fn is_called(gene: &GeneSwitch) -> bool {
    gene.q_value.is_some_and(|q| q <= CALLED)
}

/// One of the tables' codes, such as `moved_5p_site`, as a reader would write it.
pub(crate) fn in_words(code: &str) -> String {
    match code {
        "three_prime_bias" => "3′ bias".to_owned(),
        "pre_mrna" => "pre-mRNA".to_owned(),
        "gc_bias" => "GC bias".to_owned(),
        "indistinguishable" => "indistinguishable isoforms".to_owned(),
        _ => code
            .replace('_', " ")
            .replace("5p", "5′")
            .replace("3p", "3′"),
    }
}

pub(crate) fn list_in_words(codes: &[String]) -> String {
    Vec::from_iter(codes.iter().map(|code| in_words(code))).join(", ")
}

/// What the switch does to the protein and the UTRs, as far as the annotation tells.
pub(crate) fn consequences(gene: &GeneSwitch) -> Vec<&'static str> {
    let coding = match gene.coding_change.as_str() {
        "same" => "same CDS",
        "changed" => "CDS changed",
        "gained" => "CDS gained",
        "lost" => "CDS lost",
        _ => "",
    };
    let utr = match gene.utr_change.as_str() {
        "5p" => "5′ UTR changed",
        "3p" => "3′ UTR changed",
        "both" => "both UTRs changed",
        _ => "",
    };
    let decay = match gene.nmd_target.as_str() {
        "gaining" => "likely NMD target gains",
        "losing" => "likely NMD target loses",
        "both" => "both likely NMD targets",
        _ => "",
    };
    [coding, utr, decay]
        .into_iter()
        .filter(|words| !words.is_empty())
        .collect()
}
