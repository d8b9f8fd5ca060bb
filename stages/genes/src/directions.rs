//! Fragments by their direction, from which a library's strandedness is inferred.

use saseq_schemas::facts::Strandedness;

use crate::{index::Index, span::Strand};

/// Fragments by whether their first read runs with their transcript or against it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Directions {
    pub sense: f64,
    pub antisense: f64,
}

impl Directions {
    /// The largest fifth of the genes, within these bounds, weigh no more than the last of them.
    const FEWEST_CAPPED: usize = 2;
    const MOST_CAPPED: usize = 20;
    /// Any gene may weigh this many fragments, so that stray reads cannot outvote an expressed one.
    const LEAST_CAP: f64 = 100.0;

    /// What fragments that are compatible with `isoforms` say, and in which gene.
    /// `None` unless all of those lie on one known strand.
    pub fn of_class(
        index: &Index,
        isoforms: &[u32],
        reverse: bool,
        fragments: f64,
    ) -> Option<(usize, Self)> {
        let first = *isoforms.first()? as usize;
        let strand = index.strand_of(first);
        let agree = isoforms
            .iter()
            .all(|&other| index.strand_of(other as usize) == strand);
        let mut directions = Self::default();
        if strand.admits(Strandedness::Forward, reverse) {
            directions.sense = fragments;
        } else {
            directions.antisense = fragments;
        }
        (agree && strand != Strand::Unknown).then_some((index.isoforms[first].gene, directions))
    }

    /// The sum over genes, with the largest scaled down so that none can decide for the others.
    pub fn balanced(genes: &[Self]) -> Self {
        let mut totals: Vec<f64> = genes.iter().map(Self::total).collect();
        totals.sort_unstable_by(|a, b| b.total_cmp(a));
        let capped = (genes.len() / 5).clamp(Self::FEWEST_CAPPED, Self::MOST_CAPPED);
        let cap = totals
            .get(capped - 1)
            .map_or(f64::INFINITY, |last| last.max(Self::LEAST_CAP));
        let mut sum = Self::default();
        for gene in genes {
            let scale = (cap / gene.total()).min(1.0);
            sum.sense += scale * gene.sense;
            sum.antisense += scale * gene.antisense;
        }
        sum
    }

    pub fn total(&self) -> f64 {
        self.sense + self.antisense
    }

    pub fn sense_share(&self) -> f64 {
        if self.total() > 0.0 {
            self.sense / self.total()
        } else {
            0.5
        }
    }

    /// Three standard errors of the share at most, which keeps a few fragments from deciding.
    pub fn margin(&self) -> f64 {
        1.5 / self.total().sqrt()
    }
}

impl std::ops::AddAssign for Directions {
    fn add_assign(&mut self, other: Self) {
        self.sense += other.sense;
        self.antisense += other.antisense;
    }
}
