//! The events of one gene that can be measured.

use super::{Event, Form, Kind, between};
use crate::{
    side::Side,
    span::{Span, Strand},
};

/// Ends with gaps of less than this between them are one poly(A) site: cleavage and annotations
/// both stray so far.
pub const SITE_WIDTH: u32 = 100;

pub struct GeneEvents {
    strand: Strand,
    three_prime: Side,
    /// The poly(A) sites, outermost first. Each has its outermost end, and then its innermost.
    sites: Vec<[u32; 2]>,
}

impl GeneEvents {
    /// `isoforms` are the exons of all the gene's, expressed or not.
    pub fn new<'a>(isoforms: impl Iterator<Item = &'a [Span]>, strand: Strand) -> Self {
        let side = Side::five_prime(strand).other();
        let mut ends = Vec::from_iter(isoforms.map(|exons| side.edge(side.exon(exons))));
        ends.sort_unstable();
        if side == Side::Right {
            ends.reverse();
        }
        let mut sites: Vec<[u32; 2]> = Vec::new();
        for end in ends {
            match sites.last_mut() {
                Some([_, inner]) if inner.abs_diff(end) < SITE_WIDTH => *inner = end,
                _ => sites.push([end; 2]),
            }
        }
        Self {
            strand,
            three_prime: side,
            sites,
        }
    }

    /// The events between two of its isoforms. Ends at one poly(A) site are no event here, and nor
    /// are two starts of one first exon, since coverage fades towards a 5′ end.
    pub fn between(&self, own: &[Span], other: &[Span]) -> impl Iterator<Item = Event> {
        let differences = between(own, other, self.strand).into_iter();
        differences.filter_map(|difference| match difference.event.kind {
            Kind::OtherStart => None,
            Kind::PolyASite => self.between_sites(own, other),
            _ => Some(difference.event),
        })
    }

    /// For two isoforms whose last exons overlap.
    fn between_sites(&self, own: &[Span], other: &[Span]) -> Option<Event> {
        let side = self.three_prime;
        let [own, other] = [own, other].map(|exons| {
            let end = side.edge(side.exon(exons));
            self.sites
                .partition_point(|&[_, inner]| side.is_beyond(inner, end))
        });
        let [outer, inner] = self.sites[own.max(other)];
        (own != other).then(|| Event {
            kind: Kind::PolyASite,
            included: Form::RunsPast { side, end: outer },
            skipped: Form::EndsAt {
                side,
                ends: [outer.min(inner), outer.max(inner)],
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::span;

    fn events_of(isoforms: &[Vec<Span>], strand: Strand) -> BTreeSet<Event> {
        let gene = GeneEvents::new(isoforms.iter().map(Vec::as_slice), strand);
        let mut events = BTreeSet::new();
        for (number, exons) in isoforms.iter().enumerate() {
            for other in &isoforms[..number] {
                events.extend(gene.between(exons, other));
            }
        }
        events
    }

    #[test]
    fn ends_a_few_bases_apart_are_one_site() {
        let isoforms = [2000, 1901, 1899, 1500, 1450].map(|end| vec![Span::new(100, end)]);
        let events = Vec::from_iter(events_of(&isoforms, Strand::Plus));
        assert_eq!(events.len(), 1);
        assert_eq!(events[0].id("1", Strand::Plus), "APA:1:+:1500");
        let has = |form: &Form| isoforms.each_ref().map(|exons| form.is_in(exons));
        assert_eq!(has(&events[0].included), [true, true, true, false, false]);
        assert_eq!(has(&events[0].skipped), [false, false, false, true, true]);
    }

    #[test]
    fn in_any_gene_each_form_has_isoforms_of_its_own_and_each_event_an_id_of_its_own() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut kinds = BTreeSet::new();
        for strand in [Strand::Plus, Strand::Minus].repeat(100) {
            let mut isoform = |_| {
                let mut edges = Vec::from_iter((1..16).map(|step| 60 * step));
                edges.retain(|&edge| rng.random_bool(if edge % 180 == 0 { 0.9 } else { 0.3 }));
                Vec::from_iter(span::from_edges(&edges))
            };
            let mut isoforms = Vec::from_iter((0..6).map(&mut isoform));
            isoforms.retain(|exons| !exons.is_empty());
            let events = events_of(&isoforms, strand);
            for event in &events {
                let has = |exons: &Vec<Span>| event.forms().map(|form| form.is_in(exons));
                let forms = BTreeSet::from_iter(isoforms.iter().map(has));
                assert!(forms.contains(&[true, false]) && forms.contains(&[false, true]));
                assert!(!forms.contains(&[true, true]), "{event:?}");
                kinds.insert(event.kind);
            }
            let ids = BTreeSet::from_iter(events.iter().map(|event| event.id("1", strand)));
            assert_eq!(ids.len(), events.len(), "{events:?}");
            isoforms.reverse();
            assert_eq!(events_of(&isoforms, strand), events);
        }
        assert_eq!(kinds.len(), 9);
    }
}
