//! The paper's least-squares fit of one gene.
//!
//! The paper's symbols: e is the signal, S says which bases each isoform has, Ŝ is S with its naked
//! bases multiplied by 1 + σ, r is the gene's abundance and p the isoforms' proportions. Rows of S
//! repeat along a segment, so every product is formed from segment sums.

#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use crate::numeric::active_set::{self, Domain};

const MAX_ROUNDS: usize = 200;
const SETTLED: f64 = 1e-8;

/// What is judged naked as a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[derive(strum::EnumString, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum Regions {
    /// Exons of the union of the surviving isoforms.
    Exons,
    /// The surviving isoforms' exonic bases, cut at every edge of their exons.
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

/// What one segment adds to the normal equations, for an isoform that has it.
#[derive(Clone, Copy)]
struct Sums {
    /// ΣŜ²
    squares: f64,
    /// ΣŜe
    signal: f64,
}

impl Sums {
    /// The sums of a segment that is not naked.
    fn plain(segment: &Segment) -> Self {
        Self {
            squares: segment.bases,
            signal: segment.sum,
        }
    }
}

fn total(segments: &[Segment], value: fn(&Segment) -> f64) -> f64 {
    segments.iter().map(value).sum()
}

fn mean_depth(segments: &[Segment]) -> f64 {
    total(segments, |segment| segment.sum) / total(segments, |segment| segment.bases)
}

/// Each segment's sums, with its naked bases multiplied by 1 + σ.
fn shrunk_sums(segments: &[Segment], r: f64, shrinkage: Shrinkage) -> Vec<Sums> {
    let boost = 1.0 + shrinkage.sigma * r;
    let same_region = |a: &Segment, b: &Segment| {
        b.adjoins && (shrinkage.regions == Regions::Exons || a.isoforms == b.isoforms)
    };
    let mut sums = Vec::with_capacity(segments.len());
    for region in segments.chunk_by(same_region) {
        let is_naked = mean_depth(region) < shrinkage.alpha * r;
        for segment in region {
            sums.push(match shrinkage.regions {
                Regions::Bases => Sums {
                    squares: segment.bases + segment.bare_bases * (boost * boost - 1.0),
                    signal: segment.sum,
                },
                _ if is_naked => Sums {
                    squares: segment.bases * boost * boost,
                    signal: segment.sum * boost,
                },
                _ => Sums::plain(segment),
            });
        }
    }
    sums
}

/// A = rŜᵀŜ and b = Ŝᵀe.
fn program(
    segments: &[Segment],
    sums: &[Sums],
    isoforms: usize,
    r: f64,
) -> (DMatrix<f64>, DVector<f64>) {
    let mut a = DMatrix::zeros(isoforms, isoforms);
    let mut b = DVector::zeros(isoforms);
    for (segment, &shrunk) in segments.iter().zip(sums) {
        // A segment of every isoform adds a constant on the simplex.
        // If naked, it would drown the rest in rounding error.
        let is_in_all = segment.isoforms.len() == isoforms;
        let sums = if is_in_all {
            Sums::plain(segment)
        } else {
            shrunk
        };
        for &column in &segment.isoforms {
            b[column] += sums.signal;
            for &row in &segment.isoforms {
                a[(row, column)] += r * sums.squares;
            }
        }
    }
    (a, b)
}

/// Sp: for each segment, the summed proportions of the isoforms that have it.
fn shares(segments: &[Segment], p: &DVector<f64>) -> Vec<f64> {
    let share = |segment: &Segment| segment.isoforms.iter().map(|&isoform| p[isoform]).sum();
    segments.iter().map(share).collect()
}

/// r = eᵀŜp ÷ ‖Ŝp‖²
fn best_abundance(sums: &[Sums], shares: &[f64]) -> f64 {
    let mut squares = 0.0;
    let mut signal = 0.0;
    for (sums, share) in sums.iter().zip(shares) {
        squares += sums.squares * share * share;
        signal += sums.signal * share;
    }
    signal / squares
}

/// ‖e − rSp‖ ÷ ‖e‖
fn residual(segments: &[Segment], r: f64, p: &DVector<f64>) -> f64 {
    let mut misfit = 0.0;
    for (segment, share) in segments.iter().zip(shares(segments, p)) {
        misfit += segment.sum_of_squares - 2.0 * r * share * segment.sum
            + (r * share).powi(2) * segment.bases;
    }
    (misfit.max(0.0) / total(segments, |segment| segment.sum_of_squares)).sqrt()
}

/// Fits a gene that has some signal.
pub fn fit(segments: &[Segment], isoforms: usize, shrinkage: Shrinkage, iterate: bool) -> Fit {
    let mut r = mean_depth(segments);
    let mut p = DVector::from_fn(isoforms, |isoform, _| f64::from(isoform == 0));
    let mut converged = false;
    for round in 0..MAX_ROUNDS {
        let sums = shrunk_sums(segments, r, shrinkage);
        let (a, b) = program(segments, &sums, isoforms, r);
        let solution = active_set::minimise(&a, &b, Domain::Simplex, &p);
        let old_shares = shares(segments, &p);
        p = solution.x;
        if !iterate {
            converged = solution.optimal;
            break;
        }
        let new_shares = shares(segments, &p);
        let next_r = best_abundance(&sums, &new_shares);
        // Tied isoforms may trade rounding error for ever, so it is Sp that has to settle.
        let is_still = old_shares
            .iter()
            .zip(&new_shares)
            .all(|(old, new)| (old - new).abs() < SETTLED);
        converged = round > 0 && solution.optimal && is_still && (next_r - r).abs() <= SETTLED * r;
        r = next_r;
        if converged || r <= 0.0 {
            break;
        }
    }

    let plain: Vec<Sums> = segments.iter().map(Sums::plain).collect();
    let (overlap, _) = program(segments, &plain, isoforms, 1.0);
    let ties = share_among_ties(&overlap, &mut p);
    Fit {
        r,
        residual: residual(segments, r, &p),
        p,
        converged,
        ties,
    }
}

/// Makes the shares of identical isoforms exactly equal, and finds all ties. `overlap` is SᵀS.
fn share_among_ties(overlap: &DMatrix<f64>, p: &mut DVector<f64>) -> Vec<Vec<usize>> {
    for isoform in 0..p.len() {
        let own = overlap[(isoform, isoform)];
        let is_twin =
            |&other: &usize| overlap[(other, isoform)] == own && overlap[(other, other)] == own;
        let twins: Vec<usize> = (0..p.len()).filter(is_twin).collect();
        if twins[0] != isoform {
            continue;
        }
        let mean = twins.iter().map(|&twin| p[twin]).sum::<f64>() / twins.len() as f64;
        for twin in twins {
            // What the ridge alone holds above zero is zero.
            p[twin] = if mean < 1e-9 { 0.0 } else { mean };
        }
    }
    *p /= p.sum();
    let active: Vec<usize> = (0..p.len()).filter(|&isoform| p[isoform] > 0.0).collect();
    let mut ties = vec![Vec::new(); p.len()];
    for (&isoform, partners) in active.iter().zip(active_set::dependent(overlap, &active)) {
        ties[isoform] = partners;
    }
    ties
}
