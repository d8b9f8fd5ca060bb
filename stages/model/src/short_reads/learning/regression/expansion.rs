//! The log-likelihood of cells to second order in the coefficients, with each track's level and
//! each gene's λ at their best.

use nalgebra::{DMatrix, DVector};

use super::{Cell, GeneCells, LocusCells, PerGene, Problem};

/// Reweighting steps that find a track's level.
const LEVEL_STEPS: usize = 3;

/// The log-likelihood rises by gradient·δ − ½·δᵀ·curvature·δ when the coefficients move by δ.
#[derive(Clone)]
pub struct Expansion {
    pub gradient: DVector<f64>,
    pub curvature: DMatrix<f64>,
}

impl Expansion {
    pub fn zero(size: usize) -> Self {
        Self {
            gradient: DVector::zeros(size),
            curvature: DMatrix::zeros(size, size),
        }
    }

    pub fn sum(parts: &[Self], size: usize) -> Self {
        let mut sum = Self::zero(size);
        for part in parts {
            sum.gradient += &part.gradient;
            sum.curvature += &part.curvature;
        }
        sum
    }

    pub fn without(&self, part: &Self) -> Self {
        Self {
            gradient: &self.gradient - &part.gradient,
            curvature: &self.curvature - &part.curvature,
        }
    }

    pub fn gain(&self, change: &DVector<f64>) -> f64 {
        self.gradient.dot(change) - change.dot(&(&self.curvature * change)) / 2.0
    }

    pub fn add_gene(
        &mut self,
        problem: &Problem,
        locus: &LocusCells,
        gene: &GeneCells,
        coefficients: &DVector<f64>,
    ) {
        let mut change = coefficients - problem.current;
        let mut own = Self::zero(change.len());
        if let Some(per_gene) = problem.per_gene {
            // The gene keeps the λ that its own fit gave it, whatever the sample's has become.
            change[per_gene.coefficient] = 0.0;
        }
        for track in &gene.tracks {
            own.add_track(locus, &locus.cells[track.cells.clone()], &change);
        }
        if let Some(per_gene) = problem.per_gene {
            own.free_bias(per_gene, gene.bias - coefficients[per_gene.coefficient]);
        }
        self.gradient += own.gradient;
        self.curvature += own.curvature;
    }

    /// Adds cells that share a level.
    fn add_track(&mut self, locus: &LocusCells, cells: &[Cell], change: &DVector<f64>) {
        let features_of = |cell: &Cell| &locus.features[cell.features.clone()];
        let mut exposures = Vec::with_capacity(cells.len());
        for cell in cells {
            let shift: f64 = features_of(cell)
                .iter()
                .map(|feature| feature.value * change[feature.coefficient])
                .sum();
            exposures.push(cell.exposure * shift.exp());
        }
        let level = best_level(cells, &exposures);
        if level == 0.0 {
            return;
        }
        // The same derivatives for the log level, which is then eliminated.
        let mut level_gradient = 0.0;
        let mut level_curvature = 0.0;
        let mut with_level = DVector::zeros(change.len());
        for (cell, exposure) in cells.iter().zip(exposures) {
            let expected = level * exposure;
            let trust = cell.weight / (1.0 + expected * cell.variance);
            let gradient = trust * (cell.seen - expected);
            let curvature = trust * expected;
            level_gradient += gradient;
            level_curvature += curvature;
            for feature in features_of(cell) {
                self.gradient[feature.coefficient] += gradient * feature.value;
                with_level[feature.coefficient] += curvature * feature.value;
                for other in features_of(cell) {
                    self.curvature[(other.coefficient, feature.coefficient)] +=
                        curvature * feature.value * other.value;
                }
            }
        }
        self.gradient
            .axpy(-level_gradient / level_curvature, &with_level, 1.0);
        self.curvature
            .ger(-level_curvature.recip(), &with_level, &with_level, 1.0);
    }

    /// Turns an expansion in one gene's own λ into one in the sample's, by integrating the gene's
    /// out. `departure` is the gene's λ less the sample's.
    fn free_bias(&mut self, per_gene: PerGene, departure: f64) {
        let PerGene {
            coefficient,
            variance,
        } = per_gene;
        let with_bias = self.curvature.column(coefficient).clone_owned();
        // First move the point of expansion to where the gene's λ is the sample's.
        self.gradient.axpy(departure, &with_bias, 1.0);
        let curvature = with_bias[coefficient] + variance.recip();
        self.gradient
            .axpy(-self.gradient[coefficient] / curvature, &with_bias, 1.0);
        self.curvature
            .ger(-curvature.recip(), &with_bias, &with_bias, 1.0);
    }
}

/// The level at which the cells' weighted residuals sum to 0.
pub fn best_level(cells: &[Cell], exposures: &[f64]) -> f64 {
    let mut level = 0.0;
    for _ in 0..LEVEL_STEPS {
        let mut seen = 0.0;
        let mut expected = 0.0;
        for (cell, exposure) in cells.iter().zip(exposures) {
            let trust = cell.weight / (1.0 + level * exposure * cell.variance);
            seen += trust * cell.seen;
            expected += trust * exposure;
        }
        level = if expected > 0.0 { seen / expected } else { 0.0 };
    }
    level
}
