//! The sample-wide findings and parameters that stages leave in their tables' metadata.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use crate::{index::Index, span::Strand};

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
    /// Groups of names that mean the same contig, by which the FASTA file was matched.
    #[serde(default)]
    pub contig_aliases: Vec<Vec<String>>,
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
    /// `None` tells it from the reads. It is then left out, as it was by earlier releases.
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
        /// Those that are flagged as paired.
        paired_primaries,
        /// Those of the others that align over more bases than a short read can.
        long_primaries,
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

    pub fn mean_aligned_bases(&self) -> f64 {
        self.aligned_bases as f64 / self.placed.max(1) as f64
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ScanFacts {
    pub counts: ScanCounts,
    /// `None` in the scans of earlier releases, which took all reads for short.
    #[serde(default)]
    pub reads: Option<ReadKind>,
    /// Whether pooled files come from libraries of different strandedness.
    #[serde(default)]
    pub strands_differ: bool,
    pub warnings: Vec<Warning>,
}

impl ScanFacts {
    /// What the scan took the reads for.
    pub fn kind(&self) -> ReadKind {
        self.reads.unwrap_or_default()
    }

    /// Whether an earlier release made the scan of what look like long reads.
    pub fn took_long_reads_for_short(&self) -> bool {
        let has_warned = self.warnings.iter().any(|own| own.code == "long_reads");
        self.reads.is_none() && has_warned && self.counts.paired == 0
    }

    /// Its warnings, with the remedy that this release has for long reads.
    pub fn warnings_today(&self) -> Vec<Warning> {
        let mut warnings = self.warnings.clone();
        let is_outdated =
            |own: &&mut Warning| own.code == "long_reads" && self.took_long_reads_for_short();
        for warning in warnings.iter_mut().filter(is_outdated) {
            warning.message = "an earlier saseq scanned these long reads as short ones, so TPMs \
                               are wrong; run `saseq quant` or `saseq cohort` on the alignments again"
                .to_owned();
        }
        warnings
    }
}

/// Which strand of a transcript the first read of a fragment shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Library {
    #[default]
    Unstranded,
    Forward,
    Reverse,
}

impl Library {
    /// Whether a fragment of this orientation can come from a gene on `strand`.
    #[inline]
    pub fn admits(self, strand: Strand, reverse: bool) -> bool {
        let sense = reverse == (strand == Strand::Minus);
        strand == Strand::Unknown || self == Self::Unstranded || sense == (self == Self::Forward)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Unstranded => "unstranded",
            Self::Forward => "forward",
            Self::Reverse => "reverse",
        }
    }
}

/// Fragments by whether their first read runs with their transcript or against it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Directions {
    pub sense: f64,
    pub antisense: f64,
}

impl Directions {
    /// The largest fifth of the genes, within these bounds, weigh no more than the last of them.
    const FEWEST_CAPPED: usize = 2;
    const MOST_CAPPED: usize = 20;
    /// Any gene may weigh this many fragments, so that stray reads cannot outvote an expressed one.
    const LEAST_CAP: f64 = 100.0;

    /// What fragments that are compatible with `isoforms` say, and in which gene.
    /// `None` unless all of those lie on one known strand.
    pub fn of_class(
        index: &Index,
        isoforms: &[u32],
        reverse: bool,
        fragments: f64,
    ) -> Option<(usize, Self)> {
        let first = *isoforms.first()? as usize;
        let strand = index.strand_of(first);
        let agree = isoforms
            .iter()
            .all(|&other| index.strand_of(other as usize) == strand);
        let mut directions = Self::default();
        if Library::Forward.admits(strand, reverse) {
            directions.sense = fragments;
        } else {
            directions.antisense = fragments;
        }
        (agree && strand != Strand::Unknown).then_some((index.isoforms[first].gene, directions))
    }

    /// The sum over genes, with the largest scaled down so that none can decide for the others.
    pub fn balanced(genes: &[Self]) -> Self {
        let mut totals: Vec<f64> = genes.iter().map(Self::total).collect();
        totals.sort_unstable_by(|a, b| b.total_cmp(a));
        let capped = (genes.len() / 5).clamp(Self::FEWEST_CAPPED, Self::MOST_CAPPED);
        let cap = totals
            .get(capped - 1)
            .map_or(f64::INFINITY, |last| last.max(Self::LEAST_CAP));
        let mut sum = Self::default();
        for gene in genes {
            let scale = (cap / gene.total()).min(1.0);
            sum.sense += scale * gene.sense;
            sum.antisense += scale * gene.antisense;
        }
        sum
    }

    pub fn total(&self) -> f64 {
        self.sense + self.antisense
    }

    pub fn sense_share(&self) -> f64 {
        if self.total() > 0.0 {
            self.sense / self.total()
        } else {
            0.5
        }
    }

    /// Three standard errors of the share at most, which keeps a few fragments from deciding.
    pub fn margin(&self) -> f64 {
        1.5 / self.total().sqrt()
    }
}

impl std::ops::AddAssign for Directions {
    fn add_assign(&mut self, other: Self) {
        self.sense += other.sense;
        self.antisense += other.antisense;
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
        let Self {
            sense, antisense, ..
        } = *self;
        Directions { sense, antisense }.sense_share()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct FilterFacts {
    pub strand: Library,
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
