//! `three-prime-bias`: the rate falls as exp(−λ · kilobases from the 3′ end). Each gene has its
//! own λ, shrunk towards the sample's.

use saseq_schemas::span::Strand;

use crate::adaptive::{
    fitted::Fitted,
    settings::Term,
    source::Source,
    sparse::{self, Zone},
};

pub const TERM: Term = Term {
    name: "three-prime-bias",
};

/// The decay levels off this many bases from the end.
const REACH: i32 = 10_000;
/// The steepest rise and fall of coverage, per kilobase, that count as bias.
const LEAST: f64 = -1.0;
const MOST: f64 = 8.0;
/// With fewer genes than this, all are given one λ.
const MIN_GENES: usize = 30;

/// The distribution of λ over genes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bias {
    pub mean: f64,
    pub variance: f64,
}

/// What λ multiplies, for a fragment that stops `bases` short of the source's 3′ end.
#[inline]
pub fn distance(source: &Source, bases: i32) -> f32 {
    if source.is_mature() && source.strand != Strand::Unknown {
        bases.clamp(0, REACH) as f32 / 1000.0
    } else {
        0.0
    }
}

/// The slope and curvature of the log-likelihood in one gene's λ, with the gene's level free.
#[derive(Debug, Clone, Copy, Default)]
pub struct Lean {
    pub slope: f64,
    pub information: f64,
    /// What the gene's log abundance gains for each unit of λ.
    pivot: f64,
}

/// The sums of a weighted regression of a gene's residuals on distance from the 3′ end.
#[derive(Clone, Copy, Default)]
struct Regression {
    weight: f64,
    weighted_distance: f64,
    weighted_square: f64,
    residual: f64,
    residual_by_distance: f64,
}

impl Regression {
    fn add(&mut self, distance: f64, weight: f64, residual: f64) {
        self.weight += weight;
        self.weighted_distance += weight * distance;
        self.weighted_square += weight * distance * distance;
        self.residual += residual;
        self.residual_by_distance += residual * distance;
    }

    fn lean(self) -> Lean {
        let pivot = self.weighted_distance / self.weight.max(1e-150);
        Lean {
            slope: pivot * self.residual - self.residual_by_distance,
            information: (self.weighted_square - pivot * self.weighted_distance).max(0.0),
            pivot,
        }
    }
}

/// How each gene's bins depart from the fit along the gene.
pub fn measure(fitted: &Fitted) -> Vec<Lean> {
    let mut regressions = vec![Regression::default(); fitted.bias.len()];
    for (row, entries) in fitted.ends.exposures.rows().enumerate() {
        let expected = sparse::rate(entries, &fitted.x);
        let misfit = fitted.ends.observed[row] - expected;
        // The part of a misfit that the bin's local factor does not take up.
        let stiffness = fitted.ends.stiffness[row];
        let trust = stiffness / (stiffness + expected);
        for (gene, entries) in fitted.by_gene(entries) {
            let mut own = 0.0;
            let mut own_by_distance = 0.0;
            for entry in entries.iter().filter(|entry| entry.zone != Zone::PreMrna) {
                let rate = entry.rate(&fitted.x);
                own += rate;
                own_by_distance += rate * f64::from(entry.distance);
            }
            if own > 0.0 {
                let share = own / expected;
                let distance = own_by_distance / own;
                regressions[gene].add(distance, trust * own * share, trust * share * misfit);
            }
        }
    }
    regressions.into_iter().map(Regression::lean).collect()
}

/// Takes one Newton step in each gene's λ. Returns whether any moved by much.
pub fn update_genes(fitted: &mut Fitted, sample: Bias) -> bool {
    if sample.variance == 0.0 {
        return false;
    }
    let precision = sample.variance.recip();
    let leans = measure(fitted);
    let mut steps = Vec::new();
    for (lean, &bias) in leans.iter().zip(&fitted.bias) {
        let newton =
            (lean.slope + precision * (sample.mean - bias)) / (lean.information + precision);
        steps.push((bias + newton.clamp(-0.5, 0.5)).clamp(LEAST, MOST) - bias);
    }
    if steps
        .iter()
        .zip(&leans)
        .all(|(step, lean)| step * step * lean.information < 0.1)
    {
        return false;
    }

    let entries = fitted
        .classes
        .weights
        .entries
        .iter_mut()
        .chain(&mut fitted.ends.exposures.entries);
    for entry in entries {
        let step = steps[fitted.sources[entry.source as usize].gene];
        entry.weight *= (-step as f32 * entry.distance).exp();
    }
    for (source, x) in fitted.sources.iter().zip(&mut fitted.x) {
        if source.is_mature() {
            *x *= (steps[source.gene] * leans[source.gene].pivot).exp();
        }
    }
    for (bias, step) in fitted.bias.iter_mut().zip(steps) {
        *bias += step;
    }
    true
}

/// One gene's λ, from its own reads alone.
pub struct GeneBias {
    pub bias: f64,
    pub information: f64,
}

/// The λ of each gene that has enough reads to give one.
pub fn of_genes(fitted: &Fitted) -> Vec<GeneBias> {
    let mut genes = Vec::new();
    for (lean, bias) in measure(fitted).into_iter().zip(&fitted.bias) {
        if lean.information > 1.0 {
            genes.push(GeneBias {
                bias: bias + lean.slope / lean.information,
                information: lean.information,
            });
        }
    }
    genes
}

/// The centre of the genes' λ, which is never negative, and the variance between genes that their
/// errors do not explain.
pub fn pooled(genes: &[GeneBias], current: Bias) -> Bias {
    let weight = |gene: &GeneBias| 1.0 / (current.variance.max(1e-3) + 1.0 / gene.information);
    let total: f64 = genes.iter().map(weight).sum();
    // A handful of genes says little, and is shrunk towards no bias.
    let centre = weighted_median(genes.iter().map(|gene| (gene.bias, weight(gene))).collect())
        * total
        / (total + 25.0);
    let is_wide_enough = |&variance: &f64| {
        // Half of a normal distribution lies within √0.455 standard deviations.
        let is_outside = |gene: &&GeneBias| {
            (gene.bias - centre).powi(2) > 0.455 * (variance + 1.0 / gene.information)
        };
        genes.iter().filter(is_outside).map(weight).sum::<f64>() <= total / 2.0
    };
    let mut variances = std::iter::once(0.0).chain((0..40).map(|step| 1e-4 * 1.25f64.powi(step)));
    let variance = if genes.len() >= MIN_GENES {
        variances.find(is_wide_enough).unwrap_or(0.0)
    } else {
        0.0
    };
    Bias {
        mean: centre.clamp(0.0, MOST),
        variance,
    }
}

/// The median of values that come with weights.
fn weighted_median(mut values: Vec<(f64, f64)>) -> f64 {
    values.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut left = values.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    for (value, weight) in values {
        left -= weight;
        if left <= 0.0 {
            return value;
        }
    }
    0.0
}
