//! What the tests of all genes, or of all events, have in common.

use nalgebra::DMatrix;
use saseq_statistics::{design::Design, linear::Fit, share_test::ShareTest, variation::Variation};

use crate::allowance::Allowance;

/// A call leans on the libraries' differences if it fails with this many times the allowance.
pub const STRICTNESS: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Tester<'a> {
    pub design: &'a Design,
    /// The design fitted to all the samples.
    pub whole: &'a Fit,
    pub variation: &'a Variation,
    pub allowance: Allowance,
    /// The properties in which the conditions' libraries differ, as `leans_on` has them.
    pub differing_properties: &'a [String],
}

impl Tester<'_> {
    /// The p-value with a greater `allowance`. `None` if the libraries need no allowance.
    pub fn strict_p(&self, test: &ShareTest, allowance: &DMatrix<f64>) -> Option<f64> {
        let greater = || test.p_values(&(allowance * STRICTNESS.powi(2)), self.design.min_change);
        (!self.allowance.is_none()).then(|| greater().of_gene)
    }
}
