//! Many annotated isoforms are only pieces of a molecule, whose ends are no first or last exons.
//!
//! The model uses a piece for whatever junction it has, and its ends would then seem to change too.

use saseq_genes::{
    events::{Event, Form},
    side::Side,
    span::{Span, Strand},
};

/// An outer exon needs this many bases of its own to be told from an inner one.
const MIN_OWN_BASES: u32 = 50;

/// The sides at which an isoform seems cut short.
pub struct Cuts(Vec<Side>);

impl Cuts {
    /// It is, where its outer exon lies in one from which a `commoner` isoform goes on. If it
    /// is annotated as one that `retains` an intron, that exon may run on into the intron.
    pub fn new<'a>(
        exons: &[Span],
        retains: bool,
        commoner: impl Iterator<Item = &'a [Span]> + Clone,
    ) -> Self {
        let is_cut = |&side: &Side| {
            let outer = side.exon(exons);
            let holds_it = |other: &[Span]| {
                let mut inner = other.iter().filter(|&&exon| exon != side.exon(other));
                inner.any(|&exon| {
                    let runs_on =
                        side.is_beyond(side.edge(outer), side.edge(exon.widened(MIN_OWN_BASES)));
                    exon.overlaps(outer) && (retains || !runs_on)
                })
            };
            commoner.clone().any(holds_it)
        };
        Self(
            [Side::Left, Side::Right]
                .into_iter()
                .filter(is_cut)
                .collect(),
        )
    }

    /// Whether this isoform's form of the event may be only where the piece stops. A piece that lacks
    /// its start is no witness of a poly(A) site either.
    pub fn explain(&self, event: &Event, exons: &[Span], strand: Strand) -> bool {
        match event.skipped {
            Form::OuterExon { side, .. } => self.0.contains(&side),
            Form::EndsAt { .. } => {
                event.skipped.is_in(exons) && self.0.contains(&Side::five_prime(strand))
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use saseq_genes::span;

    use super::*;

    #[test]
    fn a_start_within_an_inner_exon_is_a_cut_and_one_well_before_it_is_not() {
        let exons = |edges: &[u32]| Vec::from_iter(span::from_edges(edges));
        let whole = exons(&[0, 100, 1000, 1100, 2000, 2100]);
        let cuts = |edges: &[u32]| Cuts::new(&exons(edges), false, [&whole[..]].into_iter()).0;
        let retaining = Cuts::new(
            &exons(&[20, 100, 1000, 1700]),
            true,
            [&whole[..]].into_iter(),
        );
        assert_eq!(retaining.0, [Side::Right]);
        assert_eq!(cuts(&[990, 1100, 2000, 2050]), [Side::Left]);
        assert_eq!(cuts(&[900, 1100, 2000, 2100]), []);
        assert_eq!(cuts(&[20, 100, 1000, 1050]), [Side::Right]);
    }
}
