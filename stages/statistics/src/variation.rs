//! How much shares vary between replicates, learned from all genes together.
//!
//! Along any direction of any gene, each stratum has about the variance that its `Spread` gives.
//! The `Scatter` says how far the true variances stray from that.

mod learning;
mod moderation;
mod tails;

use std::collections::BTreeMap;

use saseq_runtime::Result;

use self::learning::Residuals;
pub(crate) use self::{
    moderation::{Estimate, Moderated, Seen},
    tails::Tails,
};
use crate::{
    linear::{Noise, Stratum},
    share_test::ShareTest,
    units::FittedGene,
};

/// Counting and ambiguity give a form about this many times the variance of counting alone. It only
/// sets the weights of samples of unequal depth.
pub const USUAL_AMBIGUITY: f64 = 2.0;
/// From this dispersion on, an even share is likelier to be near 0 or 1 than near its mean.
const U_SHAPED: f64 = 1.0 / 3.0;

/// One replicate's shares have the covariance `technical` × what the fits stated, plus `biological`
/// × the Dirichlet distribution's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spread {
    pub technical: f64,
    pub biological: f64,
}

/// The true variance ÷ the expected is a product of factors: one of the gene, one of the direction
/// within it, one of the stratum and one of each sample. Each field is 1 ÷ the degrees of freedom of
/// a factor, so that they add up, and 0 says that the factor is always 1.
#[derive(Debug, Clone, Copy)]
pub struct Scatter {
    pub gene: f64,
    pub direction: f64,
    pub stratum: f64,
    pub sample: f64,
}

#[derive(Debug, Clone)]
pub struct Variation {
    /// That of the groups together, and of a stratum that has no replicates.
    pub usual: Spread,
    pub strata: BTreeMap<Stratum, Spread>,
    pub scatter: Scatter,
}

/// The genes that the variation is learned from.
pub trait Genes {
    /// What `of_gene` makes of each that can be fitted, always in the same order.
    fn map<T: Send>(
        &self,
        variation: &Variation,
        of_gene: impl Fn(&FittedGene) -> T + Sync,
    ) -> Result<Vec<T>>;
}

impl Spread {
    /// Gives all samples the same weight.
    pub(crate) const EVEN: Self = Self {
        technical: 0.0,
        biological: 1.0,
    };

    /// Of a row with these multiples of the two variances.
    pub(crate) fn weight(self, technical: f64, biological: f64) -> f64 {
        (USUAL_AMBIGUITY * self.technical * technical + self.biological * biological).recip()
    }

    /// Scales the two parts of a variance.
    pub(crate) fn times(self, noise: Noise<f64>) -> Noise<f64> {
        Noise {
            technical: self.technical * noise.technical,
            biological: self.biological * noise.biological,
        }
    }

    /// From 0 to 1: how far biology alone drives shares to 0 or 1, as in single cells. Samples that
    /// agree on such a share say nothing of its variance.
    pub(crate) fn at_bounds(self) -> f64 {
        (self.biological / U_SHAPED).min(1.0)
    }
}

impl Noise<f64> {
    /// The variance of something with these multiples of the two parts.
    pub(crate) fn dot(self, multiples: Self) -> f64 {
        self.technical * multiples.technical + self.biological * multiples.biological
    }
}

impl Scatter {
    /// What the other genes add to the degrees of freedom of one variance.
    pub fn prior_degrees(self) -> f64 {
        (self.gene + self.direction + self.stratum).recip()
    }
}

impl Variation {
    /// What a study with too few genes to tell is taken to have.
    pub const USUAL: Self = Self {
        usual: Spread {
            technical: 1.0,
            biological: 0.01,
        },
        strata: BTreeMap::new(),
        scatter: Scatter {
            gene: 0.1,
            direction: 0.1,
            stratum: 0.05,
            sample: 0.0,
        },
    };

    pub fn spread_of(&self, stratum: Stratum) -> Spread {
        self.strata.get(&stratum).copied().unwrap_or(self.usual)
    }

    pub fn learn(genes: &impl Genes) -> Result<Self> {
        let mut variation = Self::USUAL;
        // The samples' weights depend on the variation, so it is learned twice.
        for _ in 0..2 {
            variation = learning::learn(&genes.map(&variation, Residuals::of)?);
        }
        let tails = genes.map(&variation, |gene| ShareTest::new(gene, &variation).tails())?;
        variation.scatter.sample = tails::learn(&tails);
        Ok(variation)
    }
}
