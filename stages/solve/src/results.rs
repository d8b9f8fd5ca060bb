//! From estimates for each model to one row for each id of the annotation.

use std::path::Path;

use saseq_genes::{
    agreement::Gap,
    index::{Groups, Index},
};
use saseq_model::locus::estimates::{Estimates, GeneEstimate, Interval, IsoformEstimate};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::ReadKind,
    provenance::{Provenance, digest},
    summary::Quantity,
    tables::{Bootstrap, Gene, ShareCovariance, Transcript},
    values::TranscriptStatus,
    writer::{TableWriter, write_table},
};

use crate::{Job, Method};

const POOR_FIT_SCORE: f64 = 0.8;
const POOR_FIT_FRAGMENTS: f64 = 50.0;
/// Rows of `bootstraps` are written once this many have gathered.
const BOOTSTRAP_ROWS: usize = 100_000;
/// A worker makes this many rows of `transcripts` at a time.
const CHUNK_ROWS: usize = 1 << 14;

pub struct Report<'a> {
    pub transcripts: Vec<Quantity<'a>>,
    pub genes: Vec<Gene>,
    pub bootstraps: u32,
    pub full_length_fragments: f64,
}

impl<'a> Report<'a> {
    /// Writes the rows of `transcripts` as they are made, since together they are large.
    /// `transcript_rows` are the index's.
    pub fn new(
        job: &Job<'a>,
        transcript_rows: &[usize],
        estimates: &Estimates,
        table: &mut TableWriter<Transcript>,
        context: Context,
    ) -> Result<Self> {
        let index = job.index;
        let of_genes =
            (0..index.genes.len()).map(|model| mature_molecules(index, estimates, model));
        let maker = RowMaker {
            index,
            estimates,
            per_million: per_million(estimates.isoforms.iter().map(molecules).sum()),
            genes_per_million: per_million(of_genes.sum()),
            absent_contigs: &job.tables.scan.facts.absent_contigs,
            adaptive: matches!(job.method, Method::Adaptive(_)),
            reads: job.tables.scan.facts.reads,
        };
        let gene_rows = index.gene_rows();
        let mut genes: Vec<Gene> = Groups::new(&gene_rows)
            .iter()
            .map(|models| maker.gene(models))
            .collect();
        let mut annotated = vec![0.0; genes.len()];
        for (isoform, estimate) in index.isoforms.iter().zip(&estimates.isoforms) {
            annotated[gene_rows[isoform.gene]] += molecules(estimate);
        }
        let gene_of = |isoforms: &[usize]| gene_rows[index.isoforms[isoforms[0]].gene];

        let by_row = Groups::new(transcript_rows);
        let places: Vec<&[usize]> = by_row.iter().collect();
        let encoder = table.encoder();
        let work = |chunk: &[&[usize]]| {
            let (mut rows, mut quantities) = (Vec::new(), Vec::new());
            for isoforms in chunk {
                let row = maker.transcript(
                    isoforms,
                    &genes[gene_of(isoforms)],
                    annotated[gene_of(isoforms)],
                );
                let mut quantity = Quantity::new(&index.isoforms[isoforms[0]].transcript_id, &row);
                for &isoform in *isoforms {
                    quantity
                        .replicates
                        .add(&estimates.isoforms[isoform].replicates);
                }
                quantities.push((quantity, is_active(&row)));
                rows.push(row);
            }
            Ok((encoder.encode(&rows)?, quantities))
        };
        let mut transcripts = Vec::with_capacity(places.len());
        let mut are_active = Vec::new();
        let chunks = places.chunks(CHUNK_ROWS);
        context.for_each("Writing results", chunks, work, |(rows, quantities)| {
            for (quantity, is_active) in quantities {
                transcripts.push(quantity);
                are_active.push(is_active);
            }
            table.append(rows)
        })?;
        for (isoforms, is_active) in places.iter().zip(are_active) {
            let gene = &mut genes[gene_of(isoforms)];
            gene.isoforms += 1;
            gene.active_isoforms += u32::from(is_active);
        }
        Ok(Self {
            transcripts,
            genes,
            bootstraps: job.method.bootstraps(),
            full_length_fragments: estimates
                .isoforms
                .iter()
                .map(|estimate| estimate.full_length_fragments)
                .sum(),
        })
    }

