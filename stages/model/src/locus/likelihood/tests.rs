use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_genes::span::{Span, Strand};

use super::{elimination, *};
use crate::{
    locus::data::{counts::Way, sparse::Entry},
    short_reads::test_support::assert_near,
};

const SOURCES: usize = 4;

#[derive(Default)]
struct Problem {
    classes: ClassCounts,
    bins: BinCounts,
    sites: SiteCounts,
    priors: Vec<Prior>,
}

impl Problem {
    /// One class for each bin, which holds that bin's fragments.
    fn new(rows: &[(Vec<f32>, f64)], stiffness: f64) -> Self {
        let mut problem = Self::default();
        for (weights, count) in rows {
            let entry = |(source, &weight)| Entry {
                source,
                weight,
                ..Entry::default()
            };
            let entries: Vec<Entry> = (0..)
                .zip(weights)
                .map(entry)
                .filter(|entry| entry.weight > 0.0)
                .collect();
            problem.classes.weights.push(&entries);
            problem.classes.counts.push(*count);
            problem.bins.exposures.push(&entries);
            problem.bins.observed.push(*count);
            problem.bins.stiffness.push(stiffness);
            problem.priors = vec![Prior::default(); weights.len()];
        }
        problem
    }

    fn random(seed: u64, stiffness: f64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let row = |number: usize| {
            let mut weight = |source| {
                if source == number % SOURCES || rng.random_bool(0.5) {
                    rng.random_range(1.0..9.0)
                } else {
                    0.0
                }
            };
            (
                (0..SOURCES).map(&mut weight).collect(),
                f64::from(rng.random_range(0..60)),
            )
        };
        let mut problem = Self::new(&(0..12).map(row).collect::<Vec<_>>(), stiffness);
        problem.priors[0] = Prior {
            count: 2.0,
            cost: 0.7,
        };
        problem
    }

    fn likelihood(&self) -> Likelihood<'_> {
        Likelihood {
            classes: &self.classes,
            bins: &self.bins,
            sites: &self.sites,
            priors: &self.priors,
        }
    }

    fn maximum(&self) -> Vec<f64> {
        let mut x = vec![1.0; self.priors.len()];
        assert!(self.likelihood().maximise(&mut x, &[false; SOURCES], 1e-9));
        x
    }
}

#[test]
fn the_gradient_and_the_hessian_match_finite_differences() {
    const STEP: f64 = 1e-5;
    for seed in 0..20 {
        let problem = Problem::random(seed, 3.0);
        let likelihood = problem.likelihood();
        let x = [0.5, 1.0, 2.0, 3.0];
        let gradient = |x: &[f64], source: usize| {
            let balance = likelihood.balance(x);
            balance.pull[source] - balance.drag[source]
        };
        let parts = likelihood.curvature_parts(&likelihood.at(x.to_vec()), &[0, 1, 2, 3]);
        for source in 0..SOURCES {
            let slope_of = |value: &dyn Fn(&[f64]) -> f64| {
                let (mut above, mut below) = (x, x);
                above[source] += STEP;
                below[source] -= STEP;
                (value(&above) - value(&below)) / (2.0 * STEP)
            };
            assert_near(
                gradient(&x, source),
                slope_of(&|x| likelihood.value(x)),
                1e-5,
            );
            for other in 0..SOURCES {
                let hessian = parts.bins[(source, other)] - parts.classes[(source, other)];
                assert_near(hessian, slope_of(&|x| gradient(x, other)), 1e-5);
            }
        }
    }
}

