//! Each sample's own evidence at the shared fit: δ = I⁻¹·u, one step of Fisher scoring.
//!
//! δ is the part of itself by which a source departs from the shared fit. The score u is linear in
//! the sample's counts, so δ has a mean of 0 in any library unless the sample's shares do differ.
//! An estimate would stop at 0, and how often it does depends on the library. The information I
//! is that of all samples of the library group, since a sample's own would follow its noise.

use nalgebra::{DMatrix, DVector};

use super::{shared_fit::SharedFit, source_set::SourceSet};
use crate::locus::{
    data::{fitted_locus::Fitted, source::Prior},
    likelihood::{Curvature, Likelihood, posterior},
};

/// The information that a sample has of every share in any case, as a number of fragments. It
/// gives exact ties a variance that is finite, and larger than any share can have.
const RIDGE: f64 = 0.2;
/// A group with fewer fragments than this has no evidence in a sample.
const MIN_FRAGMENTS: f64 = 0.05;

/// One sample at the shared fit.
pub struct Counts<'a> {
    pub fitted: &'a Fitted<'a>,
    pub overdispersion: f64,
    /// Each source's Z.
    pub lengths: &'a [f64],
    /// The part of every Z that is not in the bins.
    pub cost: f64,
}

/// The sums over the samples of one library group. They are over the active sources, as all here is.
struct LibraryGroup {
    curvature: Curvature,
    scores: DVector<f64>,
    fragments: DVector<f64>,
    samples: f64,
}

pub struct Scores<'a> {
    set: &'a SourceSet<'a>,
    shared: &'a SharedFit,
    library_groups: Vec<LibraryGroup>,
    /// For now with u in the place of δ.
    samples: Vec<OwnEvidence>,
}

pub struct OwnEvidence {
    pub library_group: usize,
    /// δ
    pub departures: DVector<f64>,
    /// For each source, the fragments of its whole group.
    pub fragments: DVector<f64>,
}

pub struct CohortEvidence {
    pub samples: Vec<OwnEvidence>,
    /// For each library group, the covariance of δ in a sample that has one fragment in each group.
    pub covariances: Vec<DMatrix<f64>>,
}

impl<'a> Scores<'a> {
    pub fn new(set: &'a SourceSet<'a>, shared: &'a SharedFit, library_groups: usize) -> Self {
        let size = shared.active.len();
        let empty = |_| LibraryGroup {
            curvature: Curvature {
                classes: DMatrix::zeros(size, size),
                bins: DMatrix::zeros(size, size),
            },
            scores: DVector::zeros(size),
            fragments: DVector::zeros(size),
            samples: 0.0,
        };
        Self {
            set,
            shared,
            library_groups: (0..library_groups).map(empty).collect(),
            samples: Vec::new(),
        }
    }

    pub fn add(&mut self, library_group: usize, sample: &Counts) {
        let (active, x) = (&self.shared.active, &sample.fitted.x);
        let of_active = |value: &dyn Fn(usize) -> f64| {
            DVector::from_iterator(active.len(), active.iter().map(|&source| value(source)))
        };
        let flat = vec![
            Prior {
                count: 0.0,
                cost: sample.cost
            };
            x.len()
        ];
        let likelihood = Likelihood::of(sample.fitted, &flat);
        let point = likelihood.at(x.clone());
        let trust = sample.overdispersion.recip();
        let balance = likelihood.balance_at(&point, |source| x[source] > 0.0);
        let scores =
            of_active(&|source| trust * x[source] * (balance.pull[source] - balance.drag[source]));
        let of_groups = self
            .set
            .by_group(x.iter().zip(sample.lengths).map(|(x, length)| x * length));
        let fragments = of_active(&|source| of_groups[self.set.group_of[source]]);

        let abundances = of_active(&|source| x[source]);
        let scale = &abundances * abundances.transpose() * trust;
        let parts = likelihood.curvature_parts(&point, active);
        let sums = &mut self.library_groups[library_group];
        sums.curvature.classes += parts.classes.component_mul(&scale);
        sums.curvature.bins += parts.bins.component_mul(&scale);
        sums.scores += &scores;
        sums.fragments += &fragments;
        sums.samples += 1.0;
        self.samples.push(OwnEvidence {
            library_group,
            departures: scores,
            fragments,
        });
    }

    /// `None` if the information cannot be inverted.
    pub fn finish(mut self) -> Option<CohortEvidence> {
        let covariances: Vec<DMatrix<f64>> = self
            .library_groups
            .iter()
            .map(|library_group| self.covariance_of(library_group))
            .collect::<Option<_>>()?;
        for sample in &mut self.samples {
            let per_root = sample.fragments.map(|fragment| {
                if fragment < MIN_FRAGMENTS {
                    0.0
                } else {
                    fragment.sqrt().recip()
                }
            });
            let scaled = sample.departures.component_mul(&per_root);
            sample.departures =
                (&covariances[sample.library_group] * scaled).component_mul(&per_root);
        }
        Some(CohortEvidence {
            samples: self.samples,
            covariances,
        })
    }

    fn covariance_of(&self, library_group: &LibraryGroup) -> Option<DMatrix<f64>> {
        let mut curvature = Curvature {
            classes: library_group.curvature.classes.clone(),
            bins: library_group.curvature.bins.clone(),
        };
        for (slot, &source) in self.shared.active.iter().enumerate() {
            // Fragments that were expected and did not come are information too.
            let missing = (-library_group.scores[slot]).max(0.0);
            let prior = self.set.sources[source].prior.count;
            curvature.classes[(slot, slot)] +=
                missing + library_group.samples * (prior + RIDGE * self.shared.shares[source]);
        }
        let share = curvature.concave_share();
        let inverse = posterior::invert(curvature.classes - curvature.bins * share)?;
        let roots = library_group
            .fragments
            .map(|fragment| fragment.max(MIN_FRAGMENTS).sqrt());
        Some(inverse.component_mul(&(&roots * roots.transpose())))
    }
}
