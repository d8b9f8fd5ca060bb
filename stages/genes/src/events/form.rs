//! One of the two forms of an event: a rule that an isoform meets or does not.

use crate::{side::Side, span, span::Span};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Form {
    /// It has all these introns, which are in order.
    Spliced(Vec<Span>),
    /// One of its exons holds this intron, and a base on either side.
    Unspliced(Span),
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
            Self::OuterExon { side, .. } => {
                let outermost = |exons| match side {
                    Side::Left => span::between(exons).next(),
                    Side::Right => span::between(exons).last(),
                };
                let Some(mut introns) = isoforms.map(outermost).collect::<Option<Vec<_>>>() else {
                    return Vec::new();
                };
                introns.sort_unstable();
                introns.dedup();
                vec![introns]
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
            Self::Unspliced(intron) => vec![intron.start, intron.end],
            Self::OuterExon { inner_edge, .. } => vec![inner_edge],
            Self::RunsPast { end, .. } => vec![end],
            Self::EndsAt { .. } => Vec::new(),
        }
    }
}
