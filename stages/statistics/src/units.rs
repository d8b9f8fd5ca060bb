//! A gene's forms as they are tested: those that the reads cannot separate count as one unit.

use nalgebra::{DMatrix, DVector};

use crate::{
    design::Design,
    linear::{Fit, Noise, along},
    response::Response,
    variation::Variation,
};

/// A gene is tested if the samples that express it have this many fragments on average. A group
/// expresses it if its samples have as many in all.
const MIN_FRAGMENTS: f64 = 10.0;
/// A sample counts for a gene if it has this many fragments there.
const MIN_IN_SAMPLE: f64 = 1.0;
/// A form is expressed if it has this share on average, or `stands_out` in any one sample.
const MIN_MEAN_SHARE: f64 = 0.005;
const STANDING_OUT_SHARE: f64 = 0.02;
const STANDING_OUT_FRAGMENTS: f64 = 5.0;
/// Evidence can have a mean below 0. Variances are those of at least this share.
pub const LEAST_SHARE: f64 = 0.001;
/// A form that few samples have is as prominent as if all had this part of the most that any has.
const PART_OF_TOP_SHARE: f64 = 0.1;
/// A fit may state little doubt about a form that is nearly absent. The technical variance is at
/// least this part of that of counting the gene's molecules.
const LEAST_COUNTING: f64 = 0.5;
/// Two forms are one unit if a sample's standard deviation of either's part of their sum is above
/// this. An even guess has 0.29, and an exact tie 0.5.
const UNRESOLVED: f64 = 0.35;
/// Their errors must also mirror each other, with a correlation below this.
const MIRRORED: f64 = -0.8;

/// One gene in every sample.
pub struct Observed<'a> {
    pub fragments: &'a DVector<f64>,
    /// What is tested: a row for each sample, and a column for each form. They may lie beyond 0 and 1.
    pub shares: &'a DMatrix<f64>,
    /// The shares as they are reported. They may be noisier than `shares`, but lean less.
    pub estimates: &'a DMatrix<f64>,
    /// Its biological variance ÷ that of a whole gene's shares.
    pub dispersion: f64,
    /// The covariance of some forms' shares that counting and ambiguity give a sample of one
    /// fragment.
    pub technical: &'a dyn Fn(&[usize]) -> DMatrix<f64>,
}

/// Why a gene was not tested.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Untested {
    OneForm,
    TooFewFragments,
    TooFewSamples,
    OneExpressedForm,
    Indistinguishable,
}

/// A gene's expressed forms, fitted to the design. Nothing that decides whether or how a gene is
/// tested looks at how the groups' shares differ, so the choice cannot bias the test.
pub struct FittedGene {
    /// Their places among the gene's forms. Vectors and matrices here are over these.
    pub forms: Vec<usize>,
    /// A row for each unit, with 1 for each of its forms.
    pub units: DMatrix<f64>,
    pub mean_shares: DVector<f64>,
    /// The mean fragments of the samples that express it.
    pub depth: f64,
    pub fit: Fit,
    /// As in `Observed`, but 0 for the samples that are not in the fit.
    pub(crate) fragments: DVector<f64>,
    /// As in `Observed`.
    pub(crate) shares: DMatrix<f64>,
    pub(crate) estimates: DMatrix<f64>,
    pub(crate) dispersion: f64,
    /// The covariance of the shares from counting and ambiguity, in a sample of one fragment.
    pub technical: DMatrix<f64>,
    /// The covariance of the shares from biology, at a dispersion of 1: the Dirichlet
    /// distribution's.
    pub biological: DMatrix<f64>,
}

/// Whether a form is plainly there in a sample that has so many `fragments` of its gene. Unlike a mean
/// share, this does not fade as samples that lack the form are added.
pub fn stands_out(share: f64, fragments: f64) -> bool {
    share >= STANDING_OUT_SHARE && share * fragments >= STANDING_OUT_FRAGMENTS
}

