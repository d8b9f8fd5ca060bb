//! One PSI from the two psi_sources.
//!
//! The model has seen the junction reads and more, so it is the less noisy. It is moved by the error
//! that the reads show over all samples. The larger that is, the more each sample's own reads count,
//! since a missing isoform misleads the model differently in each.

use nalgebra::DVector;

use super::{JunctionPsi, LEAST_PSI, ModelPsi, Psi, PsiGap, PsiSources, binomial};

/// The model and the junction reads are in dispute if the model is probably wrong, and by this much.
const LEAST_DISPUTE: f64 = 0.1;
/// A sample with no junction read has the variance of one with this many.
const LEAST_FRAGMENTS: f64 = 0.5;
/// This part of the variance of the junctions' bias differs from one library to another.
const UNSHARED_BIAS: f64 = 0.25;

impl PsiSources {
    /// The model is wrong in `wrong_share` of the study's events.
    pub fn blend(&self, wrong_share: f64) -> Psi {
        match (&self.model, &self.junctions, &self.gap) {
            (Some(model), Some(junctions), Some(gap)) => {
                of_both(model, junctions, gap, wrong_share)
            }
            (Some(model), ..) => Psi {
                estimates: model.estimates.clone(),
                own: model.own.clone(),
                precisions: model.variances.map(f64::recip),
                pooled_psi: model.pooled_psi,
                junction_weight: 0.0,
                dispersion: model.dispersion(),
                is_disputed: false,
            },
            (None, junctions, _) => of_junctions(junctions.as_ref(), self.depth.len()),
        }
    }
}

fn of_junctions(junctions: Option<&JunctionPsi>, samples: usize) -> Psi {
    let zero = DVector::zeros(samples);
    let (own, fragments, pooled_psi) = junctions.map_or((&zero, &zero, 0.0), |psi| {
        (&psi.own, &psi.fragments, psi.pooled_psi)
    });
    Psi {
        estimates: own.clone(),
        own: own.clone(),
        precisions: fragments / binomial(pooled_psi),
        pooled_psi,
        junction_weight: 1.0,
        dispersion: 1.0,
        is_disputed: false,
    }
}

fn of_both(model: &ModelPsi, junctions: &JunctionPsi, gap: &PsiGap, wrong_share: f64) -> Psi {
    let doubt = gap.doubt(wrong_share);
    let error = gap.model_error(doubt);
    let pooled_psi = (model.pooled_psi + error).clamp(0.0, 1.0);
    let (estimates, own) = (
        model.estimates.add_scalar(error),
        model.own.add_scalar(error),
    );
    // The rest of the gap is the junctions' bias.
    let reads = Corrected::new(junctions, junctions.pooled_psi - (gap.size - error));
    // The model's error is taken to vary between samples by as much as it is large, and by what more
    // the reads show.
    let spread = error * error + reads.unexplained_spread(&own);
    let weight_of = |fragments: f64| spread / (spread + reads.variance(fragments));
    // A difference between two halves of the samples is as noisy as a quarter of their fragments.
    let junction_weight = weight_of(junctions.fragments.sum() / 4.0);

    let mut psi = Psi {
        precisions: DVector::zeros(own.len()),
        estimates,
        own,
        pooled_psi,
        junction_weight,
        dispersion: model.dispersion(),
        is_disputed: doubt > 0.5 && gap.size.abs() >= LEAST_DISPUTE,
    };
    for (sample, &fragments) in junctions.fragments.iter().enumerate() {
        let of_model = model.variances[sample];
        let of_reads = reads.of_one_fragment / fragments.max(LEAST_FRAGMENTS);
        if of_model.is_finite() {
            // The noisier of the two has the other's noise, and more.
            let variance = match of_reads > of_model {
                true => of_model + junction_weight.powi(2) * (of_reads - of_model),
                false => of_reads + (1.0 - junction_weight).powi(2) * (of_model - of_reads),
            };
            psi.precisions[sample] = variance.recip();
        }
        if fragments > 0.0 {
            psi.estimates[sample] +=
                weight_of(fragments) * (reads.own[sample] - psi.estimates[sample]);
            psi.own[sample] += junction_weight * (reads.own[sample] - psi.own[sample]);
        }
    }
    psi.estimates
        .apply(|estimate| *estimate = estimate.clamp(0.0, 1.0));
    psi
}

/// The junctions' PSI without its bias. That is a factor of the odds, so no reads stay none.
struct Corrected<'a> {
    fragments: &'a DVector<f64>,
    own: DVector<f64>,
    /// The variance from counting, with one fragment.
    of_one_fragment: f64,
    /// The variance from the bias that libraries do not share.
    of_library: f64,
}

impl<'a> Corrected<'a> {
    /// `pooled_psi` is what all samples together should have.
    fn new(junctions: &'a JunctionPsi, pooled_psi: f64) -> Self {
        let odds = |psi: f64| psi.max(LEAST_PSI) / (1.0 - psi).max(LEAST_PSI);
        let factor = odds(pooled_psi) / odds(junctions.pooled_psi);
        Self {
            fragments: &junctions.fragments,
            own: junctions
                .own
                .map(|psi| factor * psi / (factor * psi + 1.0 - psi)),
            of_one_fragment: binomial(pooled_psi).powi(2)
                / binomial(pooled_psi.midpoint(junctions.pooled_psi)),
            of_library: UNSHARED_BIAS * junctions.bias * binomial(pooled_psi).powi(2),
        }
    }

    fn variance(&self, fragments: f64) -> f64 {
        self.of_one_fragment / fragments + self.of_library
    }

    /// The variance between samples of its difference from the model's PSI, beyond what the reads'
    /// own noise could well give.
    fn unexplained_spread(&self, of_model: &DVector<f64>) -> f64 {
        let weights = self
            .fragments
            .map(|fragment| self.variance(fragment).recip());
        let differences = &self.own - of_model;
        let mean = differences.dot(&weights) / weights.sum();
        let chi_square = differences
            .map(|difference| (difference - mean).powi(2))
            .dot(&weights);
        let degrees = weights.iter().filter(|&&weight| weight > 0.0).count() as f64 - 1.0;
        // Its mean, and two standard deviations.
        let by_chance = degrees + 2.0 * (2.0 * degrees).sqrt();
        (chi_square - by_chance).max(0.0) / weights.sum()
    }
}
