//! The error that differing libraries leave in a difference of shares, however many replicates
//! there are.

use nalgebra::{DMatrix, DVector};
use saseq_statistics::{
    linear::Step, share_test::ShareTest, units::FittedGene, variation::Variation,
};

use crate::gathering::Usage;

/// Where libraries differ, the correction of effective lengths is taken to be off by this share.
const LENGTH_DOUBT: f64 = 0.3;
/// The doubt about biased fits reaches its full size at this many times the least difference
/// between libraries that counts.
pub const FULL_DIFFERENCE: f64 = 3.0;
/// For the samples' own estimates, its full size is this share of one sample's technical variance.
const FIT_DOUBT: f64 = 0.15;
/// The joint fit takes that bias out, except where an isoform is missing or wrong. There the full
/// size is up to this share, which a gene reaches at this `misfit`.
const MISFIT_DOUBT: f64 = 0.6;
const FULL_MISFIT: f64 = 0.3;
/// Pre-mRNA can pass for an isoform, however rare that is. Where conditions differ in their share of
/// it, each isoform's share is taken to be off by this part of the difference.
const PRE_MRNA_DOUBT: f64 = 0.05;

#[derive(Debug, Clone, Copy, Default)]
pub struct Allowance {
    /// The largest difference in a property of the libraries, as a multiple of the least that
    /// counts, or 0.
    pub difference: f64,
    /// The variance that the conditions' own local biases add to a difference of means, as a
    /// multiple of the technical variance that it has anyway.
    pub local_bias: f64,
    /// The largest difference in the share of fragments that are pre-mRNA, if it counts, or 0.
    pub pre_mrna: f64,
}

impl Allowance {
    pub fn is_none(self) -> bool {
        self.difference == 0.0 && self.local_bias == 0.0
    }

    /// The covariance of that error in the changes that `test` reports.
    pub fn of_gene(
        self,
        gene: &FittedGene,
        usage: &Usage,
        test: &ShareTest,
        variation: &Variation,
    ) -> DMatrix<f64> {
        let [of_changes, _] = test.expected_covariance();
        let of_one_sample = &gene.technical * (variation.usual.technical / gene.depth);
        let of_fit = fit_doubt(usage) * (self.difference / FULL_DIFFERENCE).min(1.0).powi(2);
        let mut covariance = of_changes * self.local_bias + of_one_sample * of_fit;
        if self.difference > 0.0 {
            let correction = length_correction(gene, usage, test.step);
            covariance.ger(LENGTH_DOUBT.powi(2), &correction, &correction, 1.0);
        }
        let size = covariance.nrows();
        let among_isoforms = DMatrix::identity(size, size).add_scalar(-1.0 / size as f64);
        covariance + among_isoforms * (PRE_MRNA_DOUBT * self.pre_mrna).powi(2)
    }
}

fn fit_doubt(usage: &Usage) -> f64 {
    if !usage.is_evidence {
        return FIT_DOUBT;
    }
    let misfit = usage.misfit.dot(&usage.fragments) / usage.fragments.sum();
    MISFIT_DOUBT * (misfit / FULL_MISFIT).min(1.0).powi(2)
}

/// How far the shares were moved by the groups' different effective lengths.
fn length_correction(gene: &FittedGene, usage: &Usage, step: Step) -> DVector<f64> {
    let logs = usage
        .effective_lengths
        .select_columns(&gene.forms)
        .map(f64::ln);
    let means = gene.fit.solve(&logs).means;
    &gene.biological * means.tr_mul(&step.weights(means.nrows()))
}
