//! Studies that have both long and short reads.

use nalgebra::DMatrix;
use saseq_schemas::facts::{ReadKind, Warning};
use saseq_statistics::linear::Fit;

use crate::{gathering::SampleFacts, libraries::greatest_change};

/// A difference between conditions, or a spread within them, that is smaller than this is rounding.
const ROUNDING: f64 = 1e-6;

/// The kind of reads that most of the samples have.
pub fn commoner_reads(libraries: &[SampleFacts]) -> ReadKind {
    let long = libraries
        .iter()
        .filter(|facts| facts.summary.reads == ReadKind::Long);
    match 2 * long.count() > libraries.len() {
        true => ReadKind::Long,
        false => ReadKind::Short,
    }
}

/// The two kinds give a gene other shares, by far more than most true changes. That does no harm if the
/// design accounts for the kind. `fit` is that of the design.
pub fn warning(libraries: &[SampleFacts], fit: &Fit) -> Option<Warning> {
    let is_long = |facts: &SampleFacts| f64::from(facts.summary.reads == ReadKind::Long);
    let kinds = DMatrix::from_iterator(libraries.len(), 1, libraries.iter().map(is_long));
    if kinds.min() == kinds.max() {
        return None;
    }
    let solution = fit.solve(&kinds);
    let remedy = "test one kind at a time; or, if every condition has both, give the sheet a column for \
                  the kind, and name it with --covariates";
    if greatest_change(fit, &solution.means) > ROUNDING {
        let message = format!(
            "the test sets long reads against short ones, which give a gene other shares whatever its \
             biology, so any call may be false; {remedy}"
        );
        return Some(Warning::new("long_against_short_reads", message));
    }
    let message = format!(
        "the samples have both long and short reads, whose differences count as variation between \
         replicates, so changes are missed; {remedy}"
    );
    (solution.residuals.amax() > ROUNDING).then(|| Warning::new("long_and_short_reads", message))
}
