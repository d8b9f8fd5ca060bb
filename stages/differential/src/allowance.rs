//! The error that differing libraries leave in a difference of shares, however many replicates
//! there are.

use nalgebra::{DMatrix, DVector};
use saseq_statistics::{
    linear::Step,
    share_test::ShareTest,
    units::{FittedGene, dirichlet},
};

/// Where libraries differ, the correction of effective lengths is taken to be off by this share.
const LENGTH_DOUBT: f64 = 0.3;
/// The doubt about biased fits reaches its full size at this many times the least difference
/// between libraries that counts.
const FULL_DIFFERENCE: f64 = 3.0;
/// The allowance was learned from differences of up to this size. Beyond it, it grows with them.
const LARGEST_LEARNED: f64 = 2.0 * FULL_DIFFERENCE;
/// For the samples' own estimates, its full size is this share of one sample's technical variance.
const FIT_DOUBT: f64 = 0.15;
/// The joint fit takes that bias out, except where an isoform is missing or wrong. There the full
/// size is up to this share, which a gene reaches at this `misfit`.
const MISFIT_DOUBT: f64 = 0.6;
const FULL_MISFIT: f64 = 0.3;
/// Pre-mRNA can pass for an isoform, however rare that is. Where conditions differ in their share of
/// it, each isoform's share is taken to be off by this part of the difference.
const PRE_MRNA_DOUBT: f64 = 0.05;
/// Some forms cannot be told from pre-mRNA at all. Their log odds are then taken to be off by this much.
const LOOKALIKE_DOUBT: f64 = 1.5;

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

/// What lays the shares of a gene's forms open to that error.
pub struct Exposure<'a> {
    /// A row for each sample, and a column for each form.
    pub effective_lengths: &'a DMatrix<f64>,
    /// Whether the shares are evidence at the joint fit.
    pub is_evidence: bool,
    /// Roughly, the share of the gene that the annotation may have wrong.
    pub misfit: f64,
    /// From 0 to 1: how far the shares come from the model, and not from junction reads alone.
    pub reliance: f64,
    /// The forms that cannot be told from pre-mRNA.
    pub like_pre_mrna: &'a [usize],
}

impl Allowance {
    pub fn is_none(self) -> bool {
        self.difference == 0.0 && self.local_bias == 0.0
    }

    /// The covariance of that error in the changes that `test` reports.
    pub fn of_gene(self, gene: &FittedGene, exposure: &Exposure, test: &ShareTest) -> DMatrix<f64> {
        let [of_changes, _] = test.expected_covariance();
        let of_one_sample = &gene.technical / gene.depth;
        let of_fit = fit_doubt(exposure) * (self.difference / FULL_DIFFERENCE).min(1.0).powi(2);
        let size = of_changes.nrows();
        let among_isoforms = DMatrix::identity(size, size).add_scalar(-1.0 / size as f64);
        let of_model =
            of_one_sample * of_fit + among_isoforms * (PRE_MRNA_DOUBT * self.pre_mrna).powi(2);
        let mut covariance = of_changes * self.local_bias + of_model * exposure.reliance.powi(2);
        if self.difference > 0.0 {
            let correction = length_correction(gene, exposure, test.step);
            covariance.ger(LENGTH_DOUBT.powi(2), &correction, &correction, 1.0);
        }
        for (slot, form) in gene.forms.iter().enumerate() {
            if self.pre_mrna > 0.0 && exposure.like_pre_mrna.contains(form) {
                let direction = dirichlet(&gene.mean_shares).column(slot).into_owned();
                covariance.ger(LOOKALIKE_DOUBT.powi(2), &direction, &direction, 1.0);
            }
        }
        covariance * (self.difference / LARGEST_LEARNED).max(1.0).powi(2)
    }
}

fn fit_doubt(exposure: &Exposure) -> f64 {
    match exposure.is_evidence {
        true => MISFIT_DOUBT * (exposure.misfit / FULL_MISFIT).min(1.0).powi(2),
        false => FIT_DOUBT,
    }
}

/// How far the shares were moved by the groups' different effective lengths.
fn length_correction(gene: &FittedGene, exposure: &Exposure, step: Step) -> DVector<f64> {
    let logs = exposure
        .effective_lengths
        .select_columns(&gene.forms)
        .map(f64::ln);
    let means = gene.fit.solve(&logs).means;
    dirichlet(&gene.mean_shares) * means.tr_mul(&step.weights(means.nrows()))
}
