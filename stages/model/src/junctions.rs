//! The splice junctions that a locus's fragments show.

use std::collections::BTreeMap;

use saseq_schemas::{
    facts::Library,
    span::{Span, Strand},
    tables::Junction,
};

use crate::evidence::{Evidence, introns_of};

/// Fragments, by the strand that their first read aligns to.
#[derive(Default)]
struct Directions {
    forward: u64,
    reverse: u64,
}

impl Directions {
    /// Those that a gene on `strand` could have given.
    fn admitted(&self, library: Library, strand: Strand) -> u64 {
        u64::from(library.admits(strand, false)) * self.forward
            + u64::from(library.admits(strand, true)) * self.reverse
    }
}

/// Junctions by gene and position.
/// One that some gene has is listed only under the genes that have it.
pub fn count(evidence: Evidence, library: Library) -> Vec<Junction> {
    let seen = spliced_fragments(evidence);
    if seen.is_empty() {
        return Vec::new();
    }
    let mut annotated: Vec<(Span, usize)> = Vec::new();
    for isoform in evidence.index.annotated(evidence.locus.isoforms.clone()) {
        annotated.extend(isoform.introns().map(|intron| (intron, isoform.gene)));
    }
    annotated.sort_unstable();

    let mut rows = Vec::new();
    for (number, gene) in evidence.locus.genes.clone().zip(evidence.genes()) {
        let starting_inside = Span::new(gene.span.start, 0)..Span::new(gene.span.end, 0);
        for (&intron, directions) in seen.range(starting_inside) {
            let fragments = directions.admitted(library, gene.strand);
            let is_own = annotated.binary_search(&(intron, number)).is_ok();
            let is_new = annotated
                .binary_search_by_key(&intron, |&(known, _)| known)
                .is_err();
            if fragments > 0 && intron.end < gene.span.end && (is_own || is_new) {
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

/// The uniquely placed fragments that splice out each intron.
fn spliced_fragments(evidence: Evidence) -> BTreeMap<Span, Directions> {
    let mut seen: BTreeMap<Span, Directions> = BTreeMap::new();
    for rows in evidence.unique().chunk_by(|a, b| a.path == b.path) {
        let mut of_path = Directions::default();
        for row in rows {
            if row.reverse {
                of_path.reverse += u64::from(row.fragments);
            } else {
                of_path.forward += u64::from(row.fragments);
            }
        }
        for intron in introns_of(evidence.path_of(&rows[0])) {
            let total = seen.entry(intron).or_default();
            total.forward += of_path.forward;
            total.reverse += of_path.reverse;
        }
    }
    seen
}
