//! Two chains of exons side by side: where they differ, and what can be made of both.
//!
//! Here a chain is the list of its exons' edges. All but the first and the last are splice sites.

use saseq_genes::{
    span,
    span::{Span, to_edges},
};

/// A splice site that both chains have, by its place among the edges of each.
#[derive(Clone, Copy)]
struct SharedSite {
    own: usize,
    other: usize,
}

fn shared_sites(own: &[u32], other: &[u32]) -> Vec<SharedSite> {
    let shared = |slot: usize| {
        let found = other.binary_search(&own[slot]).ok()?;
        let is_site = 0 < found && found + 1 < other.len();
        // Exons start at even places, and end at odd ones.
        (is_site && found % 2 == slot % 2).then_some(SharedSite {
            own: slot,
            other: found,
        })
    };
    (1..own.len() - 1).filter_map(shared).collect()
}

fn exons_of(parts: &[&[u32]]) -> Vec<Span> {
    span::from_edges(&parts.concat()).collect()
}

pub fn introns(exons: &[Span]) -> Vec<Span> {
    span::between(exons).collect()
}

/// What `base` becomes with one part taken from `donor`: a stretch between two shared sites, all
/// such stretches, or all that lies to one side of a shared site.
pub fn recombinations(base: &[Span], donor: &[Span]) -> Vec<Vec<Span>> {
    let (own, other) = (to_edges(base), to_edges(donor));
    let sites = shared_sites(&own, &other);
    let (Some(&first), Some(&last)) = (sites.first(), sites.last()) else {
        return Vec::new();
    };
    let with_stretch = |from: SharedSite, to: SharedSite| {
        exons_of(&[
            &own[..from.own],
            &other[from.other..to.other],
            &own[to.own..],
        ])
    };
    let with_left = |to: SharedSite| exons_of(&[&other[..to.other], &own[to.own..]]);
    let with_right = |from: SharedSite| exons_of(&[&own[..from.own], &other[from.other..]]);

    // Where the outer exons differ only in their ends, those of the base stay, unless
    // nothing else is taken.
    let differs_left = first.own > 1 || first.other > 1;
    let differs_right = last.own + 2 < own.len() || last.other + 2 < other.len();
    let mut made = vec![
        with_stretch(first, last),
        with_left(first),
        with_right(last),
    ];
    for (&from, &to) in sites.iter().zip(&sites[1..]) {
        if own[from.own..to.own] != other[from.other..to.other] {
            made.push(with_stretch(from, to));
            made.push(match differs_left {
                true => with_left(to),
                false => with_stretch(first, to),
            });
            made.push(match differs_right {
                true => with_right(from),
                false => with_stretch(from, last),
            });
        }
    }
    made
}

/// `piece`, carried on by `whole` at each end whose exon overlaps one of `whole`'s.
pub fn completed(piece: &[Span], whole: &[Span]) -> Vec<Span> {
    let mut exons = piece.to_vec();
    let last = exons.len() - 1;
    if let Some(slot) = whole.iter().rposition(|exon| exon.overlaps(exons[last])) {
        exons[last].end = whole[slot].end;
        exons.extend(&whole[slot + 1..]);
    }
    if let Some(slot) = whole.iter().position(|exon| exon.overlaps(piece[0])) {
        exons[0].start = whole[slot].start;
        exons.splice(..0, whole[..slot].iter().copied());
    }
    exons
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Exon n is the hundred bases from 1,000·n.
    fn chain(numbers: &[u32]) -> Vec<Span> {
        let exon = |&number: &u32| Span::new(1000 * number, 1000 * number + 100);
        numbers.iter().map(exon).collect()
    }

    #[test]
    fn each_part_of_a_donor_is_tried_alone_and_with_the_rest() {
        let made = recombinations(&chain(&[1, 2, 3, 4, 5, 6, 7]), &chain(&[1, 3, 4, 6, 8]));
        for wanted in [
            &[1, 3, 4, 5, 6, 7][..],
            &[1, 2, 3, 4, 6, 7],
            &[1, 3, 4, 6, 7],
            &[1, 2, 3, 4, 5, 6, 8],
            &[1, 2, 3, 4, 6, 8],
        ] {
            assert!(made.contains(&chain(wanted)), "{wanted:?}");
        }
    }

    #[test]
    fn a_piece_that_stops_inside_exons_is_carried_on_to_both_ends() {
        let mut piece = chain(&[2, 3, 4]);
        (piece[0].start, piece[2].end) = (2050, 4020);
        let whole = completed(&piece, &chain(&[1, 2, 4, 5]));
        assert_eq!(whole, chain(&[1, 2, 3, 4, 5]));
    }
}
