//! Resamples the class counts and repeats the solver, shrinkage included, with b and λ held.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Estimates, assignment::Assignment};
use crate::locus::{
    data::{
        counts::{BinCounts, MIN_MEAN_FACTOR, SiteCounts},
        fitted_locus::Fitted,
        source::Prior,
    },
    likelihood::{Likelihood, elimination},
    settings::{Settings, Term},
    terms::shrinkage,
};

const TOLERANCE: f64 = 0.05;

pub fn add_replicates(
    fitted: &Fitted,
    likelihood: Likelihood,
    settings: &Settings,
    ties: &[Vec<usize>],
    estimates: &mut Estimates,
) {
    if fitted.classes.counts.is_empty() {
        return;
    }
    let first = fitted.evidence.locus.isoforms.start;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed ^ (first as u64).rotate_left(32));
    let mut classes = fitted.classes.clone();
    // A replicate has neither bins nor sites. What they do at the fit becomes each source's cost.
    let no_sites = SiteCounts::default();
    let without_sites = Likelihood {
        sites: &no_sites,
        ..likelihood
    };
    let drag = without_sites.balance(&fitted.x).drag;
    let priors: Vec<Prior> = fitted
        .sources
        .iter()
        .zip(drag)
        .zip(fitted.sites.net_drag(&fitted.x))
        .map(|((source, drag), by_sites)| Prior {
            // The sites may give back more than the drag, so this is bounded as Z is.
            cost: (drag + by_sites).max(drag * MIN_MEAN_FACTOR),
            ..source.prior
        })
        .collect();
    let draws: Vec<_> = classes
        .counts
        .iter()
        .map(|&count| Poisson::new(count).ok())
        .collect();
    let none_barred = vec![false; fitted.x.len()];
    let required = shrinkage::required_gains(fitted);
    for replicate in 0..settings.bootstraps as usize {
        classes.counts = draws
            .iter()
            .map(|draw| draw.map_or(0.0, |draw| draw.sample(&mut rng)))
            .collect();
        let resampled = Likelihood {
            classes: &classes,
            bins: &BinCounts::default(),
            sites: &no_sites,
            priors: &priors,
        };
        let mut x = fitted.x.clone();
        resampled.maximise(&mut x, &none_barred, TOLERANCE);
        if settings.uses(Term::Shrinkage) {
            elimination::prune(&resampled, &mut x, &required);
        }
        let mut assigned = Assignment::new(&classes, &x).fragments;
        for group in ties {
            split_at_random(group, &mut assigned, &mut rng);
        }
        for (source, fragments) in fitted.sources.iter().zip(assigned) {
            for credit in source.credits.iter().filter(|_| fragments > 0.0) {
                let replicates = &mut estimates.isoforms[credit.isoform - first].replicates;
                replicates.resize(settings.bootstraps as usize, 0.0);
                replicates[replicate] += (credit.share * fragments) as f32;
            }
        }
    }
}

/// Any split among tied isoforms fits as well as any other, so one is drawn evenly from them all.
fn split_at_random(group: &[usize], fragments: &mut [f64], rng: &mut Xoshiro256PlusPlus) {
    let weights: Vec<f64> = group
        .iter()
        .map(|_| -(1.0 - rng.random::<f64>()).ln() + 1e-12)
        .collect();
    let total: f64 = group.iter().map(|&source| fragments[source]).sum();
    let scale = total / weights.iter().sum::<f64>();
    for (&source, weight) in group.iter().zip(weights) {
        fragments[source] = weight * scale;
    }
}
