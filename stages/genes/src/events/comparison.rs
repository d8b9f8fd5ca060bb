//! The events in which two isoforms differ.

use super::{Event, Form, Kind};
use crate::{
    side::Side,
    span,
    span::{Span, Strand, extent},
};

pub struct Difference {
    pub event: Event,
    /// Whether it is the first of the two isoforms that has the included form.
    pub is_included: bool,
}

impl Difference {
    /// `forms` are those of the first and the second isoform.
    fn new(kind: Kind, [own, other]: [Form; 2], is_included: bool) -> Self {
        let (included, skipped) = if is_included {
            (own, other)
        } else {
            (other, own)
        };
        let event = Event {
            kind,
            included,
            skipped,
        };
        Self { event, is_included }
    }
}

/// From 5′ to 3′. Each isoform is given by its exons, from left to right.
pub fn between(own: &[Span], other: &[Span], strand: Strand) -> Vec<Difference> {
    let five_prime = Side::five_prime(strand);
    let whole = |exons: &[Span]| extent(exons);
    let shared = whole(own).intersection(whole(other));
    // A stretch that one isoform does not cross belongs to the difference of their outer exons.
    let inner = stretches(own, other).into_iter();
    let inner = inner.filter(|stretch| shared.contains(stretch.span.widened(1)));

    let mut found = Vec::from_iter(at_end(own, other, Side::Left, five_prime));
    found.extend(inner.map(|stretch| stretch.difference(five_prime)));
    found.extend(at_end(own, other, Side::Right, five_prime));
    if five_prime == Side::Right {
        found.reverse();
    }
    found
}

fn at_end(own: &[Span], other: &[Span], side: Side, five_prime: Side) -> Option<Difference> {
    let exons = [own, other].map(|exons| side.exon(exons));
    let [own_end, other_end] = exons.map(|exon| side.edge(exon));
    let is_outer = side.is_beyond(own_end, other_end);
    let (of_exons, of_ends) = match side == five_prime {
        true => (Kind::OtherFirstExon, Kind::OtherStart),
        false => (Kind::OtherLastExon, Kind::PolyASite),
    };
    if !exons[0].overlaps(exons[1]) {
        let forms = exons.map(|exon| Form::OuterExon {
            side,
            inner_edge: side.other().edge(exon),
        });
        return Some(Difference::new(of_exons, forms, is_outer));
    }
    let end = if is_outer { other_end } else { own_end };
    let event = Event {
        kind: of_ends,
        included: Form::RunsPast { side, end },
        skipped: Form::EndsAt {
            side,
            ends: [end; 2],
        },
    };
    (own_end != other_end).then_some(Difference {
        event,
        is_included: is_outer,
    })
}

/// Introns that only one of the isoforms has, and that overlap or touch, directly or through others.
struct Stretch {
    span: Span,
    /// The introns of the first isoform, and of the second.
    introns: [Vec<Span>; 2],
}

fn stretches(own: &[Span], other: &[Span]) -> Vec<Stretch> {
    let mut all = Vec::from_iter(span::between(own).map(|intron| (intron, 0)));
    all.extend(span::between(other).map(|intron| (intron, 1)));
    all.sort_unstable();
    let mut stretches: Vec<Stretch> = Vec::new();
    for equal in all.chunk_by(|a, b| a.0 == b.0) {
        let &[(intron, isoform)] = equal else {
            continue;
        };
        let mut stretch = stretches
            .pop_if(|last| last.span.end >= intron.start)
            .unwrap_or(Stretch {
                span: intron,
                introns: Default::default(),
            });
        stretch.span = stretch.span.hull(intron);
        stretch.introns[isoform].push(intron);
        stretches.push(stretch);
    }
    stretches
}

impl Stretch {
    /// Whether both isoforms splice at this edge of it.
    fn share(&self, side: Side) -> bool {
        let is_at_edge = |intron: &Span| side.edge(*intron) == side.edge(self.span);
        self.introns
            .iter()
            .all(|intron| intron.iter().any(is_at_edge))
    }

