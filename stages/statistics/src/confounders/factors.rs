//! Factors that move many genes and that no column names, as in surrogate variable analysis (Leek and
//! Storey, 2007).
//!
//! A principal component of the residuals says which genes a factor moves. The groups' differences in
//! those genes then say how far it leans with the condition.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::facts::Warning;

use super::{
    agreement::{self, Split},
    residuals::{MAX_GAP, Residuals},
};
use crate::design::{Covariate, Design};

/// Each factor needs this many degrees of freedom among the replicates.
const DEGREES_FOR_EACH: usize = 6;
const MAX_FACTORS: usize = 8;
/// The search ends when this many components have been passed over.
const MAX_PASSED_OVER: usize = 3;
const POWER_STEPS: usize = 60;
/// A factor's variance must exceed that of noise by this part of it.
const LEAST_STRENGTH: f64 = 0.25;
/// A factor costs power, the more the further it leans. So unless it exceeds noise by this much, it must
/// explain this many of the genes that seem to change, and this share of them.
const STRONG: f64 = 1.5;
const LEAST_EXPLAINED_GENES: f64 = 3.0;
const LEAST_EXPLAINED: f64 = 0.1;
/// A gene's weight in the lean halves when its effect is this many variances from the factor's.
const ROBUST_VARIANCES: f64 = 4.0;
/// Under such weights, this much of normal noise is left.
const WEIGHTED_NOISE: f64 = 0.76;
const REWEIGHTINGS: usize = 20;
/// A factor that leaves nothing of the condition may be the condition's own effect. The groups must then
/// lie within this many standard deviations on it. Nor may the furthest sample of each group together hold
/// more than this of its square, as they do if two labels are swapped.
const MAX_GAP_IF_ALL: f64 = 2.5;
const MOST_OF_FURTHEST: f64 = 2.0 / 3.0;

pub fn allow_for(mut design: Design, angles: &DMatrix<f64>) -> Design {
    let Some(degrees) = Residuals::new(&design, angles).map(|residuals| residuals.degrees) else {
        return design;
    };
    for _ in 0..MAX_FACTORS.min(degrees / DEGREES_FOR_EACH) {
        match with_next_factor(&design, angles) {
            Some(wider) => design = wider,
            None => break,
        }
    }
    design
}

fn with_next_factor(design: &Design, angles: &DMatrix<f64>) -> Option<Design> {
    let residuals = Residuals::new(design, angles)?;
    let mut left = residuals.of_genes.clone();
    for _ in 0..MAX_PASSED_OVER {
        let component = first_component(&left)?;
        let loadings = left.tr_mul(&component);
        let noise =
            loadings.map(|loading| (1.0 - loading * loading) / (residuals.degrees - 1) as f64);
        let strength = loadings.norm_squared() / noise.sum() - 1.0;
        if strength < LEAST_STRENGTH {
            return None;
        }
        let lean = lean(&residuals.effects, &loadings, &noise);
        // The lean of a faint factor is mostly noise, and a far one takes most of the test's power.
        let is_sure = strength >= LEAST_STRENGTH * (1.0 + lean.norm_squared());
        let matters =
            strength > STRONG || is_sure && explains_many_changes(&residuals, &lean, &loadings);
        if matters && is_shared(design, &residuals, &left) {
            let scores = residuals.of_samples(&(&component + residuals.tested_basis() * lean));
            let wider = with_factor(design, &scores, &component, &residuals, angles);
            if wider.is_some() {
                return wider;
            }
        }
        left.ger(-1.0, &component, &loadings, 1.0);
    }
    None
}

/// The replicates' scores on the first principal component, with length 1.
fn first_component(residuals: &DMatrix<f64>) -> Option<DVector<f64>> {
    let mut component = residuals.column_sum();
    for _ in 0..POWER_STEPS {
        component = (residuals * residuals.tr_mul(&component)).try_normalize(f64::MIN_POSITIVE)?;
    }
    Some(component)
}

