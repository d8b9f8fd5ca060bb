//! A gene's forms as they are tested: those that the reads cannot separate count as one unit.

use nalgebra::{DMatrix, DVector};

use crate::{
    design::Design,
    linear::{Fit, Noise, Solution},
    variation::Variation,
};

/// A gene is tested if the samples that express it have this many fragments on average. A group
/// expresses it if its samples have as many in all.
const MIN_FRAGMENTS: f64 = 10.0;
/// A sample counts for a gene if it has this many fragments there.
const MIN_IN_SAMPLE: f64 = 1.0;
/// A form is expressed if it has this share on average, or the second in any one sample.
const MIN_MEAN_SHARE: f64 = 0.005;
const MIN_TOP_SHARE: f64 = 0.1;
/// Evidence can have a mean below 0. The biological variance is that of at least this share.
const LEAST_SHARE: f64 = 0.002;
/// A sample's own fit states little doubt about a form that it has at 0, so this much of the
/// variance of counting is added.
const COUNTING: f64 = 0.3;
/// Two forms are one unit if a sample's standard deviation of either's part of their sum is above
/// this. An even guess has 0.29, and an exact tie 0.5.
const UNRESOLVED: f64 = 0.35;
/// Their errors must also mirror each other, with a correlation below this.
const MIRRORED: f64 = -0.8;

/// One gene in every sample.
pub struct Observed<'a> {
    pub fragments: &'a DVector<f64>,
    /// A row for each sample, and a column for each form.
    pub shares: &'a DMatrix<f64>,
    /// Whether the shares may lie beyond 0 and 1, so that their stated variance holds there too.
    pub is_evidence: bool,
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
    pub solution: Solution,
    /// The covariance of the shares from counting and ambiguity, in a sample of one fragment.
    pub technical: DMatrix<f64>,
    /// That from biology, at a dispersion of 1: the Dirichlet distribution's.
    pub biological: DMatrix<f64>,
    /// As in `Observed`. `biological` has been multiplied by it.
    pub(crate) dispersion: f64,
    /// For each layer of the fit, the sums of products of its residuals.
    pub(crate) residual_products: Vec<DMatrix<f64>>,
    /// Directions whose errors are independent at any spread, each with its technical variance. Their
    /// biological variance is 1.
    basis: Vec<(DVector<f64>, f64)>,
}

impl FittedGene {
    pub fn new(gene: &Observed, design: &Design, variation: &Variation) -> Result<Self, Untested> {
        if gene.shares.ncols() < 2 {
            return Err(Untested::OneForm);
        }
        let fragments = expressing(gene, design);
        let present = fragments.iter().filter(|&&own| own > 0.0).count();
        let depth = fragments.sum() / present.max(1) as f64;
        if depth < MIN_FRAGMENTS {
            return Err(Untested::TooFewFragments);
        }
        let weight = |fragments: f64| variation.usual.weight(fragments.recip(), 1.0);
        let weights = fragments.map(|own| {
            if own > 0.0 {
                weight(own) / weight(depth)
            } else {
                0.0
            }
        });
        let all_means = gene.shares.tr_mul(&weights) / weights.sum();
        let is_expressed = |&slot: &usize| {
            all_means[slot] >= MIN_MEAN_SHARE
                || gene.shares.column(slot).component_mul(&weights).amax() >= MIN_TOP_SHARE
        };
        let forms: Vec<usize> = (0..all_means.len()).filter(is_expressed).collect();
        if forms.len() < 2 {
            return Err(Untested::OneExpressedForm);
        }
        let mut mean_shares = all_means
            .select_rows(&forms)
            .map(|share| share.max(LEAST_SHARE));
        mean_shares /= mean_shares.sum().max(1.0);
        let biological = dirichlet(&mean_shares) * gene.dispersion;
        let stated = (gene.technical)(&forms);
        let units = group(&(&stated / depth), &mean_shares);
        if units.nrows() < 2 {
            return Err(Untested::Indistinguishable);
        }
        let fit = Fit::new(design, &fragments, &|stratum| variation.spread_of(stratum))
            .map_err(|_| Untested::TooFewSamples)?;
        let solution = fit.solve(&gene.shares.select_columns(&forms));
        let products = |rows: &[usize]| {
            let residuals = solution.residuals.select_rows(rows);
            residuals.tr_mul(&residuals)
        };
        let counting = if gene.is_evidence { 0.0 } else { COUNTING };
        let mut fitted = Self {
            residual_products: fit.layers.iter().map(|own| products(&own.rows)).collect(),
            technical: stated + &biological * counting,
            forms,
            units,
            mean_shares,
            depth,
            fit,
            solution,
            biological,
            dispersion: gene.dispersion,
            basis: Vec::new(),
        };
        fitted.basis = fitted.find_basis().ok_or(Untested::Indistinguishable)?;
        Ok(fitted)
    }

    /// That of the shares in a sample of mean depth, at the usual spread.
    pub(crate) fn covariance_of_one_sample(&self, variation: &Variation) -> DMatrix<f64> {
        let usual = variation.usual;
        &self.technical * (usual.technical / self.depth) + &self.biological * usual.biological
    }

    /// The units as free directions: each one's share, but for the largest, which the rest imply.
    pub(crate) fn free_units(&self) -> DMatrix<f64> {
        let largest = (&self.units * &self.mean_shares).imax();
        self.units.clone().remove_row(largest)
    }

    /// As many as there are free units, each with its variances. Each unit's own share would span
    /// the same, but those are correlated, and all dominated by the gene's worst ambiguity.
    pub(crate) fn independent_directions(
        &self,
    ) -> impl ExactSizeIterator<Item = (&DVector<f64>, Noise<f64>)> {
        self.basis.iter().map(|(direction, technical)| {
            let noise = Noise {
                technical: *technical,
                biological: 1.0,
            };
            (direction, noise)
        })
    }

    fn find_basis(&self) -> Option<Vec<(DVector<f64>, f64)>> {
        let free = self.free_units();
        let factor = (&free * &self.biological * free.transpose()).cholesky()?;
        let whitened = factor.l().solve_lower_triangular(&free)?;
        let technical = &whitened * &self.technical * whitened.transpose();
        let most_steps = 500 + 30 * technical.nrows();
        let eigen = technical.try_symmetric_eigen(1e-10, most_steps)?;
        let pairs = eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues);
        Some(Vec::from_iter(pairs.map(|(vector, value)| {
            (whitened.tr_mul(&vector), value.max(0.0))
        })))
    }
}

/// The covariance of one molecule's form.
pub fn dirichlet(shares: &DVector<f64>) -> DMatrix<f64> {
    DMatrix::from_diagonal(shares) - shares * shares.transpose()
}

/// The fragments of the samples that express the gene in a group that does, and otherwise 0.
fn expressing(gene: &Observed, design: &Design) -> DVector<f64> {
    // A few fragments may all be taken for pre-mRNA, and then no form has a share.
    let has_shares = |sample: usize| gene.shares.row(sample).iter().any(|&own| own != 0.0);
    let mut fragments = gene.fragments.map_with_location(|sample, _, own| {
        if own >= MIN_IN_SAMPLE && has_shares(sample) {
            own
        } else {
            0.0
        }
    });
    let mut of_groups = vec![0.0; design.groups.len()];
    for (&group, own) in design.group_of.iter().zip(&fragments) {
        of_groups[group] += own;
    }
    for (&group, own) in design.group_of.iter().zip(&mut fragments) {
        if of_groups[group] < MIN_FRAGMENTS {
            *own = 0.0;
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
