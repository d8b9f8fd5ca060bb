//! PSI by the isoforms' shares.

use nalgebra::{DMatrix, DVector};

use super::{Reads, binomial};
use crate::events::catalogue::Listed;

/// With fewer fragments of its isoforms than this, a sample has no PSI.
const MIN_FRAGMENTS: f64 = 0.5;
/// Nor has it one if its own reads leave this much doubt.
const MAX_VARIANCE: f64 = 1.0;
/// A smaller part of a gene is taken to vary as one of this size.
const LEAST_MOLECULES: f64 = 0.05;

pub struct ModelPsi {
    /// The share of the gene's molecules that have either form.
    pub molecules: DVector<f64>,
    pub estimates: DVector<f64>,
    /// What each sample's own reads point to.
    pub own: DVector<f64>,
    /// The variances of `own`. They are infinite where the sample has no PSI.
    pub variances: DVector<f64>,
    /// The model's PSI of all samples together.
    pub pooled_psi: f64,
    /// `molecules` in all samples together.
    pub mean_molecules: f64,
}

impl ModelPsi {
    /// Under a Dirichlet distribution, the shares within a part of a gene vary the more, the smaller
    /// that part is.
    pub fn dispersion(&self) -> f64 {
        self.mean_molecules.max(LEAST_MOLECULES).recip()
    }

    /// `None` if no isoform has one of the forms, or their shares are not of this place.
    pub fn new(reads: &Reads, listed: &Listed) -> Option<Self> {
        if reads.place.is_mixed || listed.isoforms.iter().any(Vec::is_empty) {
            return None;
        }
        let usage = reads.usage;
        let columns = listed.isoforms.each_ref().map(|isoforms| {
            Vec::from_iter(isoforms.iter().filter_map(|&isoform| reads.fitted[isoform]))
        });
        let sums = |shares: &DMatrix<f64>| {
            let [included, skipped] = columns.each_ref().map(|form| {
                let zero = DVector::zeros(shares.nrows());
                form.iter()
                    .fold(zero, |sum, &column| sum + shares.column(column))
            });
            let both = &included + skipped;
            (included, both)
        };
        let (included, molecules) = sums(&usage.estimates);
        let all_fragments = molecules.dot(&usage.fragments);
        let pooled_psi = included.dot(&usage.fragments) / all_fragments;
        let mean_molecules = all_fragments / usage.fragments.sum();

        // PSI is a ratio. To first order it moves with the shares along this direction.
        let mut slopes = vec![0.0; reads.fitted.len()];
        for (slope, form) in [1.0 - pooled_psi, -pooled_psi]
            .into_iter()
            .zip(&listed.isoforms)
        {
            form.iter().for_each(|&isoform| slopes[isoform] += slope);
        }
        let stated = reads.technical_variance(&slopes);
        let of_one_fragment = stated.max(binomial(pooled_psi) * mean_molecules);

        let (own_included, own_molecules) = sums(&usage.shares);
        let mut psi = Self {
            estimates: DVector::from_element(molecules.len(), pooled_psi),
            own: DVector::from_element(molecules.len(), pooled_psi),
            variances: DVector::from_element(molecules.len(), f64::INFINITY),
            molecules,
            pooled_psi,
            mean_molecules,
        };
        for (sample, &molecules) in psi.molecules.iter().enumerate() {
            let fragments = usage.fragments[sample] * molecules;
            let variance = of_one_fragment / (fragments * molecules.min(mean_molecules));
            if fragments >= MIN_FRAGMENTS && variance <= MAX_VARIANCE {
                let estimate = included[sample] / molecules;
                psi.estimates[sample] = estimate;
                psi.own[sample] = estimate
                    + (own_included[sample] - estimate * own_molecules[sample]) / molecules;
                psi.variances[sample] = variance;
            }
        }
        Some(psi)
    }
}