    /// A digest of the estimates, and of the `records` that they were made from.
    pub fn digest(&self, records: &str) -> String {
        let mut bytes = records.as_bytes().to_vec();
        for row in self.transcripts.iter().filter(|row| row.fragments > 0.0) {
            bytes.extend(row.transcript_id.bytes());
            bytes.extend(
                [row.fragments, row.tpm]
                    .map(f64::to_le_bytes)
                    .as_flattened(),
            );
        }
        digest(&bytes)
    }

    /// Writes the tables other than `transcripts`.
    pub fn write(&self, folder: &Path, provenance: &Provenance) -> Result<Vec<Pending>> {
        let mut files = vec![write_table(folder, &self.genes, provenance)?];
        if self.bootstraps > 0 {
            files.push(self.write_bootstraps(folder, provenance)?);
        }
        Ok(files)
    }

    fn write_bootstraps(&self, folder: &Path, provenance: &Provenance) -> Result<Pending> {
        let mut table = TableWriter::create(folder)?;
        let mut rows = Vec::new();
        for transcript in &self.transcripts {
            for (replicate, &fragments) in (0..).zip(&transcript.replicates.counts) {
                if fragments > 0.0 {
                    let transcript_id = transcript.transcript_id.to_owned();
                    rows.push(Bootstrap {
                        transcript_id,
                        replicate,
                        fragments,
                    });
                }
            }
            if rows.len() > BOOTSTRAP_ROWS {
                table.write(&std::mem::take(&mut rows))?;
            }
        }
        table.write(&rows)?;
        table.finish(provenance)
    }
}

/// Renumbers covariances between isoforms, to be between their `rows` of `transcripts`.
pub fn between_transcripts(
    rows: &[usize],
    mut covariances: Vec<ShareCovariance>,
) -> Vec<ShareCovariance> {
    for covariance in &mut covariances {
        let (a, b) = (
            rows[covariance.transcript as usize] as u32,
            rows[covariance.other as usize] as u32,
        );
        (covariance.transcript, covariance.other) = (a.min(b), a.max(b));
    }
    covariances.sort_by_key(|covariance| (covariance.transcript, covariance.other));
    covariances
}

/// Whether the reads call for the transcript.
fn is_active(row: &Transcript) -> bool {
    row.status == TranscriptStatus::Active || row.status == TranscriptStatus::Indistinguishable
}

fn summed(intervals: impl Iterator<Item = Option<Interval>>) -> Option<Interval> {
    intervals.flatten().reduce(|a, b| Interval {
        low: a.low + b.low,
        high: a.high + b.high,
    })
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

fn molecules(estimate: &IsoformEstimate) -> f64 {
    estimate.fragments / estimate.effective_length
}

/// The molecules of a gene model's mature RNA, whether its isoforms explain them or not.
fn mature_molecules(index: &Index, estimates: &Estimates, model: usize) -> f64 {
    let isoforms = &estimates.isoforms[index.genes[model].isoforms.clone()];
    let of_isoforms = || isoforms.iter().map(molecules).sum();
    estimates.genes[model]
        .mature_molecules
        .unwrap_or_else(of_isoforms)
}

fn per_million(molecules: f64) -> f64 {
    ratio(1e6, molecules)
}

/// Gives both stretches of each transcript across the origin the effective length of the whole.
/// `transcript_rows` are the index's.
pub fn join_across_origin(
    index: &Index,
    transcript_rows: &[usize],
    reads: ReadKind,
    estimates: &mut Estimates,
) {
    let crosses = |isoforms: &&[usize]| index.isoforms[isoforms[0]].crosses_origin;
    for stretches in Groups::new(transcript_rows).iter().filter(crosses) {
        let length = |&stretch: &usize| f64::from(index.isoforms[stretch].length());
        let longest = stretches
            .iter()
            .copied()
            .max_by_key(|&stretch| index.isoforms[stretch].length())
            .unwrap_or_default();
        let further_bases = stretches.iter().map(length).sum::<f64>() - length(&longest);
        let whole = estimates.isoforms[longest].effective_length
            + further_bases * f64::from(reads == ReadKind::Short);
        for &stretch in stretches {
            estimates.isoforms[stretch].effective_length = whole;
            estimates.genes[index.isoforms[stretch].gene].mature_molecules = None;
        }
    }
}

fn sum<T>(items: &[&T], value: impl Fn(&T) -> f64) -> f64 {
    items.iter().map(|item| value(item)).sum()
}

/// The effective length at which the summed fragments give the summed TPM.
fn pooled_length(isoforms: &[&IsoformEstimate]) -> f64 {
    let abundance = sum(isoforms, molecules);
    if abundance > 0.0 && isoforms.len() > 1 {
        sum(isoforms, |isoform| isoform.fragments) / abundance
    } else {
        sum(isoforms, |isoform| isoform.effective_length) / isoforms.len() as f64
    }
}

struct RowMaker<'a> {
    index: &'a Index,
    estimates: &'a Estimates,
    /// What turns the molecules of isoforms into TPM.
    per_million: f64,
    /// What turns those of genes, annotated or not, into TPM.
    genes_per_million: f64,
    absent_contigs: &'a [usize],
    adaptive: bool,
    reads: ReadKind,
}