impl FittedGene {
    pub fn new(gene: &Observed, design: &Design, variation: &Variation) -> Result<Self, Untested> {
        if gene.shares.ncols() < 2 {
            return Err(Untested::OneForm);
        }
        let fragments = expressing(gene, design);
        let present = fragments.iter().filter(|&&fragment| fragment > 0.0).count();
        let depth = fragments.sum() / present.max(1) as f64;
        if depth < MIN_FRAGMENTS {
            return Err(Untested::TooFewFragments);
        }
        let weights = fragments.map(|fragment| variation.usual_weight(fragment));
        let all_means = gene.shares.tr_mul(&weights) / weights.sum();
        let is_expressed = |&slot: &usize| {
            let mut samples = gene.shares.column(slot).into_iter().zip(&fragments);
            all_means[slot] >= MIN_MEAN_SHARE
                || samples.any(|(&share, &fragments)| stands_out(share, fragments))
        };
        let forms: Vec<usize> = (0..all_means.len()).filter(is_expressed).collect();
        if forms.len() < 2 {
            return Err(Untested::OneExpressedForm);
        }
        let mut mean_shares = all_means
            .select_rows(&forms)
            .map(|share| share.max(LEAST_SHARE));
        mean_shares /= mean_shares.sum().max(1.0);
        let technical = (gene.technical)(&forms);
        let units = group(&(&technical / depth), &mean_shares);
        if units.nrows() < 2 {
            return Err(Untested::Indistinguishable);
        }
        let fit = Fit::new(design, &fragments, variation).map_err(|_| Untested::TooFewSamples)?;
        Ok(Self {
            fragments: fragments
                .map_with_location(|sample, _, fragment| fragment * f64::from(fit.has(sample))),
            shares: gene.shares.select_columns(&forms),
            estimates: gene.estimates.select_columns(&forms),
            dispersion: gene.dispersion,
            biological: dirichlet(&mean_shares) * gene.dispersion,
            technical,
            forms,
            units,
            mean_shares,
            depth,
            fit,
        })
    }

    /// The two variances of the shares along a direction.
    pub(crate) fn noise_along(&self, direction: &DVector<f64>) -> Noise<f64> {
        let biological = along(&self.biological, direction);
        Noise {
            technical: along(&self.technical, direction).max(LEAST_COUNTING * biological),
            biological,
        }
    }

    /// The samples' shares along a direction.
    pub(crate) fn response(&self, direction: &DVector<f64>) -> Response {
        let values = &self.shares * direction;
        Response::new(
            values,
            &self.mean_shares,
            direction,
            self.noise_along(direction),
        )
    }

    /// The shares of the gene that each unit may well gain or lose: its mean share, or more if a few
    /// samples have far more.
    pub(crate) fn prominences(&self) -> DVector<f64> {
        let of_units = &self.shares * self.units.transpose();
        let means = &self.units * &self.mean_shares;
        means.map_with_location(|unit, _, mean| {
            let samples = of_units.column(unit).into_iter().zip(&self.fragments);
            let present = samples.filter(|&(_, &fragments)| fragments > 0.0);
            let top = present.fold(0.0, |top, (&share, _)| share.max(top));
            mean.max(PART_OF_TOP_SHARE * top.min(means.max()))
        })
    }

    /// For an event, the prominence of its rarer form in its whole gene.
    pub fn prominence(&self) -> f64 {
        self.prominences().min() / self.dispersion
    }

    /// The units as free directions: each one's share, but for the largest, which the rest imply.
    pub(crate) fn free_units(&self) -> DMatrix<f64> {
        let largest = (&self.units * &self.mean_shares).imax();
        self.units.clone().remove_row(largest)
    }
}

/// The covariance of one molecule's form.
pub fn dirichlet(shares: &DVector<f64>) -> DMatrix<f64> {
    DMatrix::from_diagonal(shares) - shares * shares.transpose()
}

/// The fragments of the samples that express the gene in a group that does, and otherwise 0.
fn expressing(gene: &Observed, design: &Design) -> DVector<f64> {
    // A few fragments may all be taken for pre-mRNA, and then no form has a share.
    let has_shares = |sample: usize| gene.shares.row(sample).iter().any(|&share| share != 0.0);
    let mut fragments = gene.fragments.map_with_location(|sample, _, fragment| {
        if fragment >= MIN_IN_SAMPLE && has_shares(sample) {
            fragment
        } else {
            0.0
        }
    });
    let mut of_groups = vec![0.0; design.groups.len()];
    for (&group, count) in design.group_of.iter().zip(&fragments) {
        of_groups[group] += count;
    }
    for (&group, count) in design.group_of.iter().zip(&mut fragments) {
        if of_groups[group] < MIN_FRAGMENTS {
            *count = 0.0;
        }
    }
    fragments
}

/// Joins forms, least resolved first, until the reads separate all that are left.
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
