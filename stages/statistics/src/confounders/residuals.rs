//! What a design leaves unexplained in many genes, by ordinary least squares.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::study::CALLED;

use crate::{
    design::Design,
    linear::{Fit, p_of_ratio},
    screening,
};

/// A column counts if this much of its square is not in the earlier ones.
const INDEPENDENT: f64 = 1e-9;
/// Something moves a gene at this p-value. It is at work if it moves more genes than chance would, by
/// this share of them and by this many standard deviations.
const MOVING_P: f64 = 0.05;
const LEAST_EXCESS: f64 = 0.05;
const LEAST_DEVIATIONS: f64 = 4.0;
/// Groups overlap on a factor if their means lie within this many standard deviations of each other.
pub const MAX_GAP: f64 = 4.0;

/// Matrices have a row for each replicate: a sample, or the mean of a subject that lies in one group.
pub struct Residuals<'a> {
    design: &'a Design,
    fit: Fit,
    replicates: Vec<Vec<usize>>,
    /// Orthonormal columns that span the design. The last `tested` span what is tested.
    pub basis: DMatrix<f64>,
    tested: usize,
    /// A column for each gene. Each has length 1.
    pub of_genes: DMatrix<f64>,
    /// On the same scale, a row for each of the basis's tested columns: the genes' coefficients.
    pub effects: DMatrix<f64>,
    pub degrees: usize,
}

impl<'a> Residuals<'a> {
    /// `angles` has a row for each sample, and a column for each gene.
    pub fn new(design: &'a Design, angles: &DMatrix<f64>) -> Option<Self> {
        let (samples, blocks) = (design.samples.len(), &design.blocks);
        let are_replicates = !blocks.are_fixed && !design.has_spanning_subjects();
        let mut residuals = Self {
            design,
            fit: design.fit().ok()?,
            replicates: match are_replicates {
                true => blocks.members.clone(),
                false => (0..samples).map(|sample| vec![sample]).collect(),
            },
            basis: DMatrix::zeros(0, 0),
            tested: 0,
            of_genes: DMatrix::zeros(0, 0),
            effects: DMatrix::zeros(0, 0),
            degrees: 0,
        };
        let everyone = [Vec::from_iter(0..samples)];
        let levels = indicators(
            if are_replicates {
                &everyone
            } else {
                &blocks.members
            },
            samples,
        );
        residuals.basis = DMatrix::zeros(residuals.replicates.len(), 0);
        let cells = residuals.fit.cells.matrix.clone();
        for columns in [&levels, &design.nuisance, &cells] {
            let more = residuals.beyond_design(columns);
            let first = residuals.basis.ncols();
            residuals.tested = more.ncols();
            residuals
                .basis
                .resize_horizontally_mut(first + more.ncols(), 0.0);
            residuals
                .basis
                .columns_mut(first, more.ncols())
                .copy_from(&more);
        }
        residuals.degrees = residuals.replicates.len() - residuals.basis.ncols();
        residuals.take_genes(angles);
        Some(residuals)
    }

    fn take_genes(&mut self, angles: &DMatrix<f64>) {
        let values = self.of_replicates(angles);
        let left = self.unexplained(&values);
        let varying = Vec::from_iter(
            (0..left.ncols()).filter(|&gene| left.column(gene).norm_squared() > INDEPENDENT),
        );
        self.of_genes = left.select_columns(&varying);
        self.effects = self.tested_basis().transpose() * values.select_columns(&varying);
        for (mut residuals, mut effects) in self
            .of_genes
            .column_iter_mut()
            .zip(self.effects.column_iter_mut())
        {
            effects /= residuals.normalize_mut();
        }
    }

    pub fn tested_basis(&self) -> DMatrix<f64> {
        self.basis
            .columns(self.basis.ncols() - self.tested, self.tested)
            .into_owned()
    }

    pub fn of_replicates(&self, of_samples: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(
            self.replicates.len(),
            of_samples.ncols(),
            |replicate, column| {
                let samples = &self.replicates[replicate];
                samples
                    .iter()
                    .map(|&sample| of_samples[(sample, column)])
                    .sum::<f64>()
                    / samples.len() as f64
            },
        )
    }

    pub fn of_samples(&self, of_replicates: &DVector<f64>) -> DVector<f64> {
        let mut values = DVector::zeros(self.design.samples.len());
        for (samples, &value) in self.replicates.iter().zip(of_replicates) {
            samples.iter().for_each(|&sample| values[sample] = value);
        }
        values
    }

