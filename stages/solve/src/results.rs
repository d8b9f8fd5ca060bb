//! From estimates for each model to one row for each id of the annotation.

use std::path::Path;

use saseq_schemas::{
    Result,
    atomic::Pending,
    index::Index,
    provenance::Provenance,
    tables::{Bootstrap, Gene, Transcript},
    writer::{TableWriter, write_table},
};

use crate::estimate::{Estimates, GeneEstimate, IsoformEstimate};

const POOR_FIT_SCORE: f64 = 0.8;
const POOR_FIT_FRAGMENTS: f64 = 50.0;

pub struct Report {
    pub transcripts: Vec<Transcript>,
    pub genes: Vec<Gene>,
    /// For each transcript, its fragments in each replicate; empty if it has none in any.
    pub replicates: Vec<Vec<f32>>,
    pub bootstraps: u32,
}

/// The members of each group, given each member's group.
fn grouped(groups: &[usize]) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new(); groups.iter().max().map_or(0, |last| last + 1)];
    groups
        .iter()
        .enumerate()
        .for_each(|(member, &group)| members[group].push(member));
    members
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

fn molecules(estimate: &IsoformEstimate) -> f64 {
    estimate.fragments / estimate.effective_length
}

/// The effective length at which the summed fragments give the summed TPM.
fn pooled_length<'a>(estimates: impl Iterator<Item = &'a IsoformEstimate>) -> f64 {
    let (mut fragments, mut abundance, mut lengths, mut count) = (0.0, 0.0, 0.0, 0.0);
    for estimate in estimates {
        (fragments, abundance) = (
            fragments + estimate.fragments,
            abundance + molecules(estimate),
        );
        (lengths, count) = (lengths + estimate.effective_length, count + 1.0);
    }
    if abundance > 0.0 && count > 1.0 {
        fragments / abundance
    } else {
        lengths / count
    }
}

/// The central 95% of the values.
fn interval(mut values: Vec<f64>) -> (Option<f64>, Option<f64>) {
    values.sort_unstable_by(f64::total_cmp);
    let tail = (values.len() as f64 * 0.025) as usize;
    (
        values.get(tail).copied(),
        values.iter().rev().nth(tail).copied(),
    )
}

impl Report {
    pub fn new(index: &Index, estimates: &Estimates, adaptive: bool, bootstraps: u32) -> Self {
        let per_million = 1e6 / estimates.isoforms.iter().map(molecules).sum::<f64>();
        let (transcript_rows, gene_rows) = (index.transcript_rows(), index.gene_rows());
        let mut genes: Vec<Gene> = grouped(&gene_rows)
            .iter()
            .map(|models| gene_row(index, estimates, models, per_million, adaptive))
            .collect();
        let (mut transcripts, mut replicates, mut gene_of_transcript) =
            (Vec::new(), Vec::new(), Vec::new());
        for isoforms in grouped(&transcript_rows) {
            let gene_row = gene_rows[index.isoforms[isoforms[0]].gene];
            let gene = &mut genes[gene_row];
            let row = transcript_row(index, estimates, &isoforms, gene, per_million);
            gene.isoforms += 1;
            gene.active_isoforms += u32::from(row.fragments > 0.0);
            let places = isoforms
                .iter()
                .map(|&isoform| estimates.isoforms[isoform].replicates.clone())
                .filter(|counts| !counts.is_empty());
            replicates.push(
                places
                    .reduce(|a, b| a.iter().zip(b).map(|(a, b)| a + b).collect())
                    .unwrap_or_default(),
            );
            transcripts.push(row);
            gene_of_transcript.push(gene_row);
        }
        let mut report = Self {
            transcripts,
            genes,
            replicates,
            bootstraps,
        };
        if bootstraps > 0 {
            grouped(&gene_of_transcript)
                .iter()
                .for_each(|members| report.add_intervals(members));
        }
        report
    }

    pub fn replicate(&self, transcript: usize, replicate: u32) -> f64 {
        self.replicates[transcript]
            .get(replicate as usize)
            .map_or(0.0, |&fragments| fragments.into())
    }

    /// Fills in the intervals of one gene's transcripts.
    fn add_intervals(&mut self, members: &[usize]) {
        let total = |replicate| {
            members
                .iter()
                .map(|&member| {
                    self.replicate(member, replicate) / self.transcripts[member].effective_length
                })
                .sum()
        };
        let totals: Vec<f64> = (0..self.bootstraps).map(total).collect();
        for &member in members {
            let counts: Vec<f64> = (0..self.bootstraps)
                .map(|replicate| self.replicate(member, replicate))
                .collect();
            let row = &mut self.transcripts[member];
            let shares = counts
                .iter()
                .zip(&totals)
                .map(|(count, &total)| ratio(count / row.effective_length, total))
                .collect();
            (row.proportion_low, row.proportion_high) = interval(shares);
            (row.fragments_low, row.fragments_high) = interval(counts);
        }
    }

