//! Each group's mean and variance in each gene, with any samples left out.

use super::{Profiles, profiles::binomial};
use crate::robust::median;

/// A sample's share counts if it has this many fragments of the gene.
pub(super) const MIN_FRAGMENTS: f64 = 10.0;
/// What a group's other genes add to the degrees of freedom of its variance in one.
const PRIOR_DEGREES: f64 = 2.0;
/// Samples that are copies of one another have no variance, and are given this part of the usual.
const LEAST_SCALE: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    pub count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    /// With a `sign` of −1, the share is taken out again.
    pub fn add(&mut self, share: f64, sign: f64) {
        self.count += sign;
        self.sum += sign * share;
        self.squares += sign * share * share;
    }

    /// The sum of squared distances from the mean.
    pub fn spread(self) -> f64 {
        (self.squares - self.sum * self.sum / self.count).max(0.0)
    }
}

/// One group in one gene.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub mean: f64,
    /// Moderated by the group's other genes.
    pub variance: f64,
    pub degrees: f64,
    count: f64,
}

impl Summary {
    pub fn variance_of_mean(self) -> f64 {
        self.variance / self.count
    }
}

#[derive(Clone)]
struct Group {
    size: usize,
    /// One for each gene.
    moments: Vec<Moments>,
    /// The median gene's variance ÷ its `Gene::usual_variance`.
    scale: f64,
}

#[derive(Clone, Copy)]
struct Gene {
    /// The variance of whether one molecule has the form.
    binomial: f64,
    /// Between samples, but for a factor.
    usual_variance: f64,
}

#[derive(Clone)]
pub(super) struct Groups<'a> {
    profiles: &'a Profiles,
    group_of: Vec<Option<usize>>,
    groups: Vec<Group>,
    genes: Vec<Gene>,
}

impl<'a> Groups<'a> {
    pub fn new(profiles: &'a Profiles, group_of: &[Option<usize>]) -> Self {
        let gene = |column: usize| {
            let fragments = profiles.fragments.column(column);
            let mean = profiles.shares.column(column).dot(&fragments) / fragments.sum().max(1.0);
            Gene {
                binomial: binomial(mean),
                usual_variance: Profiles::usual_variance(mean, fragments.mean()),
            }
        };
        let empty = Group {
            size: 0,
            moments: vec![Moments::default(); profiles.shares.ncols()],
            scale: 1.0,
        };
        let count = group_of.iter().flatten().max().map_or(0, |last| last + 1);
        let mut groups = Self {
            profiles,
            group_of: group_of.to_vec(),
            groups: vec![empty; count],
            genes: (0..profiles.shares.ncols()).map(gene).collect(),
        };
        for (sample, group) in Vec::from_iter(groups.members()) {
            groups.groups[group].size += 1;
            groups.count(sample, group, 1.0);
        }
        groups.learn_scales();
        groups
    }

    pub fn without(&self, samples: &[usize]) -> Self {
        let mut rest = self.clone();
        for &sample in samples {
            if let Some(group) = rest.group_of[sample].take() {
                rest.groups[group].size -= 1;
                rest.count(sample, group, -1.0);
            }
        }
        rest.learn_scales();
        rest
    }

    fn count(&mut self, sample: usize, group: usize, sign: f64) {
        for gene in Vec::from_iter(self.genes_of(sample)) {
            let share = self.share(sample, gene);
            self.groups[group].moments[gene].add(share, sign);
        }
    }

    fn learn_scales(&mut self) {
        for group in &mut self.groups {
            let replicated = group
                .moments
                .iter()
                .zip(&self.genes)
                .filter(|(moments, _)| moments.count > 1.5);
            let ratios = replicated.map(|(moments, gene)| {
                // Wilson and Hilferty's median of χ².
                let degrees = moments.count - 1.0;
                let usual_squares = degrees * (1.0 - 2.0 / (9.0 * degrees)).powi(3);
                moments.spread() / (usual_squares * gene.usual_variance)
            });
            group.scale = median(ratios).max(LEAST_SCALE);
        }
    }

    /// Each sample that has a group, with its number.
    pub fn members(&self) -> impl Iterator<Item = (usize, usize)> {
        let numbered = self.group_of.iter().enumerate();
        numbered.filter_map(|(sample, &group)| Some((sample, group?)))
    }

    pub fn size(&self, group: usize) -> usize {
        self.groups[group].size
    }

    pub fn with_replicates(&self) -> impl Iterator<Item = usize> {
        (0..self.groups.len()).filter(|&group| self.size(group) >= 2)
    }

    /// The genes in which a sample's share counts.
    pub fn genes_of(&self, sample: usize) -> impl Iterator<Item = usize> {
        let fragments = &self.profiles.fragments;
        (0..self.genes.len()).filter(move |&gene| fragments[(sample, gene)] >= MIN_FRAGMENTS)
    }

    pub fn share(&self, sample: usize, gene: usize) -> f64 {
        self.profiles.shares[(sample, gene)]
    }

    /// The variance that counting gives a sample's share.
    pub fn counting(&self, sample: usize, gene: usize) -> f64 {
        self.genes[gene].binomial / self.profiles.fragments[(sample, gene)]
    }

    /// `None` if no sample of the group counts for the gene.
    pub fn of(&self, group: usize, gene: usize) -> Option<Summary> {
        self.summary(group, gene, self.groups[group].moments[gene])
    }

    /// A group's centre without one sample, which must count for the gene.
    pub fn beside(&self, sample: usize, group: usize, gene: usize) -> Option<Summary> {
        let mut moments = self.groups[group].moments[gene];
        if self.group_of[sample] == Some(group) {
            moments.add(self.share(sample, gene), -1.0);
        }
        self.summary(group, gene, moments)
    }

    fn summary(&self, group: usize, gene: usize, moments: Moments) -> Option<Summary> {
        let prior = self.groups[group].scale * self.genes[gene].usual_variance;
        let degrees = moments.count - 1.0 + PRIOR_DEGREES;
        (moments.count > 0.5).then(|| Summary {
            mean: moments.sum / moments.count,
            variance: (moments.spread() + PRIOR_DEGREES * prior) / degrees,
            degrees,
            count: moments.count,
        })
    }
}
