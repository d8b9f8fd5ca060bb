//! Where every fragment went, and `summary.json`.

use std::{f64::consts::LN_2, path::Path};

use saseq_schemas::{
    Error, Result,
    atomic::{Pending, folder_of},
    facts::Warning,
    provenance::Provenance,
    summary::{Fates, Summary},
    tables::FragmentLength,
    text::thousands,
};
use serde::Serialize;

use crate::{Job, adaptive::Adaptive, estimate::Estimates, evidence::Sample, results::Report};

pub const FILE: &str = "summary.json";
const STRONG_BIAS: f64 = 2.5;

/// Settles the last fates, and for the published methods scales the fragments to sum to those assigned.
pub fn settle_fates(sample: &Sample, estimates: &mut Estimates, adaptive: bool) -> Result<Fates> {
    let (counts, filter) = (&sample.scan.facts.counts, &sample.filtered.facts);
    let fitted: f64 = estimates
        .isoforms
        .iter()
        .map(|isoform| isoform.fragments)
        .sum();
    let mut fates = Fates {
        total: counts.total(),
        assigned: fitted,
        pre_mrna: estimates.genes.iter().map(|gene| gene.pre_mrna).sum(),
        unexplained: estimates.unexplained,
        wrong_strand: estimates.wrong_strand,
        outside_genes: counts.outside_genes as f64,
        discordant: counts.discordant as f64,
        excluded: counts.excluded() as f64,
        unmapped: counts.unmapped as f64,
    };
    if !adaptive {
        fates.assigned = if fitted > 0.0 { filter.compatible } else { 0.0 };
        fates.wrong_strand = filter.wrong_strand;
        fates.unexplained = (filter.within_loci - fates.assigned - filter.wrong_strand).max(0.0);
        fates.outside_genes += (counts.placed as f64 - filter.within_loci).max(0.0);
        estimates
            .isoforms
            .iter_mut()
            .for_each(|isoform| isoform.fragments *= fates.assigned / fitted);
    }
    if fates.assigned > 0.0 {
        Ok(fates)
    } else {
        Err(nothing_assigned(&fates).within(folder_of(sample.scan.classes.path()).display()))
    }
}

fn nothing_assigned(fates: &Fates) -> Error {
    if fates.total == 0 {
        return Error::new(
            "nothing was assigned: the alignments hold no reads",
            "check the file, and the log of the aligner that wrote it",
        );
    }
    let seen = fates.labelled().into_iter().filter(|fate| fate.1 > 0.0);
    let listed: Vec<String> = seen
        .clone()
        .map(|(label, fragments)| format!("{} {}", thousands(fragments), label.to_lowercase()))
        .collect();
    let help = match seen.max_by(|a, b| a.1.total_cmp(&b.1)).map(|fate| fate.0) {
        Some("Wrong strand") => "leave --strand on auto, or give the other direction",
        Some("Pre-mRNA") => {
            "the reads look unspliced; check that the library is of mature RNA, and not of DNA or nascent RNA"
        }
        Some("Excluded") => "relax --min-mapq and the other record filters",
        Some("Unmapped") => "align the reads to the genome with a spliced aligner first",
        Some("Discordant") => {
            "check that the two files of reads were in step when they were aligned"
        }
        _ => "check that the annotation is for the genome build that the reads were aligned to",
    };
    Error::new(
        format_args!(
            "nothing was assigned to a transcript ({})",
            listed.join(", ")
        ),
        help,
    )
}

pub fn describe(
    job: &Job,
    sample: &Sample,
    provenance: &Provenance,
    fates: Fates,
    report: &Report,
    lengths: &[FragmentLength],
    adaptive: Option<&Adaptive>,
) -> Summary {
    let (scan, filter) = (&sample.scan.facts, &sample.filtered.facts);
    let counts = &scan.counts;
    let pairs: f64 = lengths.iter().map(|row| row.fragments as f64).sum();
    let observed_length = lengths
        .iter()
        .map(|row| f64::from(row.length) * row.fragments as f64 / pairs)
        .sum::<f64>()
        .max(0.0);
    let stages = [
        ("scan", sample.scan.classes.provenance()),
        ("filter", sample.filtered.verdicts.provenance()),
        ("solve", provenance),
    ];
    let reasons = [
        ("qc_failed", counts.qc_failed),
        ("duplicate", counts.duplicate),
        ("low_mapq", counts.low_mapq),
        ("no_primary", counts.no_primary),
    ];
    Summary {
        tool: "saseq".to_owned(),
        tool_version: provenance.tool_version.clone(),
        format_version: provenance.format_version,
        index: provenance.index.clone(),
        run: provenance.run.clone(),
        method: provenance.parameters["method"]
            .as_str()
            .unwrap_or_default()
            .to_owned(),
        parameters: stages
            .map(|(stage, provenance)| (stage.to_owned(), provenance.parameters.clone()))
            .into(),
        strand: filter.strand,
        strand_evidence: filter.strand_evidence,
        fragments: fates,
        excluded_by: reasons
            .map(|(reason, count)| (reason.to_owned(), count))
            .into(),
        paired_share: counts.paired as f64 / counts.placed as f64,
        multi_mapped_share: counts.multi_mapped as f64 / counts.placed as f64,
        mean_fragment_length: adaptive.map_or(
            if pairs > 0.0 {
                observed_length
            } else {
                counts.mean_aligned_bases()
            },
            Adaptive::mean_length,
        ),
        three_prime_bias: adaptive.map(Adaptive::three_prime_bias),
        transcripts: report.transcripts.len() as u64,
        active_isoforms: report
            .transcripts
            .iter()
            .filter(|row| row.fragments > 0.0)
            .count() as u64,
        unconverged_genes: report.genes.iter().filter(|row| !row.converged).count() as u64,
        bootstraps: report.bootstraps,
        warnings: [
            job.warnings,
            &scan.warnings,
            &filter.warnings,
            &own_warnings(adaptive.map(Adaptive::three_prime_bias)),
        ]
        .concat(),
    }
}

/// The warnings that `solve` adds, given the learned 3′ bias.
pub fn own_warnings(bias: Option<f64>) -> Vec<Warning> {
    let warning = |bias: f64| {
        let message = format!(
            "coverage halves every {:.0} bases from the 3′ end, so only isoforms that differ near that end can be told apart",
            1000.0 * LN_2 / bias
        );
        Warning::new("strong_three_prime_bias", message)
    };
    bias.filter(|&bias| bias > STRONG_BIAS)
        .map(warning)
        .into_iter()
        .collect()
}

pub fn write(folder: &Path, summary: &Summary) -> Result<Pending> {
    write_json(&folder.join(FILE), summary)
}

pub fn write_json(path: &Path, value: &impl Serialize) -> Result<Pending> {
    Pending::write(path, |out| {
        serde_json::to_writer_pretty(&mut *out, value)?;
        writeln!(out)
    })
}
