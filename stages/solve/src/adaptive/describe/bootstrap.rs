//! Resamples the class counts and repeats the solver, selection included, with b and λ held.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::assign;
use crate::{
    adaptive::{Term, likelihood::Likelihood, locus_fit::LocusFit, selection, source::Origin},
    estimate::Estimates,
};

const TOLERANCE: f64 = 0.05;

pub fn add_replicates(fit: &LocusFit, ties: &[Vec<usize>], estimates: &mut Estimates) {
    let (settings, locus) = (&fit.model.settings, fit.fragments.evidence.locus);
    if fit.likelihood.counts.is_empty() {
        return;
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(
        settings.seed ^ (locus.isoforms.start as u64).rotate_left(32),
    );
    let mut resampled = Likelihood {
        classes: fit.likelihood.classes.clone(),
        cost: fit.likelihood.balance(&fit.x).drag,
        ..Likelihood::default()
    };
    let draws: Vec<_> = fit
        .likelihood
        .counts
        .iter()
        .map(|&count| Poisson::new(count).ok())
        .collect();
    let (none_barred, prices) = (vec![false; fit.x.len()], selection::prices(fit));
    for replicate in 0..settings.bootstraps as usize {
        resampled.counts = draws
            .iter()
            .map(|draw| draw.map_or(0.0, |draw| draw.sample(&mut rng)))
            .collect();
        let mut x = fit.x.clone();
        resampled.maximise(&mut x, &none_barred, TOLERANCE);
        if fit.model.uses(Term::Shrinkage) {
            selection::prune(&resampled, &mut x, &prices);
        }
        let mut assigned = assign(&resampled.classes, &resampled.counts, &x).0;
        // Any split among tied isoforms fits as well as any other.
        for group in ties {
            let weights: Vec<f64> = group
                .iter()
                .map(|_| -(1.0 - rng.random::<f64>()).ln() + 1e-12)
                .collect();
            let scale = group.iter().map(|&source| assigned[source]).sum::<f64>()
                / weights.iter().sum::<f64>();
            group
                .iter()
                .zip(weights)
                .for_each(|(&source, weight)| assigned[source] = weight * scale);
        }
        for (source, fragments) in fit
            .sources
            .iter()
            .zip(assigned)
            .filter(|(_, fragments)| *fragments > 0.0)
        {
            if let Origin::Isoform(isoform) = source.origin {
                let replicates = &mut estimates.isoforms[isoform - locus.isoforms.start].replicates;
                replicates.resize(settings.bootstraps as usize, 0.0);
                replicates[replicate] += fragments as f32;
            }
        }
    }
}
