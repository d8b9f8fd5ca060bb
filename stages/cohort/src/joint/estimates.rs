//! The results, which arrive a shard at a time and are written a sample at a time.

use saseq_model::joint::{JointGene, OwnEstimate};
use saseq_runtime::{Result, pipeline::Context, spill::SpillFile};
use saseq_schemas::{
    provenance::Provenance,
    tables::{JointCovariance, JointEstimate, JointShare, Transcript},
    writer::{Encoded, Encoder, TableWriter, write_table},
};

use super::{Fitted, Job, samples};

const ESTIMATE_BYTES: usize = 4 * size_of::<f32>();
/// Each holds a whole sample's rows, so more would cost memory.
const MAX_WRITERS: usize = 3;
/// Only this many isoforms of a gene have covariances, as in a sample's own tables.
const MAX_COVARIED: usize = 200;

pub struct Gathering<'a> {
    job: &'a Job<'a>,
    spill: SpillFile,
    /// For each isoform, its row in `transcripts`.
    row_of_isoform: Vec<usize>,
    /// For each of those rows, its gene's row in `genes`.
    gene_of_row: Vec<usize>,
    /// For each gene model, whether its id lies in other loci too, or one of its transcripts' ids in
    /// other genes. Such a gene keeps each sample's own numbers, since no one fit knows its shares.
    is_scattered: Vec<bool>,
    covariances: TableWriter<JointCovariance>,
    encoder: Encoder<JointCovariance>,
}

/// The results of one shard.
pub struct Packed {
    /// Where its estimates start in the spill file: sample after sample, one for each of `shares`.
    start: u64,
    shares: Vec<JointShare>,
    covariances: Encoded<JointCovariance>,
}

impl<'a> Gathering<'a> {
    pub fn new(job: &'a Job<'a>) -> Result<Self> {
        let index = job.index;
        let (row_of_isoform, gene_rows) = (index.transcript_rows(), index.gene_rows());
        let mut gene_of_row = vec![0; row_of_isoform.iter().max().map_or(0, |last| last + 1)];
        for (isoform, &row) in index.isoforms.iter().zip(&row_of_isoform).rev() {
            gene_of_row[row] = gene_rows[isoform.gene];
        }
        let mut locus_of_row = vec![None; gene_rows.len()];
        let mut is_scattered = vec![false; gene_rows.len()];
        for (number, locus) in index.loci.iter().enumerate() {
            for &row in &gene_rows[locus.genes.clone()] {
                is_scattered[row] |= *locus_of_row[row].get_or_insert(number) != number;
            }
        }
        for (isoform, &row) in index.isoforms.iter().zip(&row_of_isoform) {
            let (own, first) = (gene_rows[isoform.gene], gene_of_row[row]);
            if own != first {
                (is_scattered[own], is_scattered[first]) = (true, true);
            }
        }
        let covariances = TableWriter::create(job.output)?;
        Ok(Self {
            job,
            spill: SpillFile::new(&job.temp_dir),
            row_of_isoform,
            gene_of_row,
            is_scattered: gene_rows.iter().map(|&row| is_scattered[row]).collect(),
            encoder: covariances.encoder(),
            covariances,
        })
    }

    pub fn pack(&self, mut genes: Vec<JointGene>) -> Result<Packed> {
        genes.retain(|gene| !self.is_scattered[self.job.index.isoforms[gene.isoforms[0]].gene]);
        let mut bytes = Vec::new();
        for sample in 0..self.job.members.len() {
            for gene in &genes {
                for estimate in
                    &gene.estimates[sample * gene.isoforms.len()..][..gene.isoforms.len()]
                {
                    let values = [
                        estimate.fragments,
                        estimate.molecules,
                        estimate.evidence,
                        estimate.variance,
                    ];
                    bytes.extend(values.map(f32::to_le_bytes).as_flattened());
                }
            }
        }
        let (mut shares, mut covariances) = (Vec::new(), Vec::new());
        for gene in &genes {
            shares.extend(
                gene.isoforms
                    .iter()
                    .enumerate()
                    .map(|(slot, &isoform)| JointShare {
                        transcript: self.row_of_isoform[isoform] as u32,
                        share: gene.shares[slot] as f32,
                        error: gene.errors[slot] as f32,
                    }),
            );
            self.add_covariances(gene, &mut covariances);
        }
        Ok(Packed {
            start: self.spill.append(&bytes)?,
            shares,
            covariances: self.encoder.encode(&covariances)?,
        })
    }

