//! The splice junctions that a locus's fragments show.

use std::collections::BTreeMap;

use saseq_schemas::{facts::Library, span::Span, tables::Junction};

use crate::evidence::{Evidence, introns_of};

/// Junctions by gene and position. One that some gene has is listed only under the genes that have it.
pub fn count(evidence: Evidence, library: Library) -> Vec<Junction> {
    let mut seen: BTreeMap<Span, [u64; 2]> = BTreeMap::new();
    for rows in evidence
        .unique_and_linked()
        .0
        .chunk_by(|a, b| a.path == b.path)
    {
        let mut counts = [0; 2];
        rows.iter()
            .for_each(|row| counts[usize::from(row.reverse)] += u64::from(row.fragments));
        for intron in introns_of(&evidence.paths[rows[0].path as usize]) {
            let sums = seen.entry(intron).or_default();
            *sums = [sums[0] + counts[0], sums[1] + counts[1]];
        }
    }
    if seen.is_empty() {
        return Vec::new();
    }
    let isoforms = &evidence.index.isoforms[evidence.locus.isoforms.clone()];
    let mut annotated: Vec<(Span, usize)> = isoforms
        .iter()
        .flat_map(|isoform| isoform.introns().map(|intron| (intron, isoform.gene)))
        .collect();
    annotated.sort_unstable();
    let mut rows = Vec::new();
    for number in evidence.locus.genes.clone() {
        let gene = &evidence.index.genes[number];
        let within = seen
            .range(Span::new(gene.span.start, 0)..Span::new(gene.span.end, 0))
            .filter(|(intron, _)| intron.end < gene.span.end);
        for (&intron, counts) in within {
            let fragments = [false, true]
                .into_iter()
                .filter(|&reverse| library.admits(gene.strand, reverse))
                .map(|reverse| counts[usize::from(reverse)])
                .sum();
            let is_own = annotated.binary_search(&(intron, number)).is_ok();
            if fragments > 0
                && (is_own
                    || annotated
                        .binary_search_by_key(&intron, |known| known.0)
                        .is_err())
            {
                rows.push(Junction {
                    gene: number as u32,
                    start: intron.start,
                    end: intron.end,
                    annotated: is_own,
                    fragments,
                });
            }
        }
    }
    rows
}
