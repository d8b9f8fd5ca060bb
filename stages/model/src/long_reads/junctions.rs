//! The junctions of long reads, without the aligner's errors.
//!
//! A read that some expressed molecule has to the base counts as it is. Any other counts with the
//! junctions of the molecule that it most likely comes from, or else with its sites corrected.

use saseq_genes::span;
use saseq_schemas::{facts, tables::Junction};

use super::{
    fit::{LocusFit, reads_of},
    library::Library,
    matching::{self, Match},
    shape::Shape,
    sites::Sites,
};
use crate::locus::{
    evidence::{Evidence, introns_of},
    junctions,
    junctions::Spliced,
};

/// The junctions of the uniquely placed reads of a settled fit.
pub fn count(fit: &LocusFit, sites: &Sites) -> Vec<Junction> {
    let (fitted, evidence) = (&fit.fitted, fit.fitted.evidence);
    let mut spliced = Spliced::default();
    // For each source and exon: the change in the reads that splice on from there, by orientation.
    let mut changes: Vec<Vec<[f64; 2]>> = vec![Vec::new(); fitted.sources.len()];
    let mut introns = Vec::new();
    for (footprint, row) in evidence.unique().iter().zip(fit.matches.rows()) {
        let reads = f64::from(footprint.fragments);
        let rank = |&(matched, share): &(&Match, f64)| (matched.is_flawless, share.to_bits());
        let best = matching::shares(row, &fitted.x)
            .max_by_key(rank)
            .map(|(matched, _)| matched);
        if let Some(found) =
            best.filter(|matched| fitted.sources[matched.source as usize].is_mature())
        {
            let (own, track) = (
                &mut changes[found.source as usize],
                usize::from(footprint.reverse),
            );
            own.resize(fitted.sources[found.source as usize].exons.len(), [0.0; 2]);
            own[usize::from(found.exons[0])][track] += reads;
            own[usize::from(found.exons[1])][track] -= reads;
            continue;
        }
        sites.correct(introns_of(evidence.path_of(footprint)), &mut introns);
        for &intron in &introns {
            spliced.add(intron, footprint.reverse, reads);
        }
    }
    for (source, changes) in fitted
        .sources
        .iter()
        .zip(changes)
        .filter(|(_, of_source)| !of_source.is_empty())
    {
        let mut reads = [0.0; 2];
        for (intron, change) in span::between(&Shape::of(source).exons).zip(changes) {
            for track in 0..2 {
                reads[track] += change[track];
                spliced.add(intron, track == 1, reads[track]);
            }
        }
    }
    junctions::of_genes(evidence, &spliced, fit.library.strand)
}

/// The junctions of the uniquely placed reads, with only their sites corrected.
pub fn without_a_fit(
    evidence: Evidence,
    library: &Library,
    strand: facts::Strandedness,
) -> Vec<Junction> {
    let sites = Sites::new(evidence, &reads_of(evidence, |_| 0.0), &[], &library.flaws);
    let (mut spliced, mut introns) = (Spliced::default(), Vec::new());
    for footprint in evidence.unique() {
        sites.correct(introns_of(evidence.path_of(footprint)), &mut introns);
        for &intron in &introns {
            spliced.add(intron, footprint.reverse, footprint.fragments.into());
        }
    }
    junctions::of_genes(evidence, &spliced, strand)
}
