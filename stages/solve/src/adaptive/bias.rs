//! Each gene's 3′ bias λ, from how its bins depart from the fit.

use super::{
    likelihood::{self, Zone},
    locus_fit::LocusFit,
};

/// The steepest rise and fall of coverage, per kilobase, that count as bias.
pub const LIMITS: (f64, f64) = (-1.0, 8.0);

/// The slope and curvature of the log-likelihood in one gene's λ, with the gene's level free.
#[derive(Debug, Clone, Copy, Default)]
pub struct Lean {
    pub slope: f64,
    pub information: f64,
    /// What the gene's log abundance gains for each unit of λ.
    pivot: f64,
}

pub fn measure(fit: &LocusFit) -> Vec<Lean> {
    // Sums of weight × {1, d, d²} and of residual × {1, d}, d being the distance from the 3′ end.
    let mut sums = vec![[0.0; 5]; fit.bias.len()];
    let gene_of = |entry: &likelihood::Entry| fit.sources[entry.source as usize].gene;
    for (bin, row) in fit.likelihood.bins.rows().enumerate() {
        let (expected, k) = (likelihood::rate(row, &fit.x), fit.likelihood.stiffness[bin]);
        let trust = k / (k + expected);
        for entries in row.chunk_by(|a, b| gene_of(a) == gene_of(b)) {
            let (mut own, mut reach) = (0.0, 0.0);
            for entry in entries.iter().filter(|entry| entry.zone != Zone::PreMrna) {
                let rate = entry.rate(&fit.x);
                (own, reach) = (own + rate, reach + rate * f64::from(entry.distance));
            }
            if own > 0.0 {
                let (share, distance) = (own / expected, reach / own);
                let (weight, residual) = (
                    trust * own * share,
                    trust * share * (fit.likelihood.observed[bin] - expected),
                );
                let terms = [
                    weight,
                    weight * distance,
                    weight * distance * distance,
                    residual,
                    residual * distance,
                ];
                sums[gene_of(&entries[0])]
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum += term);
            }
        }
    }
    let lean = |[weight, first, second, residual, moment]: [f64; 5]| {
        let pivot = first / weight.max(1e-150);
        Lean {
            slope: pivot * residual - moment,
            information: (second - pivot * first).max(0.0),
            pivot,
        }
    };
    sums.into_iter().map(lean).collect()
}

/// Takes one Newton step in each λ, shrunk to the sample's. Returns whether any moved by much.
pub fn update(fit: &mut LocusFit) -> bool {
    let (mean, precision) = (
        fit.model.learned.bias,
        fit.model.learned.bias_variance.recip(),
    );
    let leans = measure(fit);
    let step = |(lean, &bias): (&Lean, &f64)| {
        (bias
            + ((lean.slope + precision * (mean - bias)) / (lean.information + precision))
                .clamp(-0.5, 0.5))
        .clamp(LIMITS.0, LIMITS.1)
            - bias
    };
    let steps: Vec<f64> = leans.iter().zip(&fit.bias).map(step).collect();
    if steps
        .iter()
        .zip(&leans)
        .all(|(step, lean)| step * step * lean.information < 0.1)
    {
        return false;
    }
    for entry in fit
        .likelihood
        .classes
        .entries
        .iter_mut()
        .chain(&mut fit.likelihood.bins.entries)
    {
        entry.weight *=
            (-steps[fit.sources[entry.source as usize].gene] as f32 * entry.distance).exp();
    }
    for (source, x) in fit
        .sources
        .iter()
        .zip(&mut fit.x)
        .filter(|(source, _)| source.is_mature())
    {
        *x *= (steps[source.gene] * leans[source.gene].pivot).exp();
    }
    fit.bias
        .iter_mut()
        .zip(steps)
        .for_each(|(bias, step)| *bias += step);
    true
}
