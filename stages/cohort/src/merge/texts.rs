//! The text files of a cohort.

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context, text::tsv_writer};
use saseq_schemas::{
    tables::{CohortSample, CohortTranscript, Gene, Transcript},
    text,
};

use super::matrix::Matrix;

/// A wide matrix: its file, and what it takes from each row of a sample.
type Measure<R> = (&'static str, fn(&R) -> f64);

const TRANSCRIPT_MEASURES: [Measure<CohortTranscript>; 4] = [
    ("transcript_tpm.tsv", |row| row.tpm),
    ("transcript_counts.tsv", |row| row.fragments),
    ("transcript_length.tsv", |row| row.effective_length),
    ("transcript_proportion.tsv", |row| row.proportion),
];
/// Only a cohort with a joint fit has these.
pub const JOINT_MEASURES: [Measure<CohortTranscript>; 3] = [
    ("transcript_joint_tpm.tsv", |row| {
        row.joint_tpm.unwrap_or_default()
    }),
    ("transcript_joint_counts.tsv", |row| {
        row.joint_fragments.unwrap_or_default()
    }),
    ("transcript_joint_proportion.tsv", |row| {
        row.joint_proportion.unwrap_or_default()
    }),
];
const GENE_MEASURES: [Measure<Gene>; 5] = [
    ("gene_tpm.tsv", |row| row.tpm),
    ("gene_counts.tsv", |row| row.fragments),
    ("gene_length.tsv", |row| row.effective_length),
    ("gene_mature_counts.tsv", |row| {
        row.mature_fragments.unwrap_or(row.fragments)
    }),
    ("gene_mature_tpm.tsv", |row| {
        row.mature_tpm.unwrap_or(row.tpm)
    }),
];
const SUPPA: &str = "suppa_tpm.tsv";
const TX2GENE: &str = "tx2gene.tsv";
const QUALITY: &str = "qc.tsv";
/// Its columns, out of those of `cohort_samples`.
const QUALITY_COLUMNS: [&str; 11] = [
    "sample",
    "condition",
    "strand",
    "total_fragments",
    "assigned_share",
    "pre_mrna_share",
    "outside_genes_share",
    "mean_fragment_length",
    "three_prime_bias",
    "active_isoforms",
    "warnings",
];

/// A matrix for each, in this order. The joint ones come last, and may be left out.
fn transcript_measures() -> impl Iterator<Item = Measure<CohortTranscript>> {
    TRANSCRIPT_MEASURES.into_iter().chain(JOINT_MEASURES)
}

pub fn text_files() -> Vec<&'static str> {
    let mut files = Vec::from_iter(transcript_measures().map(|(file, _)| file));
    files.extend(GENE_MEASURES.map(|(file, _)| file));
    files.extend([SUPPA, TX2GENE, QUALITY]);
    files
}

/// The matrices of all measures, filled a sample at a time.
pub struct Texts {
    /// One sample's rows, for their ids.
    transcripts: Vec<Transcript>,
    genes: Vec<Gene>,
    by_transcript: Vec<Matrix>,
    by_gene: Vec<Matrix>,
}

impl Texts {
    pub fn new(
        transcripts: Vec<Transcript>,
        genes: Vec<Gene>,
        samples: usize,
        has_joint_fit: bool,
        temp_dir: &Path,
    ) -> Self {
        let matrices = |count, rows| {
            (0..count)
                .map(|_| Matrix::new(temp_dir, rows, samples))
                .collect()
        };
        let joint = if has_joint_fit {
            JOINT_MEASURES.len()
        } else {
            0
        };
        Self {
            by_transcript: matrices(TRANSCRIPT_MEASURES.len() + joint, transcripts.len()),
            by_gene: matrices(GENE_MEASURES.len(), genes.len()),
            transcripts,
            genes,
        }
    }

    pub fn set_sample(
        &self,
        column: usize,
        transcripts: &[CohortTranscript],
        genes: &[Gene],
    ) -> Result<()> {
        for (matrix, (_, value)) in self.by_transcript.iter().zip(transcript_measures()) {
            matrix.set_column(column, transcripts.iter().map(value))?;
        }
        for (matrix, (_, value)) in self.by_gene.iter().zip(GENE_MEASURES) {
            matrix.set_column(column, genes.iter().map(value))?;
        }
        Ok(())
    }

    pub fn write(
        &self,
        cohort: &Path,
        samples: &[CohortSample],
        context: Context,
    ) -> Result<Vec<Pending>> {
        let transcript_ids = Vec::from_iter(self.transcripts.iter().map(|row| &*row.transcript_id));
        let gene_ids = Vec::from_iter(self.genes.iter().map(|row| &*row.gene_id));
        let mut wide = Vec::new();
        for ((file, _), matrix) in transcript_measures().zip(&self.by_transcript) {
            wide.push((file, matrix, Some("transcript_id"), &transcript_ids));
        }
        for ((file, _), matrix) in GENE_MEASURES.into_iter().zip(&self.by_gene) {
            wide.push((file, matrix, Some("gene_id"), &gene_ids));
        }
        // The TPM matrix again, in SUPPA2's form.
        wide.push((SUPPA, &self.by_transcript[0], None, &transcript_ids));

        let names = Vec::from_iter(samples.iter().map(|row| &*row.sample));
        let mut files = Vec::new();
        for &(file, matrix, id_column, ids) in &wide {
            (context.progress)("Writing matrices", files.len() as u64, wide.len() as u64);
            files.push(matrix.write(&cohort.join(file), id_column, ids, &names, context)?);
        }
        files.push(Pending::write(&cohort.join(TX2GENE), |out| {
            let mut writer = tsv_writer(out);
            writer.write_record(["transcript_id", "gene_id"])?;
            for row in &self.transcripts {
                writer.write_record([&row.transcript_id, &row.gene_id])?;
            }
            writer.flush()
        })?);
        let is_quality = |column: &str| QUALITY_COLUMNS.contains(&column);
        files.push(text::write_columns(
            &cohort.join(QUALITY),
            samples,
            is_quality,
        )?);
        Ok(files)
    }
}