/// Whether the first component of what is `left` moves the same genes in every group. Each half of the
/// genes is judged by the component of the other half.
fn is_shared(design: &Design, residuals: &Residuals, left: &DMatrix<f64>) -> bool {
    let halves =
        [0, 1].map(|first| left.select_columns(&Vec::from_iter((first..left.ncols()).step_by(2))));
    let components = halves.each_ref().map(first_component);
    (0..design.groups.len()).all(|group| {
        let split = Split::new(residuals, group);
        let products = |(component, judged): (&Option<DVector<f64>>, &DMatrix<f64>)| {
            let [own, rest] = split.within(&as_column(component.as_ref()?));
            Some(agreement::products([&own?, &rest?], judged))
        };
        let both: Option<Vec<_>> = components
            .iter()
            .zip(halves.iter().rev())
            .map(products)
            .collect();
        both.is_some_and(|products| agreement::agree(&products.concat()))
    })
}

fn as_column(values: &DVector<f64>) -> DMatrix<f64> {
    DMatrix::from_column_slice(values.len(), 1, values.as_slice())
}

/// For each row of `effects`, its slope on the `loadings`, which have this `noise`. The genes that the
/// condition itself moves are outliers of that line, and weigh little.
fn lean(effects: &DMatrix<f64>, loadings: &DVector<f64>, noise: &DVector<f64>) -> DVector<f64> {
    let signal = loadings.component_mul(loadings) - noise * WEIGHTED_NOISE;
    let mut weights = DVector::from_element(loadings.len(), 1.0);
    let mut slopes = DVector::zeros(effects.nrows());
    for _ in 0..REWEIGHTINGS {
        slopes = effects * loadings.component_mul(&weights) / signal.dot(&weights);
        let errors = effects - &slopes * loadings.transpose();
        let multiple = effects.nrows() as f64 + slopes.norm_squared();
        weights = noise.map_with_location(|gene, _, noise| {
            let expected = ROBUST_VARIANCES * multiple * noise.max(f64::EPSILON);
            expected / (expected + errors.column(gene).norm_squared())
        });
    }
    slopes
}

/// Whether the factor is behind many of the genes that seem to change. It explains a gene if it accounts
/// for half of its effect. Chance gives as many in which it goes that far the other way.
fn explains_many_changes(
    residuals: &Residuals,
    lean: &DVector<f64>,
    loadings: &DVector<f64>,
) -> bool {
    let changing = residuals.changing_genes();
    let explained = |&gene: &usize| {
        let effect = residuals.effects.column(gene);
        let part = loadings[gene] * lean.dot(&effect) / effect.norm_squared();
        f64::from(part > 0.5) - f64::from(part < -0.5)
    };
    let count: f64 = changing.iter().map(explained).sum();
    count >= LEAST_EXPLAINED_GENES.max(LEAST_EXPLAINED * changing.len() as f64)
}

/// The design with a factor on which the samples have these `scores`, if the groups overlap on it.
/// `component` is its part in the residuals.
fn with_factor(
    design: &Design,
    scores: &DVector<f64>,
    component: &DVector<f64>,
    residuals: &Residuals,
    angles: &DMatrix<f64>,
) -> Option<Design> {
    let mut wider = design.with_covariate(Covariate::hidden(scores))?;
    let gap = residuals.gap_on(&as_column(scores));
    if !residuals.is_tested_effect_at_work()
        || Residuals::new(&wider, angles)?.is_tested_effect_at_work()
    {
        return (gap < MAX_GAP).then_some(wider);
    }
    let mut furthest = vec![0.0f64; design.groups.len()];
    for (group, score) in residuals.groups().into_iter().zip(component) {
        furthest[group] = furthest[group].max(score * score);
    }
    let message = "the groups differ in many genes, but mostly along a hidden factor that also varies within \
                   each of them, as a batch or a mixture of cells would. The test allows for it, and so \
                   calls few. If that factor is the biology that you are after, add --no-auto-covariates";
    wider.warnings.push(Warning::new("hidden_factor", message));
    (gap < MAX_GAP_IF_ALL && furthest.iter().sum::<f64>() <= MOST_OF_FURTHEST).then_some(wider)
}
