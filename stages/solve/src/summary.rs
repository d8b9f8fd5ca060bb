//! `summary.json`, and the warnings that follow from it.

use std::f64::consts::LN_2;

use saseq_model::{locus::settings::Settings, long_reads};
use saseq_schemas::{
    facts::{ReadKind, ScanCounts, Warning},
    provenance::Provenance,
    summary::{Fates, LongReadFacts, Summary},
    tables::FragmentLength,
};

use crate::{Job, Method, results::Report, solver::Solver};

const STRONG_BIAS: f64 = 2.5;
/// The share of the fragments in genes, from which DNA is worth a warning.
const MUCH_DNA: f64 = 0.05;

/// The summary, with the warnings of the earlier stages.
pub fn describe(
    job: &Job,
    provenance: &Provenance,
    fates: Fates,
    report: &Report,
    lengths: &[FragmentLength],
    solver: &Solver,
) -> Summary {
    let (scan, filter) = (&job.tables.scan.facts, &job.tables.filtered.facts);
    let counts = &scan.counts;
    let stages = [
        ("scan", job.tables.scan.classes.provenance()),
        ("filter", job.tables.filtered.verdicts.provenance()),
        ("solve", provenance),
    ];
    let reasons = [
        ("qc_failed", counts.qc_failed),
        ("duplicate", counts.duplicate),
        ("low_mapq", counts.low_mapq),
        ("no_primary", counts.no_primary),
    ];
    let active = report
        .genes
        .iter()
        .map(|row| u64::from(row.active_isoforms));
    Summary {
        tool: "saseq".to_owned(),
        tool_version: provenance.tool_version.clone(),
        format_version: provenance.format_version,
        revision: provenance.revision,
        index: provenance.index.clone(),
        run: provenance.run.clone(),
        method: provenance.parameters["method"]
            .as_str()
            .unwrap_or_default()
            .to_owned(),
        parameters: stages
            .map(|(stage, provenance)| (stage.to_owned(), provenance.parameters.clone()))
            .into(),
        reads: scan.reads,
        long_reads: match solver {
            Solver::LongReads(model) => Some(LongReadFacts {
                mean_length: counts.mean_aligned_bases(),
                full_length_share: report.full_length_fragments / fates.assigned,
                strayed_junction_share: model.library.strayed_share(),
                chimeric: counts.chimeric,
            }),
            _ => None,
        },
        strand: filter.strand,
        strand_evidence: filter.strand_evidence,
        fragments: fates,
        excluded_by: reasons
            .map(|(reason, count)| (reason.to_owned(), count))
            .into(),
        paired_share: counts.paired as f64 / counts.placed as f64,
        multi_mapped_share: counts.multi_mapped as f64 / counts.placed as f64,
        mean_fragment_length: match solver {
            Solver::ShortReads(adaptive) => adaptive.mean_length(),
            _ => Some(observed_length(lengths, counts)),
        },
        three_prime_bias: solver.three_prime_bias(),
        transcripts: report.transcripts.len() as u64,
        active_isoforms: active.sum(),
        unconverged_genes: report.genes.iter().filter(|row| !row.converged).count() as u64,
        bootstraps: report.bootstraps,
        warnings: [job.warnings, &scan.warnings.clone(), &filter.warnings].concat(),
    }
}

/// The mean length of the pairs, or of the reads if there are no pairs.
fn observed_length(lengths: &[FragmentLength], counts: &ScanCounts) -> f64 {
    let pairs: f64 = lengths.iter().map(|row| row.fragments as f64).sum();
    if pairs == 0.0 {
        return counts.mean_aligned_bases();
    }
    lengths
        .iter()
        .map(|row| f64::from(row.length) * row.fragments as f64 / pairs)
        .sum()
}

/// The warnings that `solve` adds.
pub fn doubts(method: &Method, summary: &Summary) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if let (Method::Adaptive(settings), ReadKind::Long) = (method, summary.reads) {
        warnings.extend(unused_options(settings));
    }
    if let Some(bias) = summary
        .three_prime_bias
        .filter(|bias| bias.abs() > STRONG_BIAS)
    {
        let (code, end) = if bias > 0.0 {
            ("strong_three_prime_bias", "3′")
        } else {
            ("strong_five_prime_bias", "5′")
        };
        let message = format!(
            "coverage halves every {:.0} bases from the {end} end, so only isoforms that differ \
             near that end can be told apart",
            1000.0 * LN_2 / bias.abs()
        );
        warnings.push(Warning::new(code, message));
    }
    warnings.extend(dna_warning(&summary.fragments));
    if !summary.is_adaptive() && summary.reads == ReadKind::Long {
        let message = format!(
            "the method `{}` takes long reads for short ones, so their counts are wrong; leave out \
             --method",
            summary.method
        );
        warnings.push(Warning::new("long_reads", message));
    }
    warnings
}

/// Names the options that do nothing on long reads. They are no error, since a cohort may also have short ones.
fn unused_options(settings: &Settings) -> Option<Warning> {
    let terms = settings.without.iter();
    let lacking = terms.filter(|term| !long_reads::TERMS.contains(term));
    let mut options = Vec::from_iter(lacking.map(|term| format!("--without {term}")));
    options.extend(
        settings
            .fragment_length
            .map(|_| "--fragment-length".to_owned()),
    );
    (!options.is_empty()).then(|| {
        let message = format!(
            "these reads are long, so nothing is changed by {}",
            options.join(", ")
        );
        Warning::new("unused_options", message)
    })
}

fn dna_warning(fates: &Fates) -> Option<Warning> {
    let in_genes = fates.assigned
        + fates.pre_mrna
        + fates.genomic_dna
        + fates.unexplained
        + fates.wrong_strand;
    let share = fates.genomic_dna / in_genes;
    let message = format!(
        "{:.0}% of the fragments in genes are genomic DNA; it is set apart, but weakly expressed \
         genes cannot be told from it",
        100.0 * share
    );
    (share >= MUCH_DNA).then(|| Warning::new("genomic_dna", message))
}
