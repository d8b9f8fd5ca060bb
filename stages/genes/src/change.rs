//! Unannotated isoforms, made by changing an annotated one in one place.

use crate::{
    span,
    span::{Span, extent},
};

/// A splice site this near an exon lengthens it. One further off starts an exon of this length.
const EXON_BASES: u32 = 200;
/// Two new junctions that leave at most this many bases between them can enclose a new exon.
const MAX_NEW_EXON: u32 = 500;

/// One way in which reads depart from the annotation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Intron(Span),
    /// The introns to its left and to its right.
    Exon(Span, Span),
    /// New introns that the same fragments show one after another.
    Chain(Vec<Span>),
    Retention(Span),
    /// The position of a new 3′ end.
    EarlierEnd(u32),
    /// A new chain of known junctions, with those of its introns that its carrier lacks.
    Combination(Vec<Span>),
}

pub struct Changed {
    pub exons: Vec<Span>,
    /// How well the change suits the isoform: for each of its two outer sites, 2 if that is a
    /// splice site already, or 1 if it lies in or near an exon.
    pub closeness: u32,
}

impl Change {
    /// A new exon, if the two introns could be its neighbours.
    pub fn exon_between(left: Span, right: Span) -> Option<Self> {
        (left.end < right.start && right.start - left.end <= MAX_NEW_EXON)
            .then_some(Self::Exon(left, right))
    }

    /// The introns that it brings.
    pub fn introns(&self) -> Vec<Span> {
        match *self {
            Self::Intron(intron) => vec![intron],
            Self::Exon(left, right) => vec![left, right],
            Self::Chain(ref introns) | Self::Combination(ref introns) => introns.clone(),
            Self::Retention(_) | Self::EarlierEnd(_) => Vec::new(),
        }
    }

    /// Whether these exons have it.
    pub fn is_in(&self, exons: &[Span]) -> bool {
        let has = |intron: Span| span::between(exons).any(|spliced| spliced == intron);
        match *self {
            Self::Intron(_) | Self::Exon(..) | Self::Chain(_) | Self::Combination(_) => {
                self.introns().into_iter().all(has)
            }
            Self::Retention(intron) => exons.iter().any(|exon| exon.contains(intron.widened(1))),
            Self::EarlierEnd(_) => false,
        }
    }

    /// The isoform with this change, if it can have it.
    pub fn apply(&self, exons: &[Span]) -> Option<Changed> {
        match *self {
            // Only a source knows which of its ends is the 3′ one.
            Self::EarlierEnd(_) | Self::Combination(_) => None,
            Self::Chain(ref introns) => {
                let mut changed = splice(exons, extent(introns))?;
                changed.exons.extend(span::between(introns));
                changed.exons.sort_unstable();
                Some(changed)
            }
            Self::Intron(intron) => splice(exons, intron).filter(|changed| changed.closeness > 0),
            Self::Exon(left, right) => {
                let before = exons.iter().position(|exon| exon.end == left.start)?;
                let after = exons.iter().position(|exon| exon.start == right.end)?;
                let new_exon = Span::new(left.end, right.start);
                if exons.iter().any(|exon| exon.overlaps(new_exon)) {
                    return None;
                }
                let closeness = if after == before + 1 { 4 } else { 3 };
                Some(Changed {
                    exons: [&exons[..=before], &[new_exon], &exons[after..]].concat(),
                    closeness,
                })
            }
            Self::Retention(intron) => {
                let before = exons
                    .windows(2)
                    .position(|pair| Span::new(pair[0].end, pair[1].start) == intron)?;
                let joined = exons[before].hull(exons[before + 1]);
                Some(Changed {
                    exons: [&exons[..before], &[joined], &exons[before + 2..]].concat(),
                    closeness: 4,
                })
            }
        }
    }
}

/// The exons with `intron` spliced out.
fn splice(exons: &[Span], intron: Span) -> Option<Changed> {
    let mut left: Vec<Span> = exons
        .iter()
        .copied()
        .filter(|exon| exon.start < intron.start)
        .collect();
    let mut right: Vec<Span> = exons
        .iter()
        .copied()
        .filter(|exon| exon.end > intron.end)
        .collect();
    let mut closeness = 0;
    match left
        .last_mut()
        .filter(|exon| exon.end + EXON_BASES >= intron.start)
    {
        Some(exon) => {
            closeness += if exon.end == intron.start { 2 } else { 1 };
            exon.end = intron.start;
        }
        None => {
            left = vec![Span::new(
                intron.start.checked_sub(EXON_BASES)?,
                intron.start,
            )]
        }
    }
    match right
        .first_mut()
        .filter(|exon| exon.start <= intron.end.saturating_add(EXON_BASES))
    {
        Some(exon) => {
            closeness += if exon.start == intron.end { 2 } else { 1 };
            exon.start = intron.end;
        }
        None => right = vec![Span::new(intron.end, intron.end.checked_add(EXON_BASES)?)],
    }
    Some(Changed {
        exons: [left, right].concat(),
        closeness,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(pairs: &[(u32, u32)]) -> Vec<Span> {
        pairs
            .iter()
            .map(|&(start, end)| Span::new(start, end))
            .collect()
    }

    #[test]
    fn each_change_gives_its_isoform() {
        let exons = spans(&[(1000, 1100), (3000, 3100), (5000, 5300)]);
        let changed = |change: Change| change.apply(&exons).unwrap().exons;
        let intron = |start, end| Change::Intron(Span::new(start, end));
        assert_eq!(
            changed(intron(1100, 5000)),
            spans(&[(1000, 1100), (5000, 5300)])
        );
        assert_eq!(
            changed(intron(1130, 3000)),
            spans(&[(1000, 1130), (3000, 3100), (5000, 5300)])
        );
        assert_eq!(
            changed(intron(2000, 3000)),
            spans(&[(1800, 2000), (3000, 3100), (5000, 5300)])
        );
        assert_eq!(
            changed(Change::Retention(Span::new(3100, 5000))),
            spans(&[(1000, 1100), (3000, 5300)])
        );
        let exon = Change::exon_between(Span::new(1100, 2000), Span::new(2080, 3000)).unwrap();
        assert_eq!(
            changed(exon),
            spans(&[(1000, 1100), (2000, 2080), (3000, 3100), (5000, 5300)])
        );
    }
}
