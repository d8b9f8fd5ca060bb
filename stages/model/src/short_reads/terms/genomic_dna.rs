//! `genomic-dna`: DNA gives unspliced fragments evenly, on both strands, whether a gene is
//! expressed or not. Each locus has a source for it, held near the sample's level.
//!
//! The level is the lower of two estimates, since RNA can only raise either: the density of
//! fragments between loci, and the usual density where loci should have none.

use saseq_genes::{
    index::Index,
    span,
    span::{Span, Strand},
};
use saseq_schemas::{
    facts::{ScanCounts, Strandedness},
    grid::INTRON_STEP,
};

use crate::locus::{
    data::source::{Edge, Origin, Prior, Source},
    evidence::Evidence,
};

/// The shape of the gamma prior on a locus's level. It allows for copy number and mappability.
const SHAPE: f64 = 10.0;
/// A level needs this many fragments behind it.
const MIN_FRAGMENTS: f64 = 20.0;
/// DNA that makes up less than this share of the fragments in loci is not worth its cost.
const MIN_SHARE: f64 = 0.002;

/// A stretch that should have no RNA.
pub struct Window {
    /// Halved if only one strand is counted.
    bases: f64,
    fragments: f64,
}

/// The locus's source of DNA, if the sample has any. `level` is in fragments for each base.
pub fn source(evidence: Evidence, level: f64) -> Option<Source> {
    let span = evidence.locus.span;
    if level == 0.0 || span.len() >= Source::MAX_LENGTH {
        return None;
    }
    let mut source = Source::new(Origin::Dna, 0, Strand::Unknown, vec![span], Edge::SHARP);
    source.prior = prior(level);
    Some(source)
}

/// What holds a locus's DNA near the sample's `level`.
pub fn prior(level: f64) -> Prior {
    Prior {
        count: SHAPE,
        cost: SHAPE / level,
    }
}

/// The wrong strand, if the library has one and the locus's genes agree on it.
/// In an unstranded library, the introns of a locus with no spliced fragment.
pub fn quiet_windows(evidence: Evidence, library: Strandedness) -> Vec<Window> {
    let strand = evidence.genes()[0].strand;
    let is_stranded = library != Strandedness::Unstranded;
    let stretches: Vec<Span> = if is_stranded {
        let has_wrong_strand =
            strand != Strand::Unknown && evidence.genes().iter().all(|gene| gene.strand == strand);
        if has_wrong_strand {
            vec![evidence.locus.span]
        } else {
            Vec::new()
        }
    } else if evidence.paths.iter().all(|path| path.introns.is_empty()) {
        let isoforms = evidence.index.annotated(evidence.locus.isoforms.clone());
        let exons = span::union(isoforms.flat_map(|isoform| isoform.exons.clone()).collect());
        span::between(&exons).collect()
    } else {
        Vec::new()
    };

    let spans: Vec<Span> = stretches.into_iter().flat_map(cut_at_grid).collect();
    let share_of_strands = if is_stranded { 0.5 } else { 1.0 };
    let empty = |span: &Span| Window {
        bases: share_of_strands * f64::from(span.len()),
        fragments: 0.0,
    };
    let mut windows: Vec<Window> = spans.iter().map(empty).collect();
    for row in evidence.unique() {
        let slot = spans.partition_point(|span| span.end <= row.start);
        let is_inside = spans.get(slot).is_some_and(|span| span.start <= row.start);
        if is_inside && !(is_stranded && strand.admits(library, row.reverse)) {
            windows[slot].fragments += f64::from(row.fragments);
        }
    }
    windows
}

/// Cuts a stretch where the scan's rounding does.
fn cut_at_grid(stretch: Span) -> impl Iterator<Item = Span> {
    let cells = stretch.start / INTRON_STEP..stretch.end.div_ceil(INTRON_STEP);
    cells.map(move |cell| {
        Span::new(cell * INTRON_STEP, (cell + 1).saturating_mul(INTRON_STEP)).intersection(stretch)
    })
}

/// The sample's level, in fragments for each base. It is 0 if there is too little to matter.
pub fn level(index: &Index, counts: &ScanCounts, windows: &[Window]) -> f64 {
    let level = density_between_loci(index, counts).min(usual_density(windows));
    let bases_in_loci: f64 = index
        .loci
        .iter()
        .map(|locus| f64::from(locus.span.len()))
        .sum();
    if level * bases_in_loci >= MIN_SHARE * counts.placed as f64 {
        level
    } else {
        0.0
    }
}

fn density_between_loci(index: &Index, counts: &ScanCounts) -> f64 {
    let mut bases = 0.0;
    for pair in index
        .loci
        .windows(2)
        .filter(|pair| pair[0].contig == pair[1].contig)
    {
        bases += f64::from(pair[1].span.start - pair[0].span.end);
    }
    counts.outside_genes as f64 / f64::max(bases, 1.0)
}

/// The density of the windows, leaving out those that are too full for that density.
fn usual_density(windows: &[Window]) -> f64 {
    let mut density = f64::INFINITY;
    loop {
        let is_usual = |window: &&Window| {
            let expected = density * window.bases;
            window.fragments <= expected + 3.0 * expected.sqrt() + 1.0
        };
        let fragments: f64 = windows
            .iter()
            .filter(is_usual)
            .map(|window| window.fragments)
            .sum();
        let bases: f64 = windows
            .iter()
            .filter(is_usual)
            .map(|window| window.bases)
            .sum();
        if fragments < MIN_FRAGMENTS {
            return 0.0;
        }
        if fragments / bases >= density {
            return density;
        }
        density = fragments / bases;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_transcribed_windows_do_not_raise_the_level() {
        let window = |fragments| Window {
            bases: 1000.0,
            fragments,
        };
        let mut windows: Vec<Window> = (0..90)
            .map(|number| window(f64::from(3 + number % 5)))
            .collect();
        windows.extend((1..=10).map(|number| window(f64::from(100 * number))));
        assert_eq!(usual_density(&windows), 0.005);
    }

    #[test]
    fn transcription_alone_is_no_dna() {
        let window = |number: u32| Window {
            bases: 1000.0,
            fragments: if number < 10 { 500.0 } else { 0.0 },
        };
        assert_eq!(
            usual_density(&(0..100).map(window).collect::<Vec<_>>()),
            0.0
        );
    }
}
