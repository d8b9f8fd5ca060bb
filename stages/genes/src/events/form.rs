//! One of the two forms of an event: a rule that an isoform meets or does not.

use std::collections::BTreeSet;

use crate::{side::Side, span, span::Span};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Form {
    /// It has all these introns, which are in order.
    Spliced(Vec<Span>),
    /// One of its exons holds this intron, and a base on either side.
    Unspliced(Span),
    /// One of its inner exons has an edge of this one, whatever it is joined to.
    HasExon(Span),
    /// One of its introns holds this exon.
    SkipsExon(Span),
    /// Its outermost exon on this side has this inner edge.
    OuterExon { side: Side, inner_edge: u32 },
    /// It ends at the first of these positions, at the second, or between them.
    EndsAt { side: Side, ends: [u32; 2] },
    /// Its outermost exon on this side runs on past this position.
    RunsPast { side: Side, end: u32 },
}

impl Form {
    /// Whether the isoform with these exons has this form.
    pub fn is_in(&self, exons: &[Span]) -> bool {
        match *self {
            Self::Spliced(ref introns) => introns
                .iter()
                .all(|&intron| span::between(exons).any(|spliced| spliced == intron)),
            Self::Unspliced(intron) => exons.iter().any(|exon| exon.contains(intron.widened(1))),
            Self::HasExon(exon) => introns_around(exons, exon).is_some(),
            Self::SkipsExon(exon) => intron_over(exons, exon).is_some(),
            Self::OuterExon { side, inner_edge } => {
                side.other().edge(side.exon(exons)) == inner_edge
            }
            Self::EndsAt {
                side,
                ends: [least, greatest],
            } => (least..=greatest).contains(&side.edge(side.exon(exons))),
            Self::RunsPast { side, end } => {
                let exon = side.exon(exons);
                exon.start < end && end < exon.end
            }
        }
    }

    /// The junctions that show this form, in sets. Of each set, every one of its `isoforms` has one
    /// junction, so that the set's reads count its molecules.
    pub fn junctions<'a>(&self, isoforms: impl Iterator<Item = &'a [Span]>) -> Vec<Vec<Span>> {
        match *self {
            Self::Spliced(ref introns) => introns.iter().map(|&intron| vec![intron]).collect(),
            Self::HasExon(exon) => {
                let both = Vec::from_iter(isoforms.filter_map(|exons| introns_around(exons, exon)));
                Vec::from([0, 1].map(|side| distinct(both.iter().map(|introns| introns[side]))))
            }
            Self::SkipsExon(exon) => {
                vec![distinct(
                    isoforms.filter_map(|exons| intron_over(exons, exon)),
                )]
            }
            Self::OuterExon { side, .. } => {
                let outermost = |exons| match side {
                    Side::Left => span::between(exons).next(),
                    Side::Right => span::between(exons).last(),
                };
                let introns = isoforms.map(outermost).collect::<Option<Vec<_>>>();
                Vec::from_iter(introns.map(distinct))
            }
            Self::Unspliced(_) | Self::EndsAt { .. } | Self::RunsPast { .. } => Vec::new(),
        }
    }

    /// The positions that define it, in order.
    pub(crate) fn sites(&self) -> Vec<u32> {
        match *self {
            Self::Spliced(ref introns) => {
                let edges = introns.iter().flat_map(|intron| [intron.start, intron.end]);
                edges.collect()
            }
            Self::Unspliced(span) | Self::HasExon(span) => vec![span.start, span.end],
            Self::OuterExon { inner_edge, .. } => vec![inner_edge],
            Self::RunsPast { end, .. } => vec![end],
            Self::EndsAt { .. } | Self::SkipsExon(_) => Vec::new(),
        }
    }
}

/// The introns to the left and the right of the inner exon that has an edge of `exon`.
fn introns_around(exons: &[Span], exon: Span) -> Option<[Span; 2]> {
    let is_around = |three: &&[Span]| three[1].start == exon.start || three[1].end == exon.end;
    let three = exons.windows(3).find(is_around)?;
    Some([0, 1].map(|left| Span::new(three[left].end, three[left + 1].start)))
}

fn intron_over(exons: &[Span], exon: Span) -> Option<Span> {
    span::between(exons).find(|intron| intron.contains(exon))
}

fn distinct(introns: impl IntoIterator<Item = Span>) -> Vec<Span> {
    Vec::from_iter(BTreeSet::from_iter(introns))
}
