//! Internal priming: the oligo(dT) primer also binds a run of A within an RNA, above all in an intron,
//! and every read from there has the same false 3′ end.

use saseq_genes::{
    index::Index,
    span::{Span, Strand},
};
use saseq_model::locus::findings::Finding;
use saseq_runtime::{Result, sorted::range_of};

use super::{Job, catalogue::gene_of};

/// An end is primed if, among so many bases that start near it, so many are A.
const WINDOW: usize = 20;
const LEAST_A: usize = 13;
/// A read's end is known to about this many bases. An annotated end that near is taken as true.
const SLACK: u32 = 10;

/// Removes the findings whose 3′ end is new, and followed by a run of A in the genome. Returns how
/// many. The findings must be in order of locus.
pub fn remove_primed(job: &Job, findings: &mut Vec<Finding>) -> Result<usize> {
    let Some(genome) = job.genome.filter(|_| !findings.is_empty()) else {
        return Ok(0);
    };
    let index = job.index;
    let of_contigs = genome.map_contigs(index, |contig, bases| {
        let own = range_of(findings, contig..contig + 1, |finding| {
            gene_of(index, finding).contig
        });
        Vec::from_iter(own.filter(|&number| is_primed(index, &findings[number], bases)))
    })?;
    let primed = Vec::from_iter(of_contigs.values.into_iter().flatten().flatten());
    let mut numbers = 0..;
    findings.retain(|_| {
        numbers
            .next()
            .is_some_and(|number| primed.binary_search(&number).is_err())
    });
    Ok(primed.len())
}

fn is_primed(index: &Index, finding: &Finding, bases: &[u8]) -> bool {
    let gene = gene_of(index, finding);
    let end_of = |exons: &[Span]| match gene.strand {
        Strand::Minus => exons[0].start,
        _ => exons[exons.len() - 1].end,
    };
    let end = end_of(&finding.exons);
    let is_annotated = index
        .isoforms_of(gene)
        .iter()
        .any(|isoform| end_of(&isoform.exons).abs_diff(end) <= SLACK);
    let (near, letter) = match gene.strand {
        Strand::Plus => (Span::new(end, end.saturating_add(WINDOW as u32)), b'A'),
        Strand::Minus => (Span::new(end.saturating_sub(WINDOW as u32), end), b'T'),
        Strand::Unknown => return false,
    };
    let near = near.widened(SLACK);
    let near = bases
        .get(near.start as usize..near.end as usize)
        .unwrap_or_default();
    let count = |window: &[u8]| {
        window
            .iter()
            .filter(|base| base.eq_ignore_ascii_case(&letter))
            .count()
    };
    !is_annotated && near.windows(WINDOW).any(|window| count(window) >= LEAST_A)
}
