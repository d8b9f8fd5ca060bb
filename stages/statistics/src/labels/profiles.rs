//! The shares by which samples are judged: one from each of the genes that vary most. Their choice
//! does not look at the labels.

use nalgebra::{DMatrix, DVector};

use crate::{
    linear::along,
    units::{FittedGene, Observed},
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
        binomial(share) * (fragments.recip() + Variation::USUAL.usual.biological)
    }
}

/// The variance of whether one molecule has a form with this share.
pub(super) fn binomial(share: f64) -> f64 {
    let share = share.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE);
    share * (1.0 - share)
}

/// One unit's share in every sample, without the effects of the covariates.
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

    /// That of the unit that varies most. `None` for a shallow gene.
    pub fn of(gene: &FittedGene, observed: &Observed, variation: &Variation) -> Option<Self> {
        if gene.depth < MIN_MEAN_FRAGMENTS {
            return None;
        }
        let fragments = observed
            .fragments
            .map_with_location(|sample, _, own| own * f64::from(gene.fit.has(sample)));
        let of_units = observed.shares.select_columns(&gene.forms) * gene.units.transpose();
        let of_units = gene.fit.without_covariates(&of_units);
        let of_one_sample = gene.covariance_of_one_sample(variation);
        let interest = |unit: usize| {
            let mean = of_units.column(unit).dot(&fragments) / fragments.sum();
            let squares = of_units.column(unit).map(|own| (own - mean).powi(2));
            squares.dot(&fragments)
                / fragments.sum()
                / along(&of_one_sample, &gene.units.row(unit).transpose())
        };
        let each = (0..gene.units.nrows()).map(|unit| (unit, interest(unit)));
        let (unit, interest) = each.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Self {
            interest,
            shares: of_units.column(unit).into_owned(),
            fragments,
        })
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
            shares: matrix(|own| &own.shares),
            fragments: matrix(|own| &own.fragments),
        }
    }
}