    fn kind(&self, five_prime: Side) -> Kind {
        let [own, other] = self.introns.each_ref().map(Vec::len);
        let shares_donor = self.share(five_prime);
        let shares_acceptor = self.share(five_prime.other());
        match (
            own.min(other),
            own.max(other),
            shares_donor,
            shares_acceptor,
        ) {
            (0, ..) => Kind::RetainedIntron,
            (1, 1, false, true) => Kind::Moved5pSite,
            (1, 1, true, false) => Kind::Moved3pSite,
            (1, _, true, true) => Kind::SkippedExon,
            (2, 2, true, true) => Kind::ExclusiveExons,
            _ => Kind::Complex,
        }
    }

    fn difference(self, five_prime: Side) -> Difference {
        let kind = self.kind(five_prime);
        let [own, other] = &self.introns;
        let bases = |introns: &[Span]| {
            introns
                .iter()
                .map(|intron| u64::from(intron.len()))
                .sum::<u64>()
        };
        let is_included = match kind {
            Kind::ExclusiveExons => five_prime.is_beyond(own[0].end, other[0].end),
            _ => (bases(own), own) < (bases(other), other),
        };
        let forms = self.introns.map(|introns| match introns.is_empty() {
            true => Form::Unspliced(self.span),
            false => Form::Spliced(introns),
        });
        Difference::new(kind, forms, is_included)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Exons = &'static [(u32, u32)];

    const PLAIN: Exons = &[(100, 200), (400, 500), (800, 1000)];

    fn compared(exons: Exons, strand: Strand) -> Vec<Difference> {
        let spans = |exons: Exons| Vec::from_iter(exons.iter().map(|&(a, b)| Span::new(a, b)));
        between(&spans(exons), &spans(PLAIN), strand)
    }

    #[test]
    fn each_event_is_named_from_the_first_isoforms_side_on_either_strand() {
        let cases: [(Exons, &str, &str); 11] = [
            (&[(100, 200), (800, 1000)], "skipped_exon", "skipped_exon"),
            (
                &[(100, 200), (300, 330), (400, 500), (800, 1000)],
                "included_exon",
                "included_exon",
            ),
            (
                &[(100, 200), (600, 700), (800, 1000)],
                "exclusive_exons",
                "exclusive_exons",
            ),
            (
                &[(100, 500), (800, 1000)],
                "retained_intron",
                "retained_intron",
            ),
            (
                &[(100, 200), (390, 530), (800, 1000)],
                "moved_3p_site moved_5p_site",
                "moved_3p_site moved_5p_site",
            ),
            (
                &[(100, 200), (400, 530), (800, 1000)],
                "moved_5p_site",
                "moved_3p_site",
            ),
            (&[(100, 230), (800, 1000)], "complex", "complex"),
            (
                &[(250, 300), (400, 500), (800, 1000)],
                "other_first_exon",
                "other_last_exon",
            ),
            (
                &[(100, 200), (400, 600)],
                "other_last_exon",
                "other_first_exon",
            ),
            (
                &[(100, 200), (400, 500), (800, 900)],
                "shorter_3p_end",
                "shorter_5p_end",
            ),
            (
                &[(50, 200), (400, 500), (800, 850), (900, 1000)],
                "longer_5p_end spliced_intron",
                "spliced_intron longer_3p_end",
            ),
        ];
        for (exons, on_plus, on_minus) in cases {
            for (strand, expected) in [(Strand::Plus, on_plus), (Strand::Minus, on_minus)] {
                let name = |difference: Difference| {
                    difference.event.kind.name_of_form(difference.is_included)
                };
                let names = Vec::from_iter(compared(exons, strand).into_iter().map(name));
                assert_eq!(names.join(" "), expected);
            }
        }
    }

    #[test]
    fn of_exclusive_exons_the_one_transcribed_first_is_included() {
        let later = &[(100, 200), (600, 703), (800, 1000)];
        let [on_plus, on_minus] =
            [Strand::Plus, Strand::Minus].map(|strand| compared(later, strand));
        assert!(!on_plus[0].is_included && on_minus[0].is_included);
        assert_eq!(on_plus[0].event.added_bases(), Some(-3));
        assert_eq!(
            on_minus[0].event.id("chr1", Strand::Minus),
            "MXE:chr1:-:200-400-500-600-703-800"
        );
    }
}
