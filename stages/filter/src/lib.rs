//! The library type, the candidate isoforms and the final augmented signal.

mod candidates;
mod signal;
mod splicing;
mod strand;

use std::path::Path;

use saseq_folders::sample::{CompatibilityScan, CoverageScan};
use saseq_genes::index::{Index, Shard};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    checks::{Check, Waivers},
    facts::{FilterFacts, ReadKind, Strandedness, Warning},
    provenance::{Provenance, TOOL_VERSION},
    row::with_key,
    tables::{Signal, Verdict},
    writer::TableWriter,
};
use serde_json::json;

use crate::candidates::Support;

/// Raise this with every change that corrects the filter's tables or warnings.
/// `quant` and `cohort` then redo what an earlier revision made.
pub const REVISION: u32 = 3;

/// A library looks like 3′ tags if its median long gene has this share of its depth in one window.
const TAG_CONCENTRATION: f64 = 0.8;

#[derive(Debug, Clone, Copy)]
pub struct Parameters {
    /// `None` infers it from the reads.
    pub strand: Option<Strandedness>,
    /// Whether to read a stranded library as unstranded, to be like the rest of its cohort.
    pub ignores_strand: bool,
    /// The least potential expression, as a share of the gene's mean depth.
    pub cutoff: f64,
    pub augment: bool,
}

impl Parameters {
    /// The provenance that filtering the tables of `scan` will have.
    pub fn provenance(&self, scan: &Provenance) -> Provenance {
        let strand = self.strand.map_or("auto", Strandedness::name);
        let mut parameters = json!({
            "strand": strand,
            "cutoff": self.cutoff,
            "augment": self.augment,
            "tool_version": TOOL_VERSION,
        });
        if self.ignores_strand {
            parameters["ignores_strand"] = json!(true);
        }
        scan.child(&parameters).at_revision(REVISION)
    }
}

pub fn run(
    index: &Index,
    sample: &Path,
    parameters: &Parameters,
    waivers: &Waivers,
    context: Context,
) -> Result<(FilterFacts, Provenance, Vec<Pending>)> {
    let coverage = CoverageScan::open(sample, index)?;
    let scan = CompatibilityScan::open(sample, index)?;
    coverage.check_same_scan(scan.classes.provenance())?;
    let mut facts = strand::settle(index, &scan, parameters.strand, waivers, context)?;
    if parameters.ignores_strand {
        facts.is_strand_ignored = facts.strand != Strandedness::Unstranded;
        facts.strand = Strandedness::Unstranded;
    }

    let mut verdicts = TableWriter::<Verdict>::create(sample)?;
    let mut signal = TableWriter::<Signal>::create(sample)?;
    let (verdict_encoder, signal_encoder) = (verdicts.encoder(), signal.encoder());
    let library = facts.strand;
    let work = |shard: Shard| {
        let rows = filter_shard(index, &shard, &coverage, &scan, library, parameters)?;
        Ok((
            verdict_encoder.encode(&rows.verdicts)?,
            signal_encoder.encode(&rows.signal)?,
            rows.findings,
        ))
    };
    let mut concentrations = Vec::new();
    let mut expected_junctions = 0.0;
    context.for_each(
        "Filtering isoforms",
        index.shards(),
        work,
        |(verdict_rows, signal_rows, found)| {
            facts.within_loci += found.facts.within_loci;
            facts.wrong_strand += found.facts.wrong_strand;
            facts.compatible += found.facts.compatible;
            facts.kept_isoforms += found.facts.kept_isoforms;
            concentrations.extend(found.concentrations);
            expected_junctions += found.expected_junctions;
            verdicts.append(verdict_rows)?;
            signal.append(signal_rows)
        },
    )?;
    if scan.facts.reads == ReadKind::Short {
        facts.warnings.extend(tag_warning(concentrations));
    }
    waivers.refuse(
        Check::UnsplicedReads,
        splicing::lack_of_junctions(expected_junctions, &scan.facts),
    )?;
    waivers.refuse(
        Check::JunctionMismatch,
        splicing::mismatch(expected_junctions, index, &scan)?,
    )?;

    let provenance = parameters
        .provenance(scan.classes.provenance())
        .with_facts(&facts);
    let files = vec![signal.finish(&provenance)?, verdicts.finish(&provenance)?];
    Ok((facts, provenance, files))
}

#[derive(Default)]
struct Rows {
    verdicts: Vec<Verdict>,
    signal: Vec<Signal>,
    findings: Findings,
}

/// One shard's part of what is said about the whole sample.
#[derive(Default)]
struct Findings {
    facts: FilterFacts,
    concentrations: Vec<f64>,
    expected_junctions: f64,
}

fn filter_shard(
    index: &Index,
    shard: &Shard,
    coverage: &CoverageScan,
    scan: &CompatibilityScan,
    library: Strandedness,
    parameters: &Parameters,
) -> Result<Rows> {
    let classes = scan.classes.read_range(shard.loci.clone())?;
    let runs = coverage.coverage.read_range(shard.genes.clone())?;
    let gaps = if parameters.augment {
        coverage.gaps.read_range(shard.genes.clone())?
    } else {
        Vec::new()
    };
    let mut rows = Rows::default();
    for locus in shard.loci.clone() {
        let classes = with_key(&classes, locus);
        let support = Support::new(index, locus, classes, library);
        let first_verdict = rows.verdicts.len();
        for number in index.loci[locus].genes.clone() {
            let runs = with_key(&runs, number);
            let gene = signal::Gene::new(index, number, runs, library);
            let first = rows.verdicts.len();
            rows.verdicts
                .extend(support.verdicts(number, parameters.cutoff * gene.mean_aligned_depth()));
            let filled = gene.settle(with_key(&gaps, number), &rows.verdicts[first..]);
            gene.write_signal(&filled, parameters.augment, &mut rows.signal);
            rows.findings.concentrations.extend(gene.concentration());
            if !runs.is_empty() {
                let exonic = index.exonic(&index.genes[number]);
                rows.findings.expected_junctions +=
                    splicing::expected_junctions(&exonic, runs, scan.facts.reads);
            }
        }
        support.add_fates(
            classes,
            &rows.verdicts[first_verdict..],
            &mut rows.findings.facts,
        );
    }
    Ok(rows)
}

fn tag_warning(mut concentrations: Vec<f64>) -> Option<Warning> {
    concentrations.sort_unstable_by(f64::total_cmp);
    let median = *concentrations.get(concentrations.len() / 2)?;
    (concentrations.len() >= 3 && median >= TAG_CONCENTRATION).then(|| {
        let message = format!(
            "long genes have {:.0}% of their coverage within {} bases, as in a 3′-tag library; \
             such reads cannot tell most isoforms apart, and TPM assumes whole-transcript coverage",
            100.0 * median,
            signal::TAG_WINDOW
        );
        Warning::new("three_prime_tags", message)
    })
}
