//! Where an event lies, as two isoforms that have its forms show it.

use saseq_genes::{
    events::{Event, Form},
    side::Side,
    span,
    span::Span,
};

pub struct Structure {
    /// The exons of each form, from flank to flank.
    pub exons: [Vec<Span>; 2],
    /// From the first base in which the forms differ to the last.
    pub part: Span,
}

impl Structure {
    /// One of the `pair` has each form.
    pub fn new(event: &Event, mut pair: [&[Span]; 2]) -> Self {
        if !event.included.is_in(pair[0]) {
            pair.reverse();
        }
        let (part, flanked) = match event.included {
            Form::OuterExon { side, .. } => {
                let [outer, inner] = pair.map(|exons| side.exon(exons));
                let next_intron = match side {
                    Side::Left => span::between(pair[1]).next(),
                    Side::Right => span::between(pair[1]).last(),
                };
                let part = outer.hull(inner);
                (
                    part,
                    next_intron.map_or(part, |intron| part.hull(intron.widened(1))),
                )
            }
            Form::HasExon(exon) => {
                let is_near = |intron: &Span| intron.overlaps(exon.widened(1));
                let introns = pair
                    .iter()
                    .flat_map(|exons| span::between(exons))
                    .filter(is_near);
                (exon, introns.fold(exon, Span::hull).widened(1))
            }
            Form::RunsPast { side, end } => {
                let [longer, shorter] = pair.map(|exons| side.exon(exons));
                let far_end = side.edge(longer);
                let part = Span::new(end.min(far_end), end.max(far_end));
                (part, part.hull(longer.intersection(shorter)))
            }
            _ => {
                let inner = event.inner_span().unwrap_or_default();
                let within = pair.iter().flat_map(|exons| span::clipped(exons, inner));
                (within.reduce(Span::hull).unwrap_or(inner), inner.widened(1))
            }
        };
        let near = |exons: &[Span]| {
            let overlapping = exons.iter().filter(|exon| exon.overlaps(flanked));
            overlapping.copied().collect()
        };
        Self {
            exons: pair.map(near),
            part,
        }
    }
}