impl RowMaker<'_> {
    /// `isoforms` are the places of one transcript id. `of_gene` are the molecules of all its gene's.
    fn transcript(&self, isoforms: &[usize], gene: &Gene, of_gene: f64) -> Transcript {
        let models = &self.index.isoforms;
        let places: Vec<_> = isoforms
            .iter()
            .map(|&isoform| &self.estimates.isoforms[isoform])
            .collect();
        let lengths = isoforms.iter().map(|&isoform| models[isoform].length());
        let transcript_id = &models[isoforms[0]].transcript_id;
        let tied = places.iter().flat_map(|place| &place.ties);
        let mut ties: Vec<String> = tied.map(|&tie| models[tie].transcript_id.clone()).collect();
        ties.retain(|id| id != transcript_id);
        ties.sort_unstable();
        ties.dedup();

        let fragments = sum(&places, |place| place.fragments);
        let tpm = sum(&places, molecules) * self.per_million;
        let is_on_absent_contig = |&isoform: &usize| {
            let contig = self.index.genes[models[isoform].gene].contig;
            self.absent_contigs.binary_search(&contig).is_ok()
        };
        let status = match fragments > 0.0 {
            true if places
                .iter()
                .all(|place| place.is_open || place.fragments == 0.0) =>
            {
                TranscriptStatus::Possible
            }
            true if ties.is_empty() => TranscriptStatus::Active,
            true => TranscriptStatus::Indistinguishable,
            false if places.iter().any(|place| place.candidate) => TranscriptStatus::Shrunk,
            false if isoforms.iter().all(is_on_absent_contig) => TranscriptStatus::NoContig,
            false => TranscriptStatus::Filtered,
        };
        let bare_bases = sum(&places, |place| place.bare_bases.into());
        let fragments_interval = summed(places.iter().map(|place| place.fragments_interval));
        let share_interval = summed(
            isoforms
                .iter()
                .map(|&isoform| self.share_of_gene(isoform, gene, of_gene)),
        );
        Transcript {
            transcript_id: transcript_id.clone(),
            gene_id: gene.gene_id.clone(),
            gene_name: gene.gene_name.clone(),
            length: match models[isoforms[0]].crosses_origin {
                true => lengths.clone().sum(),
                false => lengths.clone().max().unwrap_or(0),
            },
            effective_length: pooled_length(&places),
            proportion: ratio(sum(&places, molecules), of_gene).min(1.0),
            coverage: sum(&places, |place| place.coverage),
            fragments,
            tpm,
            status: status.into(),
            indistinguishable_from: ties,
            unique_fragments: sum(&places, |place| place.unique_fragments),
            naked_share: bare_bases / lengths.map(f64::from).sum::<f64>(),
            discovered: Some(models[isoforms[0]].is_discovered),
            own_fragments: self
                .adaptive
                .then(|| sum(&places, |place| place.own_fragments)),
            full_length_fragments: (self.adaptive && self.reads == ReadKind::Long)
                .then(|| sum(&places, |place| place.full_length_fragments)),
            fragments_low: fragments_interval.map(|interval| interval.low),
            fragments_high: fragments_interval.map(|interval| interval.high),
            proportion_low: share_interval.map(|interval| interval.low.min(1.0)),
            proportion_high: share_interval.map(|interval| interval.high.min(1.0)),
        }
    }

    /// The interval of an isoform's share of its whole gene, which may also lie in other loci.
    fn share_of_gene(&self, isoform: usize, gene: &Gene, of_gene: f64) -> Option<Interval> {
        let Interval { low, high } = self.estimates.isoforms[isoform].share_interval?;
        let loci = &self.index.loci;
        let locus = &loci[loci.partition_point(|locus| locus.isoforms.end <= isoform)];
        let models = locus
            .genes
            .clone()
            .filter(|&model| self.index.genes[model].gene_id == gene.gene_id);
        let in_locus: f64 = models
            .flat_map(|model| self.isoforms_of(model))
            .map(molecules)
            .sum();
        let share_of_locus = in_locus / of_gene;
        // Also where the gene has nothing, and the share is not a number.
        let scale = if share_of_locus < 1.0 - 1e-9 {
            share_of_locus
        } else {
            1.0
        };
        Some(Interval {
            low: low * scale,
            high: high * scale,
        })
    }

    fn isoforms_of(&self, model: usize) -> &[IsoformEstimate] {
        &self.estimates.isoforms[self.index.genes[model].isoforms.clone()]
    }

    /// A gene model's fragments, whether its isoforms explain them or not.
    fn seen_in(&self, model: usize) -> f64 {
        let assigned: f64 = self
            .isoforms_of(model)
            .iter()
            .map(|isoform| isoform.fragments)
            .sum();
        assigned + self.estimates.genes[model].unexplained
    }

    /// `models` are the places of one gene id. The counts of isoforms are left at 0.
    fn gene(&self, models: &[usize]) -> Gene {
        let isoforms: Vec<_> = models
            .iter()
            .flat_map(|&model| self.isoforms_of(model))
            .collect();
        let places: Vec<_> = models
            .iter()
            .map(|&model| &self.estimates.genes[model])
            .collect();
        let seen: f64 = models.iter().map(|&model| self.seen_in(model)).sum();
        let weighted_mean = |value: fn(&GeneEstimate) -> f64| {
            let weighted =
                |&model: &usize| self.seen_in(model) * value(&self.estimates.genes[model]);
            ratio(models.iter().map(weighted).sum(), seen)
        };
        let fragments = sum(&isoforms, |isoform| isoform.fragments);
        let pre_mrna = sum(&places, |place| place.pre_mrna);
        let fit_score =
            (self.adaptive && seen > 0.0).then(|| weighted_mean(|place| place.fit_score));
        let bare_bases = sum(&places, |place| place.bare_bases.into());
        let junction_gap = Gap {
            fragments: sum(&places, |place| place.junction_gap.fragments),
            misplaced: sum(&places, |place| place.junction_gap.misplaced),
        };
        let mature_molecules: f64 = models
            .iter()
            .map(|&model| mature_molecules(self.index, self.estimates, model))
            .sum();
        let gene = &self.index.genes[models[0]];
        Gene {
            gene_id: gene.gene_id.clone(),
            gene_name: gene.name.clone(),
            isoforms: 0,
            active_isoforms: 0,
            effective_length: match seen > 0.0 && mature_molecules > 0.0 {
                true => seen / mature_molecules,
                false => pooled_length(&isoforms),
            },
            coverage: sum(&isoforms, |isoform| isoform.coverage),
            fragments: seen,
            tpm: mature_molecules * self.genes_per_million,
            naked_share: bare_bases / sum(&places, |place| place.bases.into()),
            residual: weighted_mean(|place| place.residual),
            converged: places.iter().all(|place| !place.unconverged),
            pre_mrna_share: self.adaptive.then(|| ratio(pre_mrna, pre_mrna + fragments)),
            unexplained_fragments: self
                .adaptive
                .then(|| sum(&places, |place| place.unexplained)),
            fit_score,
            junction_gap: junction_gap.share(),
            mature_fragments: Some(seen),
            mature_tpm: Some(mature_molecules * self.genes_per_million),
            poor_fit: seen >= POOR_FIT_FRAGMENTS
                && fit_score.is_some_and(|score| score < POOR_FIT_SCORE),
        }
    }
}