#[test]
fn a_site_sets_the_split_that_the_bins_leave_open() {
    let mut problem = Problem::new(&[(vec![1.0, 1.0], 100.0)], 1e9);
    let entries = [0, 1].map(|source| Entry {
        source,
        weight: 1.0,
        ..Entry::default()
    });
    let sites = &mut problem.sites;
    for (entry, fragments) in entries.into_iter().zip([10.0, 30.0]) {
        sites.ways.weights.push(&[entry]);
        sites.ways.counts.push(fragments);
        sites.junctions.push(Way {
            site: 0,
            intron: Span::new(0, 100 + entry.source),
            strand: Strand::Plus,
            fragments,
        });
    }
    sites.totals.weights.push(&entries);
    sites.totals.counts.push(40.0);
    let x = problem.maximum();
    assert_near(x[0], 25.0, 0.01);
    assert_near(x[1], 75.0, 0.01);
}

#[test]
fn the_fit_reaches_what_slow_em_reaches() {
    for (seed, stiffness) in (0..20).zip([5.0, 1e6].into_iter().cycle()) {
        let problem = Problem::random(seed, stiffness);
        let weight = |row: usize, source: usize| {
            let entry = problem
                .classes
                .weights
                .row(row)
                .iter()
                .find(|entry| entry.source as usize == source);
            entry.map_or(0.0, |entry| f64::from(entry.weight))
        };
        let mut slow = [1.0; SOURCES];
        for _ in 0..5000 {
            let mut fragments: Vec<f64> = problem.priors.iter().map(|prior| prior.count).collect();
            let mut lengths: Vec<f64> = problem.priors.iter().map(|prior| prior.cost).collect();
            for (row, count) in problem.classes.counts.iter().enumerate() {
                let expected: f64 = (0..SOURCES)
                    .map(|source| weight(row, source) * slow[source])
                    .sum();
                for source in 0..SOURCES {
                    fragments[source] +=
                        count * weight(row, source) * slow[source] / expected.max(1e-300);
                    lengths[source] +=
                        weight(row, source) * (stiffness + count) / (stiffness + expected);
                }
            }
            slow = std::array::from_fn(|source| fragments[source] / lengths[source]);
        }
        for (fast, slow) in problem.maximum().into_iter().zip(slow) {
            assert_near(fast, slow, 2e-3);
        }
    }
}

#[test]
fn elimination_removes_a_source_only_if_it_adds_too_little() {
    // The second source can only explain an excess in the second bin.
    let pruned = |excess: f64| {
        let problem = Problem::new(
            &[(vec![1.0, 0.0], 100.0), (vec![1.0, 1.0], 100.0 + excess)],
            1e9,
        );
        let mut x = problem.maximum();
        assert_near(x[1], excess, 1e-3);
        elimination::prune(&problem.likelihood(), &mut x, &[1.25, 1.25]);
        x
    };
    let weak = pruned(10.0);
    assert_near(weak[0], 105.0, 0.01);
    assert_eq!(weak[1], 0.0);
    assert_near(pruned(40.0)[1], 40.0, 0.01);
}

#[test]
fn hundreds_of_overlapping_sources_converge() {
    // Each source has a random half of 60 exons, and each row is a pair of them.
    const MANY: usize = 700;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let exons: Vec<u64> = (0..MANY).map(|_| rng.random()).collect();
    let mut rows = Vec::new();
    for first in 0..60 {
        for second in first + 1..(first + 9).min(60) {
            let has_both = |exons: &u64| f32::from(exons >> first & exons >> second & 1 == 1);
            let weights: Vec<f32> = exons.iter().map(has_both).collect();
            let expected: f32 = weights.iter().step_by(2).map(|weight| 30.0 * weight).sum();
            rows.push((weights, f64::from(expected) * rng.random_range(0.97..1.03)));
        }
    }
    let problem = Problem::new(&rows, 1e4);
    let likelihood = problem.likelihood();
    let mut x = vec![1.0; MANY];
    assert!(likelihood.maximise(&mut x, &[false; MANY], TOLERANCE));
    let Balance { pull, drag } = likelihood.balance(&x);
    for source in 0..MANY {
        let slope = pull[source] / drag[source] - 1.0;
        assert!(
            slope < 1e-5 && (x[source] == 0.0 || slope > -1e-5),
            "{source}: {slope}"
        );
    }
}