    fn unexplained(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        values - &self.basis * (self.basis.transpose() * values)
    }

    /// Orthonormal columns that span what the design does not give of these columns of the samples.
    fn beyond_design(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let columns = self.of_replicates(columns);
        orthonormal(self.unexplained(&columns), &columns)
    }

    /// The group of each replicate.
    pub fn groups(&self) -> Vec<usize> {
        self.replicates
            .iter()
            .map(|samples| self.design.group_of[samples[0]])
            .collect()
    }

    /// If these `columns` of the samples are at work beyond the design, how many genes they move.
    pub fn moved_by(&self, columns: &DMatrix<f64>) -> Option<usize> {
        let directions = self.beyond_design(columns);
        let left = self
            .degrees
            .checked_sub(directions.ncols())
            .filter(|&left| left >= 2)?;
        let explained = directions.transpose() * &self.of_genes;
        let odds = explained
            .column_iter()
            .map(|gene| gene.norm_squared() / (1.0 - gene.norm_squared()).max(INDEPENDENT));
        moved_genes(odds, directions.ncols(), left)
    }

    /// Whether what is tested moves many genes.
    pub fn is_tested_effect_at_work(&self) -> bool {
        let odds = self.effects.column_iter().map(|gene| gene.norm_squared());
        moved_genes(odds, self.tested, self.degrees).is_some()
    }

    /// The genes that a plain F test of what is tested would call.
    pub fn changing_genes(&self) -> Vec<usize> {
        let p_of = |gene: usize| {
            let odds = self.effects.column(gene).norm_squared();
            p_of_odds(odds, self.tested, self.degrees)
        };
        let mut genes = Vec::from_iter((0..self.effects.ncols()).map(|gene| (p_of(gene), gene)));
        genes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let q_values = screening::q_values(&Vec::from_iter(genes.iter().map(|&(p, _)| p)));
        genes.truncate(q_values.partition_point(|&q| q <= CALLED));
        genes.into_iter().map(|(_, gene)| gene).collect()
    }

    /// How many standard deviations the groups' means lie apart in a column of the samples' `scores`.
    pub fn gap_on(&self, scores: &DMatrix<f64>) -> f64 {
        let left = self.unexplained(&self.of_replicates(scores));
        let means = self.fit.solve(scores).means;
        (means.max() - means.min()) / (left.norm_squared() / self.degrees as f64).sqrt()
    }
}

/// Orthonormal columns that span those of `left`, each of which is what is left of one of `whole`.
pub fn orthonormal(mut left: DMatrix<f64>, whole: &DMatrix<f64>) -> DMatrix<f64> {
    let mut kept = Vec::new();
    for slot in 0..left.ncols() {
        if left.column(slot).norm_squared() > INDEPENDENT * whole.column(slot).norm_squared() {
            let column = left.column(slot).normalize();
            let mut later = left.columns_range_mut(slot + 1..);
            later.ger(-1.0, &column, &later.tr_mul(&column), 1.0);
            left.set_column(slot, &column);
            kept.push(slot);
        }
    }
    left.select_columns(&kept)
}

/// A column for each of these sets of samples.
pub fn indicators(sets: &[Vec<usize>], samples: usize) -> DMatrix<f64> {
    let mut columns = DMatrix::zeros(samples, sets.len());
    for (column, members) in sets.iter().enumerate() {
        members
            .iter()
            .for_each(|&sample| columns[(sample, column)] = 1.0);
    }
    columns
}

/// The F test of the `odds` of an explained sum of squares against what is left. Those two have these
/// degrees of freedom.
fn p_of_odds(odds: f64, explained: usize, left: usize) -> f64 {
    let (explained, left) = (explained as f64, left as f64);
    p_of_ratio(odds * left / explained, explained, left)
}

/// How many genes' `odds` pass that test, if that is many.
fn moved_genes(
    odds: impl ExactSizeIterator<Item = f64>,
    explained: usize,
    left: usize,
) -> Option<usize> {
    let genes = odds.len() as f64;
    let is_moved = |&odds: &f64| p_of_odds(odds, explained, left) < MOVING_P;
    let moved = odds.filter(is_moved).count();
    let by_chance = MOVING_P * genes;
    let least =
        (LEAST_EXCESS * genes).max(LEAST_DEVIATIONS * (by_chance * (1.0 - MOVING_P)).sqrt());
    (moved as f64 > by_chance + least).then_some(moved)
}
