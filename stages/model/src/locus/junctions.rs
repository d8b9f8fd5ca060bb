//! The splice junctions that a locus's fragments show.

use std::collections::BTreeMap;

use saseq_genes::{
    index::{Gene, Isoform},
    span,
    span::{Span, Strand},
};
use saseq_schemas::{
    facts::Strandedness,
    tables::{Footprint, Junction},
};

use super::evidence::{Evidence, introns_of};

/// Fragments, by the strand that their first read aligns to.
#[derive(Default)]
struct Directions {
    forward: f64,
    reverse: f64,
}

/// The fragments that splice out each intron of a locus.
#[derive(Default)]
pub struct Spliced {
    by_intron: BTreeMap<Span, Directions>,
}

impl Spliced {
    /// `rows` has footprints with the fragments that each counts for.
    pub fn new<'a>(evidence: Evidence, rows: impl Iterator<Item = (&'a Footprint, f64)>) -> Self {
        let mut of_paths = Vec::from_iter(evidence.paths.iter().map(|_| Directions::default()));
        for (footprint, count) in rows {
            let of_path = &mut of_paths[footprint.path as usize];
            if footprint.reverse {
                of_path.reverse += count;
            } else {
                of_path.forward += count;
            }
        }
        let mut by_intron: BTreeMap<Span, Directions> = BTreeMap::new();
        for (path, directions) in evidence.paths.iter().zip(of_paths) {
            for intron in introns_of(path).filter(|_| directions.forward + directions.reverse > 0.0)
            {
                let total = by_intron.entry(intron).or_default();
                total.forward += directions.forward;
                total.reverse += directions.reverse;
            }
        }
        Self { by_intron }
    }

    pub fn add(&mut self, intron: Span, reverse: bool, fragments: f64) {
        let total = self.by_intron.entry(intron).or_default();
        if reverse {
            total.reverse += fragments;
        } else {
            total.forward += fragments;
        }
    }

    /// The fragments across one intron that a gene on `strand` could have given.
    pub fn admitted(&self, intron: Span, library: Strandedness, strand: Strand) -> f64 {
        self.by_intron.get(&intron).map_or(0.0, |directions| {
            f64::from(strand.admits(library, false)) * directions.forward
                + f64::from(strand.admits(library, true)) * directions.reverse
        })
    }
}

/// The junctions of the uniquely placed fragments.
pub fn count(evidence: Evidence, library: Strandedness) -> Vec<Junction> {
    let rows = evidence
        .unique()
        .iter()
        .map(|row| (row, row.fragments.into()));
    of_genes(evidence, &Spliced::new(evidence, rows), library)
}

/// Junctions by gene and position.
/// One that some gene has is listed only under the genes that have it.
pub fn of_genes(evidence: Evidence, spliced: &Spliced, library: Strandedness) -> Vec<Junction> {
    if spliced.by_intron.is_empty() {
        return Vec::new();
    }
    let mut annotated: Vec<(Span, usize)> = Vec::new();
    for isoform in evidence.index.annotated(evidence.locus.isoforms.clone()) {
        annotated.extend(isoform.introns().map(|intron| (intron, isoform.gene)));
    }
    annotated.sort_unstable();
    annotated.dedup();

    let mut rows = Vec::new();
    for (number, gene) in evidence.locus.genes.clone().zip(evidence.genes()) {
        let starting_inside = Span::new(gene.span.start, 0)..Span::new(gene.span.end, 0);
        let is_inside =
            |intron: Span| gene.span.start <= intron.start && intron.end < gene.span.end;
        let from_the_left = spliced
            .by_intron
            .range(..starting_inside.start)
            .filter(|(intron, _)| intron.end > gene.span.start);
        for (&intron, _) in from_the_left.chain(spliced.by_intron.range(starting_inside)) {
            let fragments = spliced.admitted(intron, library, gene.strand).round() as u64;
            let is_own = annotated.binary_search(&(intron, number)).is_ok();
            let is_new = annotated
                .binary_search_by_key(&intron, |&(known, _)| known)
                .is_err();
            if fragments > 0
                && (is_own
                    || is_new
                        && (is_inside(intron) || leads_to_an_outer_exon(evidence, gene, intron)))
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

/// Whether an intron that leaves the gene's span joins one of its splice sites to an exon of no gene.
fn leads_to_an_outer_exon(evidence: Evidence, gene: &Gene, intron: Span) -> bool {
    let mut known = evidence
        .index
        .annotated(gene.isoforms.clone())
        .flat_map(Isoform::introns);
    let (has_a_site, far_base) = match intron.start < gene.span.start {
        true => (known.any(|known| known.end == intron.end), intron.start - 1),
        false => (known.any(|known| known.start == intron.start), intron.end),
    };
    let far = Span::new(far_base, far_base + 1);
    let mut isoforms = evidence.index.annotated(evidence.locus.isoforms.clone());
    has_a_site && isoforms.all(|isoform| span::clipped(&isoform.exons, far).next().is_none())
}
