//! An event's PSI in each sample, from its two psi_sources: the isoform model and the junction reads.

mod blend;
mod gap;
mod junctions;
mod model;
mod reads;

use nalgebra::{DMatrix, DVector};
use saseq_statistics::{
    design::Design,
    units::{LEAST_SHARE, Observed},
    variation::USUAL_AMBIGUITY,
};

use self::{gap::PsiGap, junctions::JunctionPsi, model::ModelPsi};
pub use self::{
    gap::{USUAL_WRONG_SHARE, learn_wrong_share},
    reads::{Libraries, Reads},
};
use super::catalogue::Listed;

/// A PSI varies at least as one of this size does.
const LEAST_PSI: f64 = LEAST_SHARE;
/// A change of fewer standard errors than this is never a call.
const MIN_DEVIATIONS: f64 = 3.0;

/// Vectors here have a value for each sample.
pub struct PsiSources {
    /// `None` if the isoforms' shares do not tell.
    pub model: Option<ModelPsi>,
    /// `None` if a form has no junction of its own, or there are no reads.
    pub junctions: Option<JunctionPsi>,
    /// For each form that has junctions, the raw fragments on them.
    pub counts: [Option<DVector<f64>>; 2],
    /// Roughly, the fragments that cross any one point of either form.
    pub depth: DVector<f64>,
    gap: Option<PsiGap>,
}

pub struct Psi {
    /// The best estimates.
    pub estimates: DVector<f64>,
    /// What each sample's own reads point to.
    pub own: DVector<f64>,
    /// 1 ÷ the variance of `own`, or 0 where the sample has no PSI.
    pub precisions: DVector<f64>,
    /// The PSI of all samples together.
    pub pooled_psi: f64,
    /// From 0 to 1: how far a change of `own` follows the junction reads.
    pub junction_weight: f64,
    /// Its biological variance ÷ that of a whole gene's shares.
    dispersion: f64,
    /// Whether the model and the junction reads are too far apart for both to be right.
    pub is_disputed: bool,
}

/// The variance of whether one molecule has the included form.
pub fn binomial(psi: f64) -> f64 {
    let psi = psi.clamp(LEAST_PSI, 1.0 - LEAST_PSI);
    psi * (1.0 - psi)
}

impl PsiSources {
    pub fn new(reads: &Reads, listed: &Listed) -> Self {
        let sets = junctions::sets_of(reads, listed);
        let model = ModelPsi::new(reads, listed);
        let junctions = JunctionPsi::new(&sets, reads.libraries);
        let depth = match (&model, &junctions) {
            (Some(model), _) => model.molecules.component_mul(&reads.depth),
            (None, Some(junctions)) => junctions.fragments.clone(),
            (None, None) => DVector::zeros(reads.depth.len()),
        };
        Self {
            gap: model
                .as_ref()
                .zip(junctions.as_ref())
                .map(|(a, b)| PsiGap::new(a, b)),
            counts: sets.map(|of_form| {
                of_form
                    .into_iter()
                    .map(|set| set.counts)
                    .reduce(|a, b| a + b)
            }),
            model,
            junctions,
            depth,
        }
    }

    /// The gap between them, if both forms are common enough for it to tell of the model.
    pub fn telling_gap(&self) -> Option<PsiGap> {
        self.gap.filter(PsiGap::is_telling)
    }
}

impl Psi {
    pub fn has(&self, sample: usize) -> bool {
        self.precisions[sample] > 0.0
    }

    /// Whether any change could be told from counting, were all of the rarer form in the design's
    /// smallest group. Testing the others would only raise every q-value.
    pub fn can_show_a_change(&self, design: &Design) -> bool {
        let smallest = design.sizes().into_iter().min().unwrap_or(1) as f64;
        let odds = design.samples.len() as f64 / smallest - 1.0;
        let rarer = self.pooled_psi.min(1.0 - self.pooled_psi);
        rarer * (odds * self.precisions.sum()).sqrt() >= MIN_DEVIATIONS
    }

    /// Calls `work` with the event as the statistics see it: as a gene of two forms, with as many
    /// fragments as would give each sample's precision.
    pub fn observed<T>(&self, work: impl FnOnce(&Observed) -> T) -> T {
        let of_one_fragment = USUAL_AMBIGUITY * binomial(self.pooled_psi) * self.dispersion;
        let covariance = |forms: &[usize]| {
            DMatrix::from_fn(forms.len(), forms.len(), |form, other| {
                if form == other {
                    of_one_fragment
                } else {
                    -of_one_fragment
                }
            })
        };
        let shares = &DMatrix::from_columns(&[self.own.clone(), self.own.map(|psi| 1.0 - psi)]);
        work(&Observed {
            fragments: &(&self.precisions * of_one_fragment),
            shares,
            estimates: shares,
            dispersion: self.dispersion,
            technical: &covariance,
        })
    }
}
