//! How strongly each group of contrasts is drawn to 0, chosen by cross-validation.

use nalgebra::{DMatrix, DVector};

use super::expansion::Expansion;
use crate::short_reads::terms::curve::Group;

/// The standard deviations that a group may have. The first is the plain model.
const DEVIATIONS: [f64; 5] = [1e-4, 0.06, 0.25, 1.0, 4.0];
/// With fewer loci than this, holding one out says more about that locus than about the model.
pub const MIN_FOLDS: usize = 4;
/// The held-out log-likelihood by which a looser deviation must beat a tighter one.
const MARGIN: f64 = 0.5;

pub struct Penalty<'a> {
    groups: &'a [Group],
    size: usize,
    /// One for each group.
    deviations: Vec<f64>,
}

impl<'a> Penalty<'a> {
    pub fn loosest(groups: &'a [Group], size: usize) -> Self {
        Self {
            groups,
            size,
            deviations: vec![DEVIATIONS[DEVIATIONS.len() - 1]; groups.len()],
        }
    }

    /// The precision of the coefficients' prior.
    fn precision(&self) -> DMatrix<f64> {
        let mut precision = DMatrix::zeros(self.size, self.size);
        for (group, deviation) in self.groups.iter().zip(&self.deviations) {
            let strength = deviation.powi(-2);
            for contrast in &group.contrasts {
                let own = contrast.coefficient;
                precision[(own, own)] += strength;
                if let Some(other) = contrast.minus {
                    precision[(other, other)] += strength;
                    precision[(own, other)] -= strength;
                    precision[(other, own)] -= strength;
                }
            }
        }
        precision
    }

    /// The Newton step from `coefficients`, around which `expansion` was taken.
    pub fn step(&self, expansion: &Expansion, coefficients: &DVector<f64>) -> DVector<f64> {
        newton_step(expansion, &self.precision(), coefficients)
    }

    /// Gives each group in turn the tightest deviation that no looser one clearly beats.
    pub fn cross_validate(&mut self, folds: &[Expansion], coefficients: &DVector<f64>) {
        let whole = Expansion::sum(folds, self.size);
        let rests: Vec<Expansion> = folds.iter().map(|fold| whole.without(fold)).collect();
        let has_many_loci = folds.len() >= MIN_FOLDS;
        // A group that is held at 0 must not stand in for another while that is judged.
        let groups = self.groups;
        let is_held = |&group: &usize| groups[group].needs_many_loci && !has_many_loci;
        let (held, free): (Vec<usize>, Vec<usize>) = (0..groups.len()).partition(is_held);
        for group in held {
            self.deviations[group] = DEVIATIONS[0];
        }
        for group in free {
            let mut gains_at = |deviation: f64| {
                self.deviations[group] = deviation;
                let precision = self.precision();
                if !has_many_loci {
                    return vec![gain_on_new_fragments(&whole, &precision, coefficients)];
                }
                let held_out = |(fold, rest): (&Expansion, _)| {
                    fold.gain(&newton_step(rest, &precision, coefficients))
                };
                folds.iter().zip(&rests).map(held_out).collect()
            };
            let [mut best, looser @ ..] = DEVIATIONS;
            let mut best_gains = gains_at(best);
            for deviation in looser {
                let gains = gains_at(deviation);
                if clearly_beats(&gains, &best_gains) {
                    best = deviation;
                    best_gains = gains;
                }
            }
            self.deviations[group] = best;
        }
    }
}

/// Whether the folds gain more in all, by a margin and by the standard error of that sum.
/// A gain that one locus alone brings is no more than its standard error.
fn clearly_beats(gains: &[f64], others: &[f64]) -> bool {
    let differences = DVector::from_fn(gains.len(), |fold, _| gains[fold] - others[fold]);
    let folds = gains.len() as f64;
    let standard_error = (differences.variance() * folds * folds / (folds - 1.0).max(1.0)).sqrt();
    differences.sum() > MARGIN + standard_error
}

fn newton_step(
    expansion: &Expansion,
    precision: &DMatrix<f64>,
    coefficients: &DVector<f64>,
) -> DVector<f64> {
    match (&expansion.curvature + precision).cholesky() {
        Some(factor) => factor.solve(&(&expansion.gradient - precision * coefficients)),
        None => DVector::zeros(coefficients.len()),
    }
}

/// What the step is expected to gain on other fragments of the same loci: its gain on these, less
/// its effective number of coefficients (Akaike's criterion).
fn gain_on_new_fragments(
    whole: &Expansion,
    precision: &DMatrix<f64>,
    coefficients: &DVector<f64>,
) -> f64 {
    let Some(factor) = (&whole.curvature + precision).cholesky() else {
        return f64::NEG_INFINITY;
    };
    whole.gain(&newton_step(whole, precision, coefficients))
        - factor.solve(&whole.curvature).trace()
}
