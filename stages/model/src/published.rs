//! One-Step and Iterative SASeq, as published: from a gene's signal to its estimates.

mod gene_fit;

use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::tables::{Fit, Signal};

use self::gene_fit::Segment;
pub use self::gene_fit::{Regions, Shrinkage};
use crate::locus::{
    estimates::{Estimates, GeneEstimate, MAX_TIES},
    evidence::{Evidence, segments_in},
};

/// The most isoforms of one gene that may pass the filter. The solver holds several dense square
/// matrices of that side.
const MAX_ISOFORMS: usize = 3000;

/// Fits one gene. Fragments are left as r·p·length, to be scaled once all genes are known.
pub fn solve_gene(
    evidence: Evidence,
    gene: usize,
    signal: &[Signal],
    shrinkage: Shrinkage,
    iterate: bool,
    estimates: &mut Estimates,
) -> Result<()> {
    let isoforms = evidence.index.genes[gene].isoforms.clone();
    let survivors: Vec<usize> = isoforms
        .filter(|&isoform| evidence.verdict(isoform).kept)
        .collect();
    let segments = segments_of(evidence, &survivors, signal);
    if segments.iter().all(|segment| segment.sum == 0.0) {
        return Ok(());
    }
    if survivors.len() > MAX_ISOFORMS {
        let problem = format!(
            "{} isoforms of the gene {} pass the filter, and the published methods take at most \
             {MAX_ISOFORMS}",
            survivors.len(),
            excerpt(&evidence.index.genes[gene].gene_id)
        );
        return Err(Error::new(
            problem,
            "use --method adaptive, or raise --cutoff",
        ));
    }
    let fit = gene_fit::fit(&segments, survivors.len(), shrinkage, iterate);
    estimates.genes[gene - evidence.locus.genes.start] = GeneEstimate {
        residual: fit.residual,
        unconverged: !fit.converged,
        ..GeneEstimate::default()
    };
    for (column, &isoform) in survivors.iter().enumerate() {
        let coverage = fit.r * fit.p[column];
        if coverage > 0.0 {
            let estimate = &mut estimates.isoforms[isoform - evidence.locus.isoforms.start];
            estimate.coverage = coverage;
            estimate.fragments = coverage * estimate.effective_length;
            estimate.ties = fit.ties[column]
                .iter()
                .take(MAX_TIES)
                .map(|&other| survivors[other])
                .collect();
            for offset in [0, estimate.effective_length as u32] {
                estimates.fit.push(Fit {
                    gene: gene as u32,
                    isoform: isoform as u32,
                    offset,
                    depth: coverage as f32,
                });
            }
        }
    }
    Ok(())
}

/// The segments that some survivor has. Isoforms are numbered by their place in `survivors`.
fn segments_of(evidence: Evidence, survivors: &[usize], signal: &[Signal]) -> Vec<Segment> {
    let mut members = vec![Vec::new(); signal.len()];
    for (column, &isoform) in survivors.iter().enumerate() {
        for segment in segments_in(signal, &evidence.index.isoforms[isoform].exons) {
            members[segment].push(column);
        }
    }
    let mut segments = Vec::new();
    let mut previous_end = None;
    for (row, isoforms) in signal.iter().zip(members) {
        if isoforms.is_empty() {
            continue;
        }
        segments.push(Segment {
            bases: (row.end - row.start).into(),
            bare_bases: row.bare_bases.into(),
            sum: row.sum,
            sum_of_squares: row.sum_of_squares,
            isoforms,
            adjoins: previous_end == Some(row.start),
        });
        previous_end = Some(row.end);
    }
    segments
}
