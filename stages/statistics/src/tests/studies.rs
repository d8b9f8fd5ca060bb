//! Whole studies for the tests, simulated as counts and taken through every step.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::{Binomial, Gamma, StandardNormal};
pub use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use saseq_runtime::pipeline::Context;

use crate::{
    confounders,
    design::{Design, Request},
    screening,
    share_test::ShareTest,
    training::{TrainingGene, TrainingSet},
    units::{FittedGene, Observed, dirichlet},
    variation::Variation,
};

pub fn vector<const N: usize>(values: [f64; N]) -> DVector<f64> {
    DVector::from_column_slice(&values)
}

pub fn normal(deviation: f64, rng: &mut Rng) -> f64 {
    deviation * rng.sample::<f64, _>(StandardNormal)
}

pub fn log_normal(deviation: f64, rng: &mut Rng) -> f64 {
    normal(deviation, rng).exp()
}

/// Shares with this mean, and this multiple of the Dirichlet distribution's covariance. A share of 0
/// stays 0.
pub fn around(mean: &DVector<f64>, dispersion: f64, rng: &mut Rng) -> DVector<f64> {
    let drawn = mean
        .map(|share| Gamma::new(share / dispersion, 1.0).map_or(0.0, |gamma| rng.sample(gamma)));
    &drawn / drawn.sum()
}

/// The shares of two forms, of which the first has these log odds.
pub fn of_log_odds(log_odds: f64) -> DVector<f64> {
    let first = (1.0 + (-log_odds).exp()).recip();
    vector([first, 1.0 - first])
}

pub struct Gene {
    pub fragments: DVector<f64>,
    pub shares: DMatrix<f64>,
}

impl Gene {
    /// Each of the `samples` has its true shares, and its fragments.
    pub fn counted(samples: &[(DVector<f64>, u64)], rng: &mut Rng) -> Self {
        let counted = |(shares, fragments): &(DVector<f64>, u64)| {
            let (mut left, mut rest) = (*fragments, 1.0);
            shares.transpose().map(|share| {
                let chance = f64::clamp(share / f64::max(rest, 1e-12), 0.0, 1.0);
                let count = rng.sample(Binomial::new(left, chance).unwrap());
                (left, rest) = (left - count, rest - share);
                count as f64 / *fragments.max(&1) as f64
            })
        };
        Self {
            shares: DMatrix::from_rows(&Vec::from_iter(samples.iter().map(counted))),
            fragments: DVector::from_fn(samples.len(), |sample, _| samples[sample].1 as f64),
        }
    }

    pub fn observed<T>(&self, work: impl FnOnce(&Observed) -> T) -> T {
        let pooled = self.shares.tr_mul(&self.fragments) / self.fragments.sum();
        work(&Observed {
            fragments: &self.fragments,
            shares: &self.shares,
            estimates: &self.shares,
            dispersion: 1.0,
            technical: &|forms| dirichlet(&pooled.select_rows(forms)),
        })
    }

    /// `None` if it cannot be tested.
    pub fn p_value(&self, design: &Design, variation: &Variation) -> Option<f64> {
        let fitted = self
            .observed(|gene| FittedGene::new(gene, design, variation))
            .ok()?;
        let none = DMatrix::zeros(fitted.forms.len(), fitted.forms.len());
        Some(
            ShareTest::new(&fitted, variation)
                .p_values(&none, design.min_change)
                .of_gene,
        )
    }
}

pub struct Tested {
    pub design: Design,
    pub variation: Variation,
    /// The number and the p-value of each tested gene, best first.
    pub p_values: Vec<(usize, f64)>,
}

impl Tested {
    pub fn new(request: &Request, genes: &[Gene]) -> Self {
        let asked = Design::new(request).unwrap();
        let taught = |(number, gene): (usize, &Gene)| {
            gene.observed(|gene| TrainingGene::new(number, gene, &asked))
        };
        let training = TrainingSet::new(
            genes.iter().enumerate().filter_map(taught).collect(),
            asked.samples.len(),
        );
        let design = confounders::allow_for(&asked, request, &training);
        let variation = Variation::learn(&training, &design, Context::silent(1)).unwrap();
        let tested =
            |(number, gene): (usize, &Gene)| Some((number, gene.p_value(&design, &variation)?));
        let mut p_values = Vec::from_iter(genes.iter().enumerate().filter_map(tested));
        p_values.sort_by(|a, b| a.1.total_cmp(&b.1));
        Self {
            design,
            variation,
            p_values,
        }
    }

    /// The codes of the design's warnings.
    pub fn warnings(&self) -> Vec<&str> {
        self.design
            .warnings
            .iter()
            .map(|warning| warning.code.as_str())
            .collect()
    }

    /// The numbers of the called genes.
    pub fn called(&self) -> Vec<usize> {
        let q_values = screening::q_values(&Vec::from_iter(self.p_values.iter().map(|&(_, p)| p)));
        let called = &self.p_values[..q_values.partition_point(|&q| q <= 0.05)];
        called.iter().map(|&(gene, _)| gene).collect()
    }

    /// The calls among the first so many genes, and those among the rest.
    pub fn right_and_false(&self, changed: usize) -> (usize, usize) {
        let called = self.called();
        let right = called.iter().filter(|&&gene| gene < changed).count();
        (right, called.len() - right)
    }
}
