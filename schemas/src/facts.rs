//! The sample-wide findings and parameters that stages leave in their tables' metadata.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

/// Something that the user should know, under a stable code.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    pub code: String,
    pub message: String,
}

impl Warning {
    pub fn new(code: &str, message: impl fmt::Display) -> Self {
        Self {
            code: code.to_owned(),
            message: message.to_string(),
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct IndexFacts {
    pub warnings: Vec<Warning>,
    /// The annotation's rows that are in no transcript, by type.
    #[serde(default)]
    pub passed_over: BTreeMap<String, u64>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct GenomeFacts {
    pub warnings: Vec<Warning>,
}

/// Which model a sample's reads need.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReadKind {
    /// Pieces of a molecule, so that a longer one gives more of them.
    #[default]
    Short,
    /// Each read is one molecule, whole or cut short.
    Long,
}

impl ReadKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Short => "short",
            Self::Long => "long",
        }
    }
}

/// What decides which records a scan uses.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ScanParameters {
    pub min_mapq: u8,
    pub exclude_duplicates: bool,
    pub keep_qc_failed: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignore_umis: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub first_mates: bool,
    /// Whether `read_footprints` is written.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub read_names: bool,
    /// `None` tells it from the reads. It is then left out, which keeps the scans of 0.1.0 current.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reads: Option<ReadKind>,
    /// Groups of names that mean the same contig.
    pub contig_aliases: Vec<Vec<String>>,
}

macro_rules! counts {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident,)+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: u64,)+
        }

        impl std::ops::AddAssign<&$name> for $name {
            fn add_assign(&mut self, other: &Self) {
                $(self.$field += other.$field;)+
            }
        }
    };
}

counts! {
    /// What a scan counted. Every fragment is in exactly one count from `unmapped` to `placed`.
    ScanCounts {
        records,
        /// Aligned records that are neither secondary nor supplementary.
        primaries,
        /// Primary records that are flagged as paired.
        paired_primaries,
        /// Unpaired primary records that align over more bases than a short read can.
        long_primaries,
        /// Other unpaired primary records that run from one end of an isoform to the other.
        whole_primaries,
        /// Primary records with an intron.
        spliced_primaries,
        unmapped,
        qc_failed,
        duplicate,
        low_mapq,
        /// Reads seen only in secondary records.
        no_primary,
        /// Pairs whose mates cannot be the two ends of one fragment.
        discordant,
        outside_genes,
        /// Fragments with at least one place inside a locus.
        placed,
        /// Placed fragments with both mates aligned.
        paired,
        /// Reads whose flags promise an aligned mate that never came.
        lone_mates,
        /// Placed fragments with more than one place.
        multi_mapped,
        /// Aligned bases of placed fragments, overlapping mates counted once.
        aligned_bases,
        /// Junctions in uniquely placed fragments.
        junctions,
        annotated_junctions,
        /// Junctions restored by joining the records of split reads.
        rejoined,
        /// Long reads with a supplementary record that does not continue the primary one.
        chimeric,
        /// Fragments whose secondary records could not be told from those of others of their name.
        unsure_namesakes,
        /// The highest `link` in `footprints`.
        links,
    }
}

impl ScanCounts {
    pub fn excluded(&self) -> u64 {
        self.qc_failed + self.duplicate + self.low_mapq + self.no_primary
    }

    pub fn total(&self) -> u64 {
        self.unmapped + self.excluded() + self.discordant + self.outside_genes + self.placed
    }

    /// Whether most reads were sequenced in pairs, whatever the scan made of them.
    pub fn has_pairs(&self) -> bool {
        2 * self.paired_primaries > self.primaries
    }

    pub fn mean_aligned_bases(&self) -> f64 {
        self.aligned_bases as f64 / self.placed.max(1) as f64
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ScanFacts {
    pub counts: ScanCounts,
    pub reads: ReadKind,
    /// Whether pooled files come from libraries of different strandedness.
    #[serde(default)]
    pub strands_differ: bool,
    /// The index's contigs that no file has, by their numbers.
    #[serde(default)]
    pub absent_contigs: Vec<usize>,
    pub warnings: Vec<Warning>,
}

/// Which strand of a transcript the first read of a fragment shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strandedness {
    #[default]
    Unstranded,
    Forward,
    Reverse,
}

impl Strandedness {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unstranded => "unstranded",
            Self::Forward => "forward",
            Self::Reverse => "reverse",
        }
    }
}

/// Fragments compatible with isoforms of one strand only, by the direction of their first read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct StrandEvidence {
    pub sense: f64,
    pub antisense: f64,
    /// Whether the library type was inferred from these counts, rather than given.
    pub inferred: bool,
}

impl StrandEvidence {
    pub fn sense_share(&self) -> f64 {
        match self.sense + self.antisense {
            0.0 => 0.5,
            total => self.sense / total,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct FilterFacts {
    pub strand: Strandedness,
    /// Whether the library is stranded, but is read as unstranded to be like the rest of its cohort.
    #[serde(default)]
    pub is_strand_ignored: bool,
    pub strand_evidence: StrandEvidence,
    /// Weight of all placements inside loci, a fragment in n places weighing 1/n in each.
    pub within_loci: f64,
    /// The part of it compatible only with isoforms of the other strand.
    pub wrong_strand: f64,
    /// The part compatible with an isoform that was kept.
    pub compatible: f64,
    pub kept_isoforms: u64,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct JointFacts {
    /// For each sample, its library group. In one group, every fragment has the same information.
    #[serde(rename = "kinds")]
    pub library_groups: Vec<u32>,
    /// For each sample, the share of the variance of its local factors that is its own.
    pub own_roughness: Vec<f64>,
    /// For each sample, a fingerprint of how its coverage departs from its fit: the residuals of
    /// many bins, added up at random in a few hundred slots. Their unit is arbitrary.
    pub fingerprints: Vec<Vec<i32>>,
}
