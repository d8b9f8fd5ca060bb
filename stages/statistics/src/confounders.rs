//! Finds what moves the shares of many genes at once, and that the design leaves out. Where such a thing
//! leans with the condition, every gene that it moves would pass for a switch.
//!
//! The sheet's unused `columns` are tried first. What is left may show hidden `factors`, such as a batch
//! or a mixture of cells, and samples that are as alike as the `repeats` of one individual.

mod agreement;
mod columns;
mod factors;
mod repeats;
mod residuals;
#[cfg(test)]
mod tests;

use crate::{
    design::{Design, Request},
    training::TrainingSet,
};

/// Fewer genes cannot show what many have in common.
const MIN_GENES: usize = 30;

/// The design with all that affects many of the `training` genes, or with a warning of it.
pub fn allow_for(design: &Design, request: &Request, training: &TrainingSet) -> Design {
    let (angles, mut design) = (&training.angles, design.clone());
    if angles.ncols() < MIN_GENES {
        return design;
    }
    if request.finds_confounders {
        design = columns::allow_for(design, request, angles);
        // Repeats can pass for a factor, and a factor can hide them.
        design = factors::allow_for(repeats::allow_for(design, angles), angles);
        design = repeats::allow_for(design, angles);
    }
    design
        .warnings
        .extend(columns::warnings(&design, request, angles));
    design
}
