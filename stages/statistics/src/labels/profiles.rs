//! The shares by which samples are judged: one from each of the genes that vary most. Their choice
//! does not look at the labels.

use nalgebra::{DMatrix, DVector};

use crate::{
    levels::Level,
    linear::{Fit, Stratum},
    units::FittedGene,
    variation::Variation,
};

/// More genes than this would add time and noise.
pub const MAX_GENES: usize = 2000;
/// A gene needs this many fragments in the average sample.
pub const MIN_MEAN_FRAGMENTS: f64 = 20.0;
/// A share varies at least as one of this size does.
const LEAST_SHARE: f64 = 0.02;

/// Both have a row for each sample, and a column for each gene.
pub struct Profiles {
    pub shares: DMatrix<f64>,
    pub fragments: DMatrix<f64>,
}

impl Profiles {
    /// Roughly, that of a share between samples with so many fragments of its gene.
    pub fn usual_variance(share: f64, fragments: f64) -> f64 {
        binomial(share) * (fragments.recip() + Variation::USUAL.dispersion(Stratum::Between))
    }

    /// Takes out the effects of the covariates of a `fit` of all the samples.
    pub(super) fn without_covariates(mut self, fit: &Fit) -> Self {
        self.shares = fit.without_covariates(&self.shares);
        self
    }
}

/// The variance of whether one molecule has a form with this share.
pub(super) fn binomial(share: f64) -> f64 {
    let share = share.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE);
    share * (1.0 - share)
}

/// One unit's share in every sample. A sample that lacks the gene has the mean share.
pub struct Profile {
    /// Its variance ÷ the usual.
    interest: f64,
    shares: DVector<f64>,
    fragments: DVector<f64>,
}

impl Profile {
    pub fn more_telling(self, other: Self) -> Self {
        if other.interest > self.interest {
            other
        } else {
            self
        }
    }

    /// A level as a share that varies as much. `None` for a shallow gene.
    pub fn of_level(level: &Level, fragments: &DVector<f64>) -> Option<Self> {
        let (mean, depth) = (level.logs.mean(), fragments.mean());
        (depth >= MIN_MEAN_FRAGMENTS).then(|| Self {
            interest: level.logs.variance() / Profiles::usual_variance(0.5, depth),
            shares: level.logs.map(|log| (1.0 + (log - mean).tanh()) / 2.0),
            fragments: fragments.map(|own| own.midpoint(depth)),
        })
    }

    /// The profile of the unit that varies most. `None` for a shallow gene.
    pub fn of(gene: &FittedGene, variation: &Variation) -> Option<Self> {
        if gene.depth < MIN_MEAN_FRAGMENTS {
            return None;
        }
        let fragments = &gene.fragments;
        let of_unit = |members: DVector<f64>| {
            let shares = &gene.shares * &members;
            let mean = shares.dot(fragments) / fragments.sum();
            let squares = shares.map(|share| (share - mean).powi(2)).dot(fragments);
            let usual = gene
                .noise_along(&members)
                .dot(variation.of_usual_sample(gene.depth));
            Self {
                interest: squares / fragments.sum() / usual,
                shares: shares.zip_map(
                    fragments,
                    |share, count| if count > 0.0 { share } else { mean },
                ),
                fragments: fragments.clone(),
            }
        };
        let each = gene.units.row_iter().map(|unit| of_unit(unit.transpose()));
        each.reduce(Self::more_telling)
    }
}

/// Keeps the most interesting of the profiles that it is given, and never many more.
#[derive(Default)]
pub struct MostTelling(Vec<Profile>);

impl MostTelling {
    pub fn extend(&mut self, profiles: impl IntoIterator<Item = Profile>) {
        self.0.extend(profiles);
        if self.0.len() >= 2 * MAX_GENES {
            self.thin();
        }
    }

    fn thin(&mut self) {
        self.0.sort_by(|a, b| b.interest.total_cmp(&a.interest));
        self.0.truncate(MAX_GENES);
    }

    pub fn into_profiles(mut self, samples: usize) -> Profiles {
        self.thin();
        let matrix = |of_gene: fn(&Profile) -> &DVector<f64>| {
            DMatrix::from_fn(samples, self.0.len(), |sample, gene| {
                of_gene(&self.0[gene])[sample]
            })
        };
        Profiles {
            shares: matrix(|profile| &profile.shares),
            fragments: matrix(|profile| &profile.fragments),
        }
    }
}
