//! Puts a sample's evidence at the joint fit in the place of its own estimates.

use saseq_folders::joint::JointFit;
use saseq_runtime::Result;
use saseq_schemas::{
    tables,
    tables::{JointCovariance, ShareCovariance, Transcript},
};

use crate::gathering::Gene;

pub struct JointEvidence<'a> {
    fit: &'a JointFit,
    /// For each transcript, its gene's row if that gene was fitted jointly.
    fitted_gene: Vec<Option<usize>>,
    /// For each transcript, its share in all samples together.
    shared: Vec<f64>,
    covariances: Vec<JointCovariance>,
}

impl<'a> JointEvidence<'a> {
    /// It also marks the `genes` that were fitted jointly. `transcripts` has so many `rows`.
    pub fn new(fit: &'a JointFit, genes: &mut [Gene], rows: usize) -> Result<Self> {
        let shares = fit.shares.read_all()?;
        let is_fitted = |&row: &usize| {
            shares
                .binary_search_by_key(&row, |share| share.transcript as usize)
                .is_ok()
        };
        let mut fitted_gene = vec![None; rows];
        for (number, gene) in genes.iter_mut().enumerate() {
            gene.is_fitted_jointly = gene.transcripts.iter().any(is_fitted);
            if gene.is_fitted_jointly {
                for &row in gene.transcripts.iter().filter(|&&row| row < rows) {
                    fitted_gene[row] = Some(number);
                }
            }
        }
        let mut shared = vec![0.0; rows];
        for row in &shares {
            if let Some(share) = shared.get_mut(row.transcript as usize) {
                *share = row.share.into();
            }
        }
        Ok(Self {
            fit,
            shared,
            fitted_gene,
            covariances: fit.covariances.read_all()?,
        })
    }

    /// Changes the sample's fragments and TPM of each fitted gene, its proportions, and their covariances.
    /// Returns the best estimate of each transcript's share.
    pub fn replace(
        &self,
        sample: &str,
        genes: &mut [tables::Gene],
        transcripts: &mut [Transcript],
        covariances: &mut Vec<ShareCovariance>,
    ) -> Result<Vec<f64>> {
        let place = self.fit.place_in_fit(sample)?;
        let estimates = self.fit.estimates_of(sample, transcripts.len())?;
        for &gene in self.fitted_gene.iter().flatten() {
            genes[gene].fragments = 0.0;
        }
        let (mut molecules, mut own_molecules) = (vec![0.0; genes.len()], vec![0.0; genes.len()]);
        let mut shares = Vec::from_iter(transcripts.iter().map(|row| row.proportion));
        for (row, gene) in self.fitted_rows() {
            genes[gene].fragments += f64::from(estimates[row].fragments);
            molecules[gene] += f64::from(estimates[row].tpm);
            own_molecules[gene] += transcripts[row].tpm;
            transcripts[row].proportion = estimates[row].evidence.into();
        }
        for (row, gene) in self.fitted_rows() {
            shares[row] = f64::from(estimates[row].tpm) / molecules[gene].max(f64::MIN_POSITIVE);
        }
        for ((gene, joint), own) in genes
            .iter_mut()
            .zip(molecules)
            .zip(own_molecules)
            .filter(|&(_, own)| own > 0.0)
        {
            gene.mature_tpm = Some(gene.mature_tpm.unwrap_or(gene.tpm) * joint / own);
        }
        self.allow_for_lengths(transcripts, &shares, genes.len());
        let gene_of = |transcript: u32| *self.fitted_gene.get(transcript as usize)?;
        covariances.retain(|row| gene_of(row.transcript).is_none());
        let kind = self.fit.facts.library_groups[place];
        for row in self.covariances.iter().filter(|row| row.kind == kind) {
            let fragments = gene_of(row.transcript).map_or(0.0, |gene| genes[gene].fragments);
            if fragments > 0.0 {
                covariances.push(ShareCovariance {
                    transcript: row.transcript,
                    other: row.other,
                    covariance: row.covariance / (fragments as f32).max(1e-3),
                });
            }
        }
        Ok(shares)
    }

    /// The row of each fitted transcript, with that of its gene.
    fn fitted_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        let numbered = self.fitted_gene.iter().enumerate();
        numbered.filter_map(|(row, &gene)| Some((row, gene?)))
    }

    /// The evidence takes a sample to have as many molecules for each fragment as the cohort has. One
    /// with shorter isoforms has more, so its shares lie less far from the cohort's than they seem.
    fn allow_for_lengths(&self, transcripts: &mut [Transcript], estimates: &[f64], genes: usize) {
        let (mut of_sample, mut of_cohort) = (vec![0.0; genes], vec![0.0; genes]);
        for (row, gene) in self.fitted_rows() {
            of_sample[gene] += estimates[row] * transcripts[row].effective_length;
            of_cohort[gene] += self.shared[row] * transcripts[row].effective_length;
        }
        for (row, gene) in self.fitted_rows() {
            let ratio = of_sample[gene] / of_cohort[gene];
            if ratio.is_normal() {
                let share = &mut transcripts[row].proportion;
                *share = self.shared[row] + ratio * (*share - self.shared[row]);
            }
        }
    }
}
