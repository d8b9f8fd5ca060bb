//! How much each source varies between samples, apart from counting and ambiguity.
//!
//! A source's δ has the variance σ². Each has its own, since a switch moves only two isoforms. It
//! is moderated towards what a source of that share usually has in this cohort.

use nalgebra::{DMatrix, DVector};

use super::{scores::CohortEvidence, shared_fit::SharedFit, source_set::SourceSet};

/// What the cohort's usual variance counts for in each source's, as a number of samples.
const PRIOR_DEGREES: f64 = 3.0;
/// Rounds of the fixed point for one group's variances, and for the cohort's usual one.
const ROUNDS: usize = 4;
const LEARNING_ROUNDS: usize = 8;
/// A δ that all sources of a group have is a change of level, which is free. So it is given this
/// many times the largest variance.
const FREE_LEVEL: f64 = 1e4;

/// The usual σ² of a source with the share p is `of_all` + `of_minor` ÷ p. The first alone would be
/// log-normal variation, and the second Dirichlet's.
#[derive(Debug, Clone, Copy)]
pub struct Variation {
    of_all: f64,
    of_minor: f64,
}

/// The δ of the active sources of one group.
pub struct Departures {
    sources: Vec<usize>,
    shares: DVector<f64>,
    by_kind: Vec<OfKind>,
    samples: f64,
}

struct OfKind {
    /// In a sample with one fragment.
    covariance: DMatrix<f64>,
    /// A column for each sample.
    departures: DMatrix<f64>,
    fragments: Vec<f64>,
}

/// What the samples say of each source's σ², given the current ones.
struct Spread {
    /// The sum of the squares of the posterior means of δ.
    squares: DVector<f64>,
    /// The sum of the shares of σ² that the reads can see. `squares` is expected to be σ² times this.
    degrees: DVector<f64>,
}

/// For each group that has two or more active sources.
pub fn departures(
    set: &SourceSet,
    shared: &SharedFit,
    evidence: &CohortEvidence,
) -> Vec<Departures> {
    let slots = Vec::from_iter(0..shared.active.len());
    let groups =
        slots.chunk_by(|&a, &b| set.group_of[shared.active[a]] == set.group_of[shared.active[b]]);
    let of_group = |slots: &[usize]| {
        let (first, size) = (slots[0], slots.len());
        let of_kind = |(library_group, covariance): (usize, &DMatrix<f64>)| {
            let all = evidence.samples.iter();
            let samples = Vec::from_iter(all.filter(|evidence| {
                evidence.library_group == library_group && evidence.fragments[first] >= 1.0
            }));
            let covariance = covariance.view((first, first), (size, size));
            OfKind {
                covariance: covariance.add_scalar(FREE_LEVEL * covariance.diagonal().max()),
                departures: DMatrix::from_fn(size, samples.len(), |slot, sample| {
                    samples[sample].departures[first + slot]
                }),
                fragments: samples
                    .iter()
                    .map(|evidence| evidence.fragments[first])
                    .collect(),
            }
        };
        let by_kind: Vec<OfKind> = evidence
            .covariances
            .iter()
            .enumerate()
            .map(of_kind)
            .collect();
        let sources = shared.active[first..first + size].to_vec();
        Departures {
            shares: DVector::from_fn(size, |slot, _| shared.shares[sources[slot]]),
            samples: by_kind.iter().map(|kind| kind.fragments.len() as f64).sum(),
            sources,
            by_kind,
        }
    };
    groups
        .filter(|slots| slots.len() > 1)
        .map(of_group)
        .collect()
}

impl Departures {
    /// In the basis in which both the `variances` and the noise are diagonal, each sample's
    /// posterior is a shrinking of each coordinate.
    fn spread(&self, variances: &DVector<f64>) -> Spread {
        let size = variances.len();
        let per_deviation = variances.map(|variance| variance.sqrt().recip());
        let mut spread = Spread {
            squares: DVector::zeros(size),
            degrees: DVector::zeros(size),
        };
        for library_group in &self.by_kind {
            let noise = library_group
                .covariance
                .component_mul(&(&per_deviation * per_deviation.transpose()));
            let Some(eigen) = noise.try_symmetric_eigen(1e-14, 1000) else {
                continue;
            };
            let whitened = DMatrix::from_diagonal(&per_deviation) * &library_group.departures;
            let seen = DMatrix::from_fn(size, library_group.fragments.len(), |axis, sample| {
                1.0 / (1.0 + eigen.eigenvalues[axis].max(0.0) / library_group.fragments[sample])
            });
            let axes = eigen.eigenvectors;
            let means = &axes * axes.tr_mul(&whitened).component_mul(&seen);
            spread.squares += means
                .component_mul(&means)
                .column_sum()
                .component_mul(variances);
            spread.degrees += axes.component_mul(&axes) * seen.column_sum();
        }
        // The shared fit has used up one sample's worth.
        spread.degrees *= (1.0 - self.samples.recip()).max(0.0);
        spread
    }
}

impl Variation {
    /// What a cohort with too few genes to tell is taken to have.
    pub const USUAL: Self = Self {
        of_all: 0.05,
        of_minor: 0.01,
    };

    fn usual(self, share: f64) -> f64 {
        self.of_all + self.of_minor / share
    }

    /// The most probable σ² of a group's sources, by MacKay's fixed point, with the last `Spread`.
    fn of_group(self, group: &Departures) -> (DVector<f64>, Spread) {
        let usual = group.shares.map(|share| self.usual(share));
        let moderated = |spread: &Spread| {
            (&usual * PRIOR_DEGREES + &spread.squares)
                .component_div(&spread.degrees.add_scalar(PRIOR_DEGREES))
        };
        let mut spread = group.spread(&usual);
        for _ in 1..ROUNDS {
            spread = group.spread(&moderated(&spread));
        }
        (moderated(&spread), spread)
    }

    /// σ² for each of a locus's `sources`. One that is alone in its group has none.
    pub fn of_sources(self, groups: &[Departures], sources: usize) -> Vec<Option<f64>> {
        let mut all = vec![None; sources];
        for group in groups {
            for (&source, &variance) in group.sources.iter().zip(&self.of_group(group).0) {
                all[source] = Some(variance);
            }
        }
        all
    }

    /// Scales each part until the sources in which it is large vary as much as it says.
    pub fn learn(mut self, groups: &[Departures]) -> Self {
        for _ in 0..LEARNING_ROUNDS {
            // Each part starts with one sample's worth of its usual value.
            let mut observed = [
                Self::USUAL.of_all / self.of_all,
                Self::USUAL.of_minor / self.of_minor,
            ];
            let mut expected = [1.0; 2];
            for group in groups {
                let (variances, spread) = self.of_group(group);
                for (slot, &share) in group.shares.iter().enumerate() {
                    let of_all = self.of_all / self.usual(share);
                    for (part, weight) in [of_all, 1.0 - of_all].into_iter().enumerate() {
                        observed[part] += weight * spread.squares[slot] / variances[slot];
                        expected[part] += weight * spread.degrees[slot];
                    }
                }
            }
            self.of_all *= observed[0] / expected[0];
            self.of_minor *= observed[1] / expected[1];
        }
        self
    }
}
