//! The columns that the joint fit adds to `cohort_transcripts`.

use saseq_folders::joint::JointFit;
use saseq_genes::index::number_by_first_appearance;
use saseq_runtime::Result;
use saseq_schemas::tables::{CohortTranscript, JointEstimate, Transcript};

pub struct JointColumns<'a> {
    pub fit: &'a JointFit,
    /// For each transcript, the number of its gene.
    gene_of: Vec<usize>,
}

impl<'a> JointColumns<'a> {
    /// `transcripts` are any sample's.
    pub fn new(fit: &'a JointFit, transcripts: &[Transcript]) -> Self {
        let gene_ids = transcripts.iter().map(|row| row.gene_id.as_str());
        Self {
            fit,
            gene_of: number_by_first_appearance(gene_ids),
        }
    }

    /// One for each transcript.
    pub fn estimates_of(&self, sample: &str) -> Result<Vec<JointEstimate>> {
        self.fit.estimates_of(sample, self.gene_of.len())
    }

    /// For each transcript, the sum of the `values` of all its gene's.
    pub fn of_genes(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.gene_of.len()];
        for (&gene, value) in self.gene_of.iter().zip(values) {
            sums[gene] += value;
        }
        self.gene_of.iter().map(|&gene| sums[gene]).collect()
    }

    pub fn fill(&self, sample: &str, rows: &mut [CohortTranscript]) -> Result<()> {
        let estimates = self.estimates_of(sample)?;
        let of_genes = self.of_genes(estimates.iter().map(|estimate| estimate.tpm.into()));
        for ((row, estimate), of_gene) in rows.iter_mut().zip(estimates).zip(of_genes) {
            row.joint_fragments = Some(estimate.fragments.into());
            row.joint_tpm = Some(estimate.tpm.into());
            row.joint_proportion = Some(f64::from(estimate.tpm) / of_gene.max(f64::MIN_POSITIVE));
        }
        Ok(())
    }
}
