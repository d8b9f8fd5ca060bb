//! One-Step and Iterative SASeq, as published, for one gene.
//!
//! The paper's symbols: e is the signal, S says which bases each isoform has, Ŝ is S with its naked
//! bases multiplied by 1 + σ, r is the gene's abundance and p the isoforms' proportions. Rows of S
//! repeat along a segment, so every product is formed from segment sums.

#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use crate::active_set::{self, Domain};

const MAX_ROUNDS: usize = 200;
const SETTLED: f64 = 1e-8;

/// What is judged naked as a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Regions {
    /// Exons of the union of the surviving isoforms.
    Exons,
    /// The same, cut at every edge of their exons.
    Segments,
    /// Single bases, naked when e is 0.
    Bases,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Shrinkage {
    /// α ÷ r.
    pub alpha: f64,
    /// σ ÷ r.
    pub sigma: f64,
    pub regions: Regions,
}

/// Bases that the same isoforms have.
#[derive(Debug, Clone, Default)]
pub struct Segment {
    pub bases: f64,
    pub bare_bases: f64,
    pub sum: f64,
    pub sum_of_squares: f64,
    /// Never empty.
    pub isoforms: Vec<usize>,
    /// Whether it starts where the previous segment ends.
    pub adjoins: bool,
}

#[derive(Debug, Clone)]
pub struct Fit {
    pub r: f64,
    pub p: DVector<f64>,
    /// ‖e − rSp‖ ÷ ‖e‖
    pub residual: f64,
    pub converged: bool,
    /// For each isoform, those that the signal cannot tell it from.
    pub ties: Vec<Vec<usize>>,
}

/// Each segment's ΣŜ² and ΣŜe, for an isoform that has it.
fn weighted(segments: &[Segment], r: f64, shrinkage: Shrinkage) -> Vec<(f64, f64)> {
    let boost = 1.0 + shrinkage.sigma * r;
    let same_region = |a: &Segment, b: &Segment| {
        b.adjoins && (shrinkage.regions == Regions::Exons || a.isoforms == b.isoforms)
    };
    let mut sums = Vec::with_capacity(segments.len());
    for region in segments.chunk_by(same_region) {
        let mean = region.iter().map(|segment| segment.sum).sum::<f64>()
            / region.iter().map(|segment| segment.bases).sum::<f64>();
        sums.extend(region.iter().map(|segment| match shrinkage.regions {
            Regions::Bases => (
                segment.bases + segment.bare_bases * (boost * boost - 1.0),
                segment.sum,
            ),
            _ if mean < shrinkage.alpha * r => (segment.bases * boost * boost, segment.sum * boost),
            _ => (segment.bases, segment.sum),
        }));
    }
    sums
}

/// A = rŜᵀŜ and b = Ŝᵀe.
fn program(
    segments: &[Segment],
    sums: &[(f64, f64)],
    isoforms: usize,
    r: f64,
) -> (DMatrix<f64>, DVector<f64>) {
    let (mut a, mut b) = (DMatrix::zeros(isoforms, isoforms), DVector::zeros(isoforms));
    for (segment, &(squares, signal)) in segments.iter().zip(sums) {
        // A segment of every isoform adds a constant on the simplex. If naked, it would drown the rest in rounding error.
        let (squares, signal) = if segment.isoforms.len() == isoforms {
            (segment.bases, segment.sum)
        } else {
            (squares, signal)
        };
        for &column in &segment.isoforms {
            b[column] += signal;
            segment
                .isoforms
                .iter()
                .for_each(|&row| a[(row, column)] += r * squares);
        }
    }
    (a, b)
}

/// Fits a gene that has some signal.
pub fn fit(segments: &[Segment], isoforms: usize, shrinkage: Shrinkage, iterate: bool) -> Fit {
    let total = |value: fn(&Segment) -> f64| segments.iter().map(value).sum::<f64>();
    let shares = |p: &DVector<f64>| {
        segments
            .iter()
            .map(|segment| segment.isoforms.iter().map(|&isoform| p[isoform]).sum())
            .collect::<Vec<f64>>()
    };
    let mut r = total(|segment| segment.sum) / total(|segment| segment.bases);
    let mut p = DVector::from_fn(isoforms, |isoform, _| f64::from(isoform == 0));
    let mut converged = false;
    for round in 0..MAX_ROUNDS {
        let sums = weighted(segments, r, shrinkage);
        let (a, b) = program(segments, &sums, isoforms, r);
        let solution = active_set::minimise(&a, &b, Domain::Simplex, &p);
        let moved = std::mem::replace(&mut p, solution.x);
        if !iterate {
            converged = solution.optimal;
            break;
        }
        let fitted = shares(&p);
        let (squares, signal) = sums
            .iter()
            .zip(&fitted)
            .fold((0.0, 0.0), |sum, (own, share)| {
                (sum.0 + own.0 * share * share, sum.1 + own.1 * share)
            });
        let next = signal / squares;
        // Tied isoforms may trade rounding error for ever, so it is Sp that has to settle.
        let still = shares(&moved)
            .iter()
            .zip(&fitted)
            .all(|(old, new)| (old - new).abs() < SETTLED);
        converged = round > 0 && solution.optimal && still && (next - r).abs() <= SETTLED * r;
        r = next;
        if converged || r <= 0.0 {
            break;
        }
    }

    let plain: Vec<_> = segments
        .iter()
        .map(|segment| (segment.bases, 0.0))
        .collect();
    let ties = share_among_ties(&program(segments, &plain, isoforms, 1.0).0, &mut p);
    let misfit = segments.iter().zip(shares(&p)).map(|(segment, share)| {
        segment.sum_of_squares - 2.0 * r * share * segment.sum + (r * share).powi(2) * segment.bases
    });
    let residual = (misfit.sum::<f64>().max(0.0) / total(|segment| segment.sum_of_squares)).sqrt();
    Fit {
        r,
        p,
        residual,
        converged,
        ties,
    }
}

/// Makes the shares of identical isoforms exactly equal, and finds all ties. `overlap` is SᵀS.
fn share_among_ties(overlap: &DMatrix<f64>, p: &mut DVector<f64>) -> Vec<Vec<usize>> {
    for isoform in 0..p.len() {
        let own = overlap[(isoform, isoform)];
        let twins: Vec<usize> = (0..p.len())
            .filter(|&other| overlap[(other, isoform)] == own && overlap[(other, other)] == own)
            .collect();
        let mean = twins.iter().map(|&twin| p[twin]).sum::<f64>() / twins.len() as f64;
        if twins[0] == isoform {
            // What the ridge alone holds above zero is zero.
            twins
                .iter()
                .for_each(|&twin| p[twin] = if mean < 1e-9 { 0.0 } else { mean });
        }
    }
    *p /= p.sum();
    let active: Vec<usize> = (0..p.len()).filter(|&isoform| p[isoform] > 0.0).collect();
    let mut ties = vec![Vec::new(); p.len()];
    active
        .iter()
        .zip(active_set::dependent(overlap, &active))
        .for_each(|(&isoform, partners)| ties[isoform] = partners);
    ties
}
