//! Learns the coefficients of all curves under one objective.
//!
//! A cell's count is negative binomial around level · exposure · exp(features · change), where
//! each track has a level of its own and each gene a λ of its own. The coefficients are drawn
//! towards the plain model, by as much as predicts held-out loci best.

mod expansion;
mod strengths;

use std::ops::Range;

use nalgebra::DVector;
use saseq_genes::side::Side;
use saseq_runtime::{Result, pipeline::Context};

use self::{expansion::Expansion, strengths::Penalty};
pub use self::{expansion::best_level, strengths::MIN_FOLDS};
use crate::short_reads::terms::curve::Group;

/// Loci are dealt into this many sets, each of which is held out in turn.
const FOLDS: usize = 8;
const MAX_STEPS: usize = 8;
/// A Newton step moves no coefficient further than this, since a logarithm's expansion soon fails.
const MAX_MOVE: f64 = 1.5;
/// A step that promises less log-likelihood than this is the last.
const TOLERANCE: f64 = 3.0;

/// The derivative of a cell's log rate by one coefficient.
pub struct Feature {
    pub coefficient: usize,
    pub value: f64,
}

/// The fragment ends of one stretch of one source.
pub struct Cell {
    /// The stretch, in bases inside the source's end on the side of its track.
    pub bases: Range<i32>,
    /// In units whose counting variance is their mean.
    pub seen: f64,
    /// What the current coefficients expect at a level of 1.
    pub exposure: f64,
    /// The variance of its local factor.
    pub variance: f64,
    /// From 0 to 1. Ends that other sources could have given mostly repeat what the model assumed.
    pub weight: f64,
    /// Its part of `LocusCells::features`.
    pub features: Range<usize>,
}

/// The cells of one side of one source.
pub struct TrackCells {
    /// The source's number in the locus's fit.
    pub source: usize,
    pub side: Side,
    /// Its part of `LocusCells::cells`.
    pub cells: Range<usize>,
}

pub struct GeneCells {
    /// The gene's λ, which the cells' exposures include.
    pub bias: f64,
    pub tracks: Vec<TrackCells>,
}

#[derive(Default)]
pub struct LocusCells {
    pub genes: Vec<GeneCells>,
    pub cells: Vec<Cell>,
    pub features: Vec<Feature>,
}

/// The one coefficient from which each gene departs by an amount of its own: λ.
#[derive(Clone, Copy)]
pub struct PerGene {
    pub coefficient: usize,
    pub variance: f64,
}

pub struct Problem<'a> {
    pub loci: &'a [LocusCells],
    /// The coefficients under which the cells' exposures were computed.
    pub current: &'a DVector<f64>,
    pub groups: &'a [Group],
    pub per_gene: Option<PerGene>,
}

/// The best coefficients, under the strengths that predict held-out loci best.
pub fn solve(problem: &Problem, context: Context) -> Result<DVector<f64>> {
    let size = problem.current.len();
    let mut penalty = Penalty::loosest(problem.groups, size);
    let mut coefficients = problem.current.clone();
    let mut has_strengths = false;
    for step in 0..MAX_STEPS {
        let folds = expand(problem, &coefficients, context)?;
        let whole = Expansion::sum(&folds, size);
        // The strengths are judged by the expansion, so they wait until that is near the optimum.
        let is_near = penalty.step(&whole, &coefficients).amax() < MAX_MOVE;
        if !has_strengths && (is_near || step == MAX_STEPS / 2) {
            penalty.cross_validate(&folds, &coefficients);
            has_strengths = true;
        }
        let change = penalty.step(&whole, &coefficients);
        let gain = change.dot(&(&whole.curvature * &change)) / 2.0;
        coefficients += change.map(|change| change.clamp(-MAX_MOVE, MAX_MOVE));
        if has_strengths && change.amax() < MAX_MOVE && (gain < TOLERANCE || change.amax() < 0.5) {
            break;
        }
    }
    Ok(coefficients)
}

/// The log-likelihood of each fold that has any cells, expanded around `coefficients`.
fn expand(
    problem: &Problem,
    coefficients: &DVector<f64>,
    context: Context,
) -> Result<Vec<Expansion>> {
    let loci: Vec<&LocusCells> = problem
        .loci
        .iter()
        .filter(|locus| !locus.genes.is_empty())
        .collect();
    Context::silent(context.threads).map("", 0..FOLDS.min(loci.len()), |fold| {
        let mut expansion = Expansion::zero(coefficients.len());
        for locus in loci.iter().skip(fold).step_by(FOLDS) {
            for gene in &locus.genes {
                expansion.add_gene(problem, locus, gene, coefficients);
            }
        }
        Ok(expansion)
    })
}
