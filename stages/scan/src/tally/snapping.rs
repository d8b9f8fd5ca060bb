//! Forgives a long read its small errors, so that the paper's rule of compatibility can judge it.
//!
//! That rule finds the strand and serves the filter. The model judges the reads as they were aligned.

use saseq_genes::{index::Index, span, span::Span};

use crate::ranks::Ranks;

/// A splice site moves to an annotated one this near, and each end of a read loses this much.
const FORGIVEN_BASES: u32 = 16;
/// A gap shorter than this, with no annotated site, is a deletion.
const DELETION_BASES: u32 = 50;

pub struct Snapping {
    intron_starts: Ranks,
    intron_ends: Ranks,
}

impl Snapping {
    pub fn new(index: &Index, locus: usize) -> Self {
        let isoforms = &index.isoforms[index.loci[locus].isoforms.clone()];
        let sites = |site: fn(Span) -> u32| {
            let introns = isoforms.iter().flat_map(|isoform| isoform.introns());
            let mut sites = Vec::from_iter(introns.map(site));
            sites.sort_unstable();
            sites.dedup();
            Ranks::new(sites)
        };
        Self {
            intron_starts: sites(|intron| intron.start),
            intron_ends: sites(|intron| intron.end),
        }
    }

    /// Fills `snapped` with what is left of the `blocks` of one read.
    #[inline]
    pub fn snap(&self, blocks: &[Span], snapped: &mut Vec<Span>) {
        let (first, last) = (blocks[0], blocks[blocks.len() - 1]);
        let trimmed = |block: Span| FORGIVEN_BASES.min((block.len() - 1) / 2);
        let mut start = first.start + trimmed(first);
        snapped.clear();
        for gap in span::between(blocks) {
            let sites = (
                nearest(&self.intron_starts, gap.start),
                nearest(&self.intron_ends, gap.end),
            );
            if sites == (None, None) && gap.len() < DELETION_BASES {
                continue;
            }
            let intron = Span::new(sites.0.unwrap_or(gap.start), sites.1.unwrap_or(gap.end));
            snapped.push(Span::new(start, intron.start));
            start = intron.end;
        }
        snapped.push(Span::new(start, last.end - trimmed(last)));
        if snapped
            .iter()
            .copied()
            .chain(span::between(snapped))
            .any(Span::is_empty)
        {
            snapped.clear();
            snapped.extend_from_slice(blocks);
        }
    }
}

#[inline]
fn nearest(sites: &Ranks, position: u32) -> Option<u32> {
    let rank = sites.below(position);
    let (before, after) = (sites.at(rank.saturating_sub(1)), sites.at(rank));
    let site = match position.abs_diff(before) < position.abs_diff(after) {
        true => before,
        false => after,
    };
    (position.abs_diff(site) <= FORGIVEN_BASES).then_some(site)
}
