//! A design with more than the user asked for: the confounders that the genes show.

use saseq_schemas::checks::{Check, Waivers};

use super::{Blocks, Covariate, Design, Origin, Request, Subject, Values, checks};

impl Design {
    /// The sheet's other columns, as far as they can be read.
    pub(crate) fn unused_covariates(&self, request: &Request) -> Vec<Covariate> {
        let read = request.unused.iter().filter_map(|column| {
            let cells = column.of_samples(&request.samples, &self.samples);
            Some(Covariate {
                name: column.name.clone(),
                values: cells
                    .values(
                        cells.likely_kind(&self.group_of).ok()?.0,
                        &Waivers(vec![Check::SimilarLabels]),
                    )
                    .ok()?,
                origin: Origin::Sheet,
            })
        });
        read.collect()
    }

    /// Whether many samples would add nothing to the comparison, were this a covariate.
    pub(crate) fn is_wasted_by(&self, covariate: &Covariate) -> bool {
        checks::unused_samples(self, covariate).is_some()
    }

    /// `None` if the question could then not be answered.
    pub(crate) fn with_covariate(&self, covariate: Covariate) -> Option<Self> {
        let mut design = self.clone();
        design.covariates.push(covariate);
        design.lay_out_covariates();
        design.fit().is_ok().then_some(design)
    }

    /// Each of `members` has the samples of one individual. `None` if the design has subjects already, or
    /// would have too few of them.
    pub(crate) fn with_subjects(&self, subject: Subject, members: Vec<Vec<usize>>) -> Option<Self> {
        let mut design = Self {
            subject: Some(subject),
            blocks: Blocks {
                members,
                are_fixed: false,
            },
            ..self.clone()
        };
        design.lay_out_covariates();
        // One label for all the controls is a treatment, such as an siRNA, and no individual.
        let has_replicates = design.replicates()[0] > 1 && checks::has_replicates(&design);
        (self.subject.is_none() && has_replicates && design.fit().is_ok()).then_some(design)
    }

    pub(crate) fn without_hidden_factors(&self) -> Self {
        let mut design = self.clone();
        design
            .covariates
            .retain(|covariate| covariate.origin != Origin::Hidden);
        design.lay_out_covariates();
        design
    }

    /// A sample's score on each hidden factor.
    pub fn hidden_scores(&self, sample: usize) -> Vec<f64> {
        let score = |covariate: &Covariate| match (&covariate.values, covariate.origin) {
            (Values::Amounts(scores), Origin::Hidden) => Some(scores[sample]),
            _ => None,
        };
        self.covariates.iter().filter_map(score).collect()
    }
}
