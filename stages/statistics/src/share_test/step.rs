//! Chooses the change by which a gene is described, where its question covers several.

use nalgebra::DMatrix;

use crate::{
    linear::{Step, along},
    ties,
    units::FittedGene,
};

/// The step in which the units' `shares` change most, each less one standard error. Otherwise a group
/// with a few fragments would win by its noise.
pub(super) fn clearest(gene: &FittedGene, shares: &DMatrix<f64>) -> Step {
    let (cells, covariance) = (shares.nrows(), gene.fit.covariance());
    let of_units =
        |covariance: &DMatrix<f64>| (&gene.units * covariance * gene.units.transpose()).diagonal();
    let (unit_technical, unit_biological) = (of_units(&gene.technical), of_units(&gene.biological));
    let unit_shares = shares * gene.units.transpose();
    let clear_size = |step: Step| {
        let weights = step.weights(cells);
        let variances = &unit_technical * along(&covariance.technical, &weights)
            + &unit_biological * along(&covariance.biological, &weights);
        let errors = variances.map(|variance| variance.max(0.0).sqrt());
        unit_shares.tr_mul(&weights).abs().sum() - errors.sum()
    };
    let sized = gene
        .fit
        .cells
        .steps()
        .into_iter()
        .map(|step| (step, clear_size(step)));
    let clearest = sized.max_by(|a, b| ties::compare(a.1, b.1));
    clearest.map_or(gene.fit.cells.first_step(), |(step, _)| step)
}
