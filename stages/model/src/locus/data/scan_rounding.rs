//! Where the scan's rounding cut a locus. It knew the annotated isoforms only, so the edge of an
//! unannotated exon may lie inside a cell, all of whose fragment ends were moved to its middle.

use saseq_genes::{span, span::Span};
use saseq_schemas::grid::{EXON_STEP, FLANK, INTRON_STEP};

use crate::locus::evidence::Evidence;

pub struct Rounding {
    /// The edges of the annotated exons and of their flanks, sorted.
    edges: Vec<u32>,
    /// Where the grid is fine: in those exons and flanks.
    fine: Vec<Span>,
    /// The annotated introns, sorted. Only these were recorded as lying between two mates.
    introns: Vec<Span>,
}

impl Rounding {
    pub fn new(evidence: Evidence) -> Self {
        let mut fine = Vec::new();
        let mut introns = Vec::new();
        for isoform in evidence.index.annotated(evidence.locus.isoforms.clone()) {
            let span = isoform.span();
            fine.extend(&isoform.exons);
            fine.push(Span::new(span.widened(FLANK).start, span.start));
            fine.push(Span::new(span.end, span.widened(FLANK).end));
            introns.extend(isoform.introns());
        }
        let mut edges: Vec<u32> = fine
            .iter()
            .flat_map(|span| [span.start, span.end])
            .collect();
        edges.sort_unstable();
        edges.dedup();
        introns.sort_unstable();
        introns.dedup();
        Self {
            edges,
            fine: span::union(fine),
            introns,
        }
    }

    /// The bases that are rounded together with the one at `position`.
    pub fn cell(&self, position: u32) -> Span {
        let base = Span::new(position, position.saturating_add(1));
        let is_fine = span::clipped(&self.fine, base).next().is_some();
        let step = if is_fine { EXON_STEP } else { INTRON_STEP };
        let grid_start = position / step * step;
        let next = self.edges.partition_point(|&edge| edge <= position);
        let previous_edge = next
            .checked_sub(1)
            .map_or(0, |previous| self.edges[previous]);
        let next_edge = self.edges.get(next).copied().unwrap_or(u32::MAX);
        Span::new(
            grid_start.max(previous_edge),
            grid_start.saturating_add(step).min(next_edge),
        )
    }

    pub fn is_cut(&self, position: u32) -> bool {
        self.cell(position).start == position
    }

    /// Whether a splice site of these exons lies inside a cell.
    pub fn blurs(&self, exons: &[Span]) -> bool {
        let is_known = |site: u32| self.edges.binary_search(&site).is_ok();
        span::between(exons).any(|intron| !is_known(intron.start) || !is_known(intron.end))
    }

    pub fn knows_intron(&self, intron: Span) -> bool {
        self.introns.binary_search(&intron).is_ok()
    }
}