    fn add_covariances(&self, gene: &JointGene, rows: &mut Vec<JointCovariance>) {
        let mut slots =
            Vec::from_iter((0..gene.isoforms.len()).filter(|&slot| gene.shares[slot] > 0.0));
        slots.sort_by(|&a, &b| gene.shares[b].total_cmp(&gene.shares[a]));
        slots.truncate(MAX_COVARIED);
        let row_of = |slot: usize| self.row_of_isoform[gene.isoforms[slot]] as u32;
        slots.sort_by_key(|&slot| row_of(slot));
        for (position, &slot) in slots.iter().enumerate() {
            for &other in &slots[position..] {
                rows.extend((0..).zip(&gene.covariances).map(|(kind, covariance)| {
                    JointCovariance {
                        transcript: row_of(slot),
                        other: row_of(other),
                        kind,
                        covariance: covariance[(slot, other)] as f32,
                    }
                }));
            }
        }
    }

    pub fn write(
        mut self,
        packed: Vec<Packed>,
        provenance: &Provenance,
        context: Context,
    ) -> Result<Fitted> {
        let mut blocks = Vec::new();
        for Packed {
            start,
            shares,
            covariances,
        } in packed
        {
            self.covariances.append(covariances)?;
            blocks.push((start, shares));
        }
        let mut shares =
            Vec::from_iter(blocks.iter().flat_map(|(_, shares)| shares.iter().cloned()));
        shares.sort_by_key(|row| row.transcript);
        let mut is_fitted = vec![false; self.job.index.genes.len()];
        for row in &shares {
            is_fitted[self.gene_of_row[row.transcript as usize]] = true;
        }

        let mut table = TableWriter::<JointEstimate>::create(self.job.output)?;
        let encoder = table.encoder();
        let (spill, gene_of_row) = (&self.spill, &self.gene_of_row);
        let work = |(sample, (member, source))| {
            let own = samples::results(member, source)?.transcripts.read_all()?;
            let as_own = |(row, &gene): (&Transcript, &usize)| match is_fitted[gene] {
                true => OwnEstimate::default(),
                false => own_estimate(row),
            };
            let mut estimates = Vec::from_iter(own.iter().zip(gene_of_row).map(as_own));
            for (start, shares) in &blocks {
                let size = shares.len() * ESTIMATE_BYTES;
                add_block(
                    &spill.read(*start, sample * size..(sample + 1) * size)?,
                    shares,
                    &mut estimates,
                );
            }
            encoder.encode(&rows_of(sample, &estimates, gene_of_row))
        };
        let writers = Context {
            threads: context.threads.min(MAX_WRITERS),
            ..context
        };
        let members = self.job.members.iter().zip(&provenance.sources).enumerate();
        writers.for_each("Writing the joint fit", members, work, |rows| {
            table.append(rows)
        })?;
        Ok(Fitted {
            tables: vec![
                write_table(self.job.output, &shares, provenance)?,
                self.covariances.finish(provenance)?,
                table.finish(provenance)?,
            ],
            genes: is_fitted.iter().filter(|&&is_fitted| is_fitted).count(),
        })
    }
}

/// A transcript that was not fitted jointly. Unless it has all of its gene, its share is left open.
fn own_estimate(row: &Transcript) -> OwnEstimate {
    let gene_fragments = row.fragments / row.proportion.max(f64::MIN_POSITIVE);
    OwnEstimate {
        fragments: row.fragments as f32,
        molecules: (row.fragments / row.effective_length) as f32,
        evidence: row.proportion as f32,
        variance: (row.proportion * (1.0 - row.proportion) * gene_fragments) as f32,
    }
}

/// Adds one sample's packed estimates of the transcripts in `shares`.
fn add_block(bytes: &[u8], shares: &[JointShare], estimates: &mut [OwnEstimate]) {
    let (words, _) = bytes.as_chunks();
    for (values, row) in words.as_chunks::<4>().0.iter().zip(shares) {
        let [fragments, molecules, evidence, variance] = values.map(f32::from_le_bytes);
        let sum = &mut estimates[row.transcript as usize];
        sum.fragments += fragments;
        sum.molecules += molecules;
        sum.evidence += evidence;
        sum.variance += variance;
    }
}

fn rows_of(sample: usize, estimates: &[OwnEstimate], gene_of_row: &[usize]) -> Vec<JointEstimate> {
    let molecules: f64 = estimates
        .iter()
        .map(|estimate| f64::from(estimate.molecules))
        .sum();
    let mut of_genes = vec![0.0; gene_of_row.iter().max().map_or(0, |last| last + 1)];
    for (estimate, &gene) in estimates.iter().zip(gene_of_row) {
        of_genes[gene] += estimate.fragments;
    }
    let mut rows = Vec::new();
    for (transcript, (estimate, &gene)) in (0..).zip(estimates.iter().zip(gene_of_row)) {
        if of_genes[gene] > 0.0 && (estimate.molecules > 0.0 || estimate.evidence != 0.0) {
            rows.push(JointEstimate {
                sample: sample as u32,
                transcript,
                fragments: estimate.fragments,
                tpm: (f64::from(estimate.molecules) * 1e6 / molecules) as f32,
                evidence: estimate.evidence,
                variance: estimate.variance / of_genes[gene],
            });
        }
    }
    rows
}
