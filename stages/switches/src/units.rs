//! A gene's isoforms as they are tested: those that the reads cannot separate count as one unit.

use nalgebra::{DMatrix, DVector};

use crate::{design::Design, gathering::Usage, linear::LinearFit, variation::Variation};

/// A gene is tested if its samples have this many fragments on average.
const MIN_FRAGMENTS: f64 = 10.0;
/// A sample counts for a gene if it has this many fragments there.
const MIN_IN_SAMPLE: f64 = 1.0;
/// An isoform is expressed if it has this share on average, or the second in any one sample.
const MIN_MEAN_SHARE: f64 = 0.005;
const MIN_TOP_SHARE: f64 = 0.1;
/// Evidence can have a mean below 0. The biological variance is that of at least this share.
const LEAST_SHARE: f64 = 0.002;
/// A sample's own fit states little doubt about an isoform that it has at 0, so this much of the
/// variance of counting is added.
const COUNTING: f64 = 0.3;
/// Two isoforms are one unit if a sample's standard deviation of either's part of their sum is
/// above this. An even guess has 0.29, and an exact tie 0.5.
const UNRESOLVED: f64 = 0.35;
/// Their errors must also mirror each other, with a correlation below this.
const MIRRORED: f64 = -0.8;

/// Why a gene was not tested.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Untested {
    OneIsoform,
    TooFewFragments,
    TooFewSamples,
    OneExpressedIsoform,
    Indistinguishable,
}

impl Untested {
    pub fn name(self) -> &'static str {
        match self {
            Self::OneIsoform => "one_isoform",
            Self::TooFewFragments => "too_few_fragments",
            Self::TooFewSamples => "too_few_samples",
            Self::OneExpressedIsoform => "one_expressed_isoform",
            Self::Indistinguishable => "indistinguishable",
        }
    }
}

/// A gene's expressed isoforms, fitted to the design. Nothing that decides whether or how a gene
/// is tested looks at the conditions, so the choice cannot bias the test.
pub struct FittedGene {
    /// Their places among the gene's transcripts. Vectors and matrices here are over these.
    pub isoforms: Vec<usize>,
    /// A row for each unit, with 1 for each of its isoforms.
    pub units: DMatrix<f64>,
    pub mean_shares: DVector<f64>,
    pub fit: LinearFit,
    /// The covariance of the shares from counting and ambiguity, in a sample of mean depth.
    pub technical: DMatrix<f64>,
    /// That from biology, at a dispersion of 1: the Dirichlet distribution's.
    pub biological: DMatrix<f64>,
}

impl FittedGene {
    pub fn new(usage: &Usage, design: &Design, variation: &Variation) -> Result<Self, Untested> {
        if usage.shares.ncols() < 2 {
            return Err(Untested::OneIsoform);
        }
        let depth = usage.fragments.mean();
        if depth < MIN_FRAGMENTS {
            return Err(Untested::TooFewFragments);
        }
        let weight = |fragments: f64| {
            if fragments < MIN_IN_SAMPLE {
                0.0
            } else {
                variation.weight(fragments, depth)
            }
        };
        let weights = usage.fragments.map(weight);
        let all_means = usage.shares.tr_mul(&weights) / weights.sum();
        let is_expressed = |&slot: &usize| {
            all_means[slot] >= MIN_MEAN_SHARE
                || usage.shares.column(slot).component_mul(&weights).amax() >= MIN_TOP_SHARE
        };
        let isoforms: Vec<usize> = (0..all_means.len()).filter(is_expressed).collect();
        if isoforms.len() < 2 {
            return Err(Untested::OneExpressedIsoform);
        }
        let mut mean_shares = all_means
            .select_rows(&isoforms)
            .map(|share| share.max(LEAST_SHARE));
        mean_shares /= mean_shares.sum().max(1.0);
        let biological =
            DMatrix::from_diagonal(&mean_shares) - &mean_shares * mean_shares.transpose();
        let stated = usage.technical(&isoforms) / depth;
        let units = group(&stated, &mean_shares);
        if units.nrows() < 2 {
            return Err(Untested::Indistinguishable);
        }
        let fit = LinearFit::new(design, &usage.shares.select_columns(&isoforms), &weights)
            .ok_or(Untested::TooFewSamples)?;
        let counting = if usage.is_evidence { 0.0 } else { COUNTING };
        let technical = stated + &biological * (counting / depth);
        Ok(Self {
            isoforms,
            units,
            mean_shares,
            fit,
            technical,
            biological,
        })
    }

    /// The units as free directions: each one's share, but for the largest, which the rest imply.
    pub fn free_units(&self) -> DMatrix<f64> {
        let largest = (&self.units * &self.mean_shares).imax();
        self.units.clone().remove_row(largest)
    }
}

/// Joins isoforms, least resolved first, until the reads separate all that are left.
fn group(covariance: &DMatrix<f64>, shares: &DVector<f64>) -> DMatrix<f64> {
    let mut units = DMatrix::identity(shares.len(), shares.len());
    loop {
        let covariance = &units * covariance * units.transpose();
        let shares = &units * shares;
        let doubt = |&(a, b): &(usize, usize)| {
            let correlation = covariance[(a, b)] / (covariance[(a, a)] * covariance[(b, b)]).sqrt();
            let of_difference = covariance[(a, a)] + covariance[(b, b)] - 2.0 * covariance[(a, b)];
            if correlation < MIRRORED {
                of_difference.sqrt() / 2.0 / (shares[a] + shares[b])
            } else {
                0.0
            }
        };
        let pairs =
            (0..shares.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let worst = pairs.max_by(|a, b| doubt(a).total_cmp(&doubt(b)));
        let Some((earlier, later)) = worst.filter(|pair| doubt(pair) > UNRESOLVED) else {
            return units;
        };
        let joined = units.row(earlier) + units.row(later);
        units.set_row(earlier, &joined);
        units = units.remove_row(later);
    }
}
