//! `summary.json`, which is also kept in the metadata of the result tables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    facts::{ReadKind, StrandEvidence, Strandedness, Warning},
    tables::{FragmentLength, Transcript},
};

pub const SUMMARY_FILE: &str = "summary.json";

/// Where every fragment went. The other fields sum to `total`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Fates {
    pub total: u64,
    pub assigned: f64,
    pub pre_mrna: f64,
    /// Within genes only.
    #[serde(default)]
    pub genomic_dna: f64,
    pub unexplained: f64,
    pub wrong_strand: f64,
    pub outside_genes: f64,
    pub discordant: f64,
    pub excluded: f64,
    pub unmapped: f64,
}

impl Fates {
    /// Each fate in plain words, with its fragments.
    pub fn labelled(&self) -> [(&'static str, f64); 9] {
        [
            ("Assigned", self.assigned),
            ("Pre-mRNA", self.pre_mrna),
            ("Genomic DNA", self.genomic_dna),
            ("Unexplained", self.unexplained),
            ("Wrong strand", self.wrong_strand),
            ("Outside genes", self.outside_genes),
            ("Discordant", self.discordant),
            ("Excluded", self.excluded),
            ("Unmapped", self.unmapped),
        ]
    }

    pub fn share(&self, fragments: f64) -> f64 {
        fragments / self.total.max(1) as f64
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct LongReadFacts {
    /// The mean aligned bases of a read within genes.
    pub mean_length: f64,
    /// The share of the assigned reads that are full-length.
    pub full_length_share: f64,
    /// The share of junctions that are not aligned exactly.
    pub strayed_junction_share: f64,
    /// Reads of which another part aligns elsewhere. Each counts once, at its primary record.
    pub chimeric: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub tool: String,
    pub tool_version: String,
    pub format_version: u32,
    /// The revision of `solve`; 0 in summaries that did not record it.
    #[serde(default)]
    pub revision: u32,
    pub index: String,
    pub run: String,
    pub method: String,
    /// The parameters of the scan, the filter and the solver.
    pub parameters: BTreeMap<String, Value>,
    #[serde(default)]
    pub reads: ReadKind,
    /// `None` unless the reads are long, and the method is adaptive.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub long_reads: Option<LongReadFacts>,
    pub strand: Strandedness,
    pub strand_evidence: StrandEvidence,
    pub fragments: Fates,
    /// `fragments.excluded`, by reason.
    pub excluded_by: BTreeMap<String, u64>,
    pub paired_share: f64,
    pub multi_mapped_share: f64,
    /// `None` where single reads leave it unknown.
    pub mean_fragment_length: Option<f64>,
    /// Loss of coverage per kilobase from the 3′ end, as a natural logarithm.
    pub three_prime_bias: Option<f64>,
    pub transcripts: u64,
    pub active_isoforms: u64,
    pub unconverged_genes: u64,
    pub bootstraps: u32,
    pub warnings: Vec<Warning>,
}

impl Summary {
    /// Whether it was solved by the default method, and not by a published one.
    pub fn is_adaptive(&self) -> bool {
        self.method == "adaptive"
    }

    /// The digest of the discovered isoforms that the sample was solved with, if any.
    pub fn catalogue(&self) -> Option<&str> {
        self.parameters.get("solve")?["catalogue"].as_str()
    }

    /// Whether both samples were treated alike, so that their estimates can be compared.
    pub fn has_options_of(&self, other: &Self) -> bool {
        self.revision == other.revision && self.shared_options().eq(other.shared_options())
    }

    /// The options that change the estimates, apart from those that are a library's own.
    fn shared_options(&self) -> impl Iterator<Item = (&String, &Value)> {
        const OWN: [&str; 8] = [
            "first_mates",
            "ignores_strand",
            "reads",
            "strand",
            "bootstraps",
            "seed",
            "contig_aliases",
            "fragment_length",
        ];
        let stages = self.parameters.values().filter_map(Value::as_object);
        stages
            .flatten()
            .filter(|(name, _)| !OWN.contains(&name.as_str()))
    }
}

/// One transcript's fragments in each bootstrap replicate; empty if it has none in any.
#[derive(Debug, Clone, Default)]
pub struct Replicates {
    pub counts: Vec<f32>,
}

impl Replicates {
    pub fn get(&self, replicate: u32) -> f64 {
        self.counts
            .get(replicate as usize)
            .map_or(0.0, |&fragments| fragments.into())
    }

    pub fn add(&mut self, counts: &[f32]) {
        self.counts.resize(self.counts.len().max(counts.len()), 0.0);
        for (sum, count) in self.counts.iter_mut().zip(counts) {
            *sum += count;
        }
    }
}

/// A solved sample, as the formats of other tools need it.
pub struct Quantities<'a> {
    pub summary: Summary,
    pub transcripts: Vec<Quantity<'a>>,
    pub lengths: Vec<FragmentLength>,
}

/// The main numbers of a row of `transcripts`.
pub struct Quantity<'a> {
    pub transcript_id: &'a str,
    pub length: u32,
    pub effective_length: f64,
    pub tpm: f64,
    pub fragments: f64,
    pub replicates: Replicates,
}

impl<'a> Quantity<'a> {
    /// `transcript_id` is the row's, borrowed from wherever lives long enough.
    pub fn new(transcript_id: &'a str, row: &Transcript) -> Self {
        Self {
            transcript_id,
            length: row.length,
            effective_length: row.effective_length,
            tpm: row.tpm,
            fragments: row.fragments,
            replicates: Replicates::default(),
        }
    }
}