    pub fn write(&self, folder: &Path, provenance: &Provenance) -> Result<Vec<Pending>> {
        let mut files = vec![
            write_table(folder, &self.genes, provenance)?,
            write_table(folder, &self.transcripts, provenance)?,
        ];
        if self.bootstraps > 0 {
            let (mut table, mut rows) = (TableWriter::create(folder)?, Vec::new());
            for (transcript, counts) in self.transcripts.iter().zip(&self.replicates) {
                let row = |(replicate, &fragments): (u32, &f32)| Bootstrap {
                    transcript_id: transcript.transcript_id.clone(),
                    replicate,
                    fragments,
                };
                rows.extend(
                    (0..)
                        .zip(counts)
                        .filter(|(_, fragments)| **fragments > 0.0)
                        .map(row),
                );
                if rows.len() > 100_000 {
                    table.write(&std::mem::take(&mut rows))?;
                }
            }
            table.write(&rows)?;
            files.push(table.finish(provenance)?);
        }
        Ok(files)
    }
}

fn transcript_row(
    index: &Index,
    estimates: &Estimates,
    isoforms: &[usize],
    gene: &Gene,
    per_million: f64,
) -> Transcript {
    let places = || isoforms.iter().map(|&isoform| &estimates.isoforms[isoform]);
    let sum = |value: fn(&IsoformEstimate) -> f64| places().map(value).sum::<f64>();
    let lengths = || {
        isoforms
            .iter()
            .map(|&isoform| index.isoforms[isoform].length())
    };
    let transcript_id = index.isoforms[isoforms[0]].transcript_id.clone();
    let mut ties: Vec<String> = places()
        .flat_map(|place| &place.ties)
        .map(|&tie| index.isoforms[tie].transcript_id.clone())
        .filter(|id| *id != transcript_id)
        .collect();
    ties.sort_unstable();
    ties.dedup();
    let (fragments, tpm) = (sum(|place| place.fragments), sum(molecules) * per_million);
    let status = match (
        fragments > 0.0,
        ties.is_empty(),
        places().any(|place| place.candidate),
    ) {
        (true, true, _) => "active",
        (true, false, _) => "indistinguishable",
        (false, _, true) => "shrunk",
        (false, _, false) => "filtered",
    };
    Transcript {
        transcript_id,
        gene_id: gene.gene_id.clone(),
        gene_name: gene.gene_name.clone(),
        length: lengths().max().unwrap_or(0),
        effective_length: pooled_length(places()),
        proportion: ratio(tpm, gene.tpm).min(1.0),
        coverage: sum(|place| place.coverage),
        fragments,
        tpm,
        status: status.to_owned(),
        indistinguishable_from: ties,
        unique_fragments: sum(|place| place.unique_fragments),
        naked_share: sum(|place| place.bare_bases.into()) / lengths().map(f64::from).sum::<f64>(),
        ..Transcript::default()
    }
}

fn gene_row(
    index: &Index,
    estimates: &Estimates,
    models: &[usize],
    per_million: f64,
    adaptive: bool,
) -> Gene {
    let isoforms_of = |model: usize| &estimates.isoforms[index.genes[model].isoforms.clone()];
    let isoforms = || models.iter().flat_map(|&model| isoforms_of(model));
    let sum = |value: fn(&GeneEstimate) -> f64| {
        models
            .iter()
            .map(|&model| value(&estimates.genes[model]))
            .sum::<f64>()
    };
    let seen_in = |model: usize| {
        isoforms_of(model)
            .iter()
            .map(|isoform| isoform.fragments)
            .sum::<f64>()
            + estimates.genes[model].unexplained
    };
    let seen: f64 = models.iter().map(|&model| seen_in(model)).sum();
    let mean = |value: fn(&GeneEstimate) -> f64| {
        ratio(
            models
                .iter()
                .map(|&model| seen_in(model) * value(&estimates.genes[model]))
                .sum(),
            seen,
        )
    };
    let (fragments, pre_mrna): (f64, f64) = (
        isoforms().map(|isoform| isoform.fragments).sum(),
        sum(|model| model.pre_mrna),
    );
    let fit_score = (adaptive && seen > 0.0).then(|| mean(|model| model.fit_score));
    Gene {
        gene_id: index.genes[models[0]].gene_id.clone(),
        gene_name: index.genes[models[0]].name.clone(),
        isoforms: 0,
        active_isoforms: 0,
        effective_length: pooled_length(isoforms()),
        coverage: isoforms().map(|isoform| isoform.coverage).sum(),
        fragments,
        tpm: isoforms().map(molecules).sum::<f64>() * per_million,
        naked_share: sum(|model| model.bare_bases.into()) / sum(|model| model.bases.into()),
        residual: mean(|model| model.residual),
        converged: sum(|model| model.unconverged.into()) == 0.0,
        pre_mrna_share: adaptive.then(|| ratio(pre_mrna, pre_mrna + fragments)),
        unexplained_fragments: adaptive.then(|| sum(|model| model.unexplained)),
        fit_score,
        poor_fit: seen >= POOR_FIT_FRAGMENTS
            && fit_score.is_some_and(|score| score < POOR_FIT_SCORE),
    }
}
