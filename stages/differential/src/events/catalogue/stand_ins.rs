//! Isoforms made up to hold the junctions that no isoform has, so that those have events too.

use saseq_genes::{span, span::Span};

/// Further into an intron than this, a site more likely belongs to another exon.
const MAX_EXTENSION: u32 = 300;
/// Two junctions that enclose more bases than this are not taken for one exon's.
const MAX_NEW_EXON: u32 = 500;

pub struct StandIn {
    pub exons: Vec<Span>,
    /// The number of the isoform that it was made from.
    pub template: usize,
}

/// One for each new exon, and for each other junction, that suits a template. Templates are tried in
/// their order.
pub fn for_junctions(unexplained: &[Span], templates: &[&[Span]]) -> Vec<StandIn> {
    let first_suited = |change: &dyn Fn(&[Span]) -> Option<Vec<Span>>| {
        templates.iter().enumerate().find_map(|(template, exons)| {
            let exons = change(exons)?;
            Some(StandIn { exons, template })
        })
    };
    let (mut found, mut paired) = (Vec::new(), Vec::new());
    for &left in unexplained {
        let encloses =
            |right: &&Span| (1..=MAX_NEW_EXON).contains(&right.start.wrapping_sub(left.end));
        for &right in unexplained.iter().filter(encloses) {
            if let Some(stand_in) = first_suited(&|exons| with_exon(exons, left, right)) {
                found.push(stand_in);
                paired.extend([left, right]);
            }
        }
    }
    for &intron in unexplained.iter().filter(|intron| !paired.contains(intron)) {
        found.extend(first_suited(&|exons| with_junction(exons, intron)));
    }
    found
}

/// With the exon between two junctions, in the intron that they share their outer sites with.
fn with_exon(exons: &[Span], left: Span, right: Span) -> Option<Vec<Span>> {
    let slot = span::between(exons).position(|intron| intron == left.hull(right))?;
    let mut changed = exons.to_vec();
    changed.insert(slot + 1, Span::new(left.end, right.start));
    Some(changed)
}

/// With this intron in the place of those that it overlaps. One of its sites must be theirs.
fn with_junction(exons: &[Span], intron: Span) -> Option<Vec<Span>> {
    let before = exons.iter().rposition(|exon| exon.start < intron.start)?;
    let after = exons.iter().position(|exon| exon.end > intron.end)?;
    let (left, right) = (exons[before], exons[after]);
    let is_suited = before < after
        && (left.end == intron.start || right.start == intron.end)
        && intron.start.saturating_sub(left.end) <= MAX_EXTENSION
        && right.start.saturating_sub(intron.end) <= MAX_EXTENSION;
    let joined = [
        Span::new(left.start, intron.start),
        Span::new(intron.end, right.end),
    ];
    is_suited.then(|| [&exons[..before], &joined, &exons[after + 1..]].concat())
}

#[cfg(test)]
mod tests {
    use saseq_genes::span::to_edges;

    use super::*;

    fn made_for(edges: &[u32]) -> Vec<Vec<u32>> {
        let template = Vec::from_iter(span::from_edges(&[0, 100, 1000, 1100, 2000, 2100]));
        let found = for_junctions(&Vec::from_iter(span::from_edges(edges)), &[&template]);
        found
            .iter()
            .map(|stand_in| to_edges(&stand_in.exons))
            .collect()
    }

    #[test]
    fn a_junction_skips_an_exon_or_moves_a_site_and_two_make_an_exon() {
        assert_eq!(made_for(&[100, 2000]), [[0, 100, 2000, 2100]]);
        assert_eq!(made_for(&[90, 1000]), [[0, 90, 1000, 1100, 2000, 2100]]);
        assert_eq!(
            made_for(&[100, 800, 850, 1000]),
            [[0, 100, 800, 850, 1000, 1100, 2000, 2100]]
        );
    }

    #[test]
    fn a_junction_with_no_known_site_or_deep_in_an_intron_makes_nothing() {
        assert!(made_for(&[90, 1010]).is_empty());
        assert!(made_for(&[100, 500]).is_empty());
    }
}
