//! Holds a read against one molecule: which of its exons the read runs through, and with what flaws.

use saseq_genes::{
    side::{PerSide, Side},
    span::Span,
};

use super::{
    ends::EndProfile,
    flaws::{CLIPPED_BASES, Flaw, Flaws, MOTIF_REACH, Observer, SITE_WINDOW},
    shape::{Shape, distance, outside},
};

/// Such a read is clipped about half of the time.
const CLIPPED_SHARE: f64 = 0.5;

/// The first and the last exon of a molecule that a read runs through.
pub type Exons = PerSide<usize>;

/// What a read's gaps say of its way through a molecule.
#[derive(Clone, Copy)]
pub enum Way {
    /// None of them is an intron.
    Unspliced,
    Spliced(Exons),
}

/// A read as it is aligned.
#[derive(Clone, Copy)]
pub struct Read<'a> {
    pub span: Span,
    pub gaps: &'a [Span],
}

/// Where one end of a read lies in a molecule.
#[derive(Clone, Copy, Default)]
pub struct ReadEnd {
    /// The molecule's bases beyond it. An overhang is negative.
    pub lacking: i32,
    /// Its outermost base, leaving out those by which it runs on into an intron.
    pub base: u32,
    /// If it is at an inner splice site, its size as a `Flaw::Overrun`.
    pub overrun: Option<u32>,
}

#[derive(Clone, Copy)]
pub struct Threading {
    pub exons: Exons,
    pub ends: PerSide<ReadEnd>,
}

/// Tells of a flaw, unless it is too large to be one.
#[inline]
fn note(observer: &mut impl Observer, flaw: Flaw, size: u32) -> Option<()> {
    (size <= flaw.max_size()).then(|| observer.flaw(flaw, size))
}

/// Matches a read's gaps with a molecule's introns. `None` if the read is of another molecule.
#[inline]
pub fn way_of(gaps: &[Span], shape: &Shape, observer: &mut impl Observer) -> Option<Way> {
    let Some(first_gap) = gaps.first() else {
        return Some(Way::Unspliced);
    };
    // The number of the molecule's next intron, and so of the exon before that.
    let mut next = shape.exons[1..].partition_point(|exon| exon.start <= first_gap.start);
    let mut way = Way::Unspliced;
    let mut rest = gaps;
    while let Some(&(mut gap)) = rest.split_off_first() {
        while let Some(passed) = shape
            .intron(next)
            .filter(|annotated| annotated.end <= gap.start)
        {
            if matches!(way, Way::Spliced(_)) {
                note(observer, Flaw::MissedIntron, passed.len())?;
            }
            next += 1;
        }
        let Some(intron) = shape
            .intron(next)
            .filter(|annotated| annotated.overlaps(gap))
        else {
            shape.span().contains(gap).then_some(())?;
            note(observer, Flaw::Deletion, gap.len())?;
            continue;
        };
        let first_exon = match way {
            Way::Spliced(exons) => {
                observer.kept(Flaw::MissedExon, shape.exons[next].len());
                observer.kept(Flaw::LostExon, shape.exons[next].len());
                exons.left
            }
            Way::Unspliced => next,
        };
        if gap == intron {
            observer.flaw(Flaw::StrayedSite, 0);
            next += 1;
        } else {
            absorb_false_exons(&mut gap, &mut rest, shape, observer)?;
            next = cross_with_flaws(gap, shape, next, observer)?;
        }
        observer.kept(Flaw::MissedIntron, intron.len());
        observer.crossed(intron, gap);
        way = Way::Spliced(Exons {
            left: first_exon,
            right: next,
        });
    }
    Some(way)
}

/// Lengthens `gap` over the blocks after it that lie in no exon.
fn absorb_false_exons(
    gap: &mut Span,
    later: &mut &[Span],
    shape: &Shape,
    observer: &mut impl Observer,
) -> Option<()> {
    while let Some(following) = later.first() {
        let block = Span::new(gap.end, following.start);
        let exon = shape.exons.partition_point(|exon| exon.end <= block.start);
        if shape
            .exons
            .get(exon)
            .is_none_or(|exon| exon.overlaps(block))
        {
            break;
        }
        note(observer, Flaw::FalseExon, block.len())?;
        gap.end = following.end;
        later.split_off_first();
    }
    Some(())
}

/// Follows a gap from the exon with the number `from`, and returns the number of the one it lands in.
fn cross_with_flaws(
    gap: Span,
    shape: &Shape,
    from: usize,
    observer: &mut impl Observer,
) -> Option<usize> {
    let mut to = from + 1;
    while shape
        .intron(to)
        .is_some_and(|annotated| annotated.start < gap.end)
    {
        to += 1;
    }
    let (crossed, missed) = (
        Span::new(shape.exons[from].end, shape.exons[to].start),
        &shape.exons[from + 1..to],
    );
    let spare = crossed.len().saturating_sub(gap.len());
    let is_lost = distance(gap, crossed) <= MOTIF_REACH
        && 2 * spare < missed.iter().map(|exon| exon.len()).sum();
    for exon in missed {
        note(
            observer,
            if is_lost {
                Flaw::LostExon
            } else {
                Flaw::MissedExon
            },
            exon.len(),
        )?;
    }
    if missed.is_empty() || is_lost {
        note_strays(gap, crossed, observer)?;
    } else {
        note(
            observer,
            Flaw::SiteOfMissedExon,
            gap.start.abs_diff(crossed.start),
        )?;
        note(
            observer,
            Flaw::SiteOfMissedExon,
            gap.end.abs_diff(crossed.end),
        )?;
    }
    Some(to)
}

/// Tells how the sites of a gap have strayed from those of an intron.
pub fn note_strays(gap: Span, intron: Span, observer: &mut impl Observer) -> Option<()> {
    let (of_start, of_end) = (
        gap.start.abs_diff(intron.start),
        gap.end.abs_diff(intron.end),
    );
    note(observer, Flaw::StrayedSite, of_start.max(of_end))?;
    let (from_own_place, from_sliding) = (of_start.min(of_end), gap.len().abs_diff(intron.len()));
    if gap == intron {
        Some(())
    } else if from_own_place <= from_sliding {
        note(observer, Flaw::OtherSiteStays, from_own_place)
    } else {
        note(observer, Flaw::OtherSiteFollows, from_sliding)
    }
}

impl Way {
    /// Adds the ends of a read with this way, which lies across `span`.
    #[inline]
    pub fn with_ends(
        self,
        span: Span,
        shape: &Shape,
        observer: &mut impl Observer,
    ) -> Option<Threading> {
        let mut exons = match self {
            Self::Spliced(exons) => exons,
            Self::Unspliced => {
                let main = main_exon(span, shape)?;
                PerSide::from_fn(|_| main)
            }
        };
        let mut end_on =
            |side: Side| end_of(side.edge(span), side, &mut exons[side], shape, observer);
        let ends = PerSide {
            left: end_on(Side::Left)?,
            right: end_on(Side::Right)?,
        };
        Some(Threading { exons, ends })
    }
}

/// The exon that holds the middle of an unspliced read, or the outermost if that lies beyond them all.
#[inline]
fn main_exon(span: Span, shape: &Shape) -> Option<usize> {
    let middle = span.start.midpoint(span.end);
    let number = shape.exons.partition_point(|exon| exon.end <= middle);
    match shape.exons.get(number) {
        Some(exon) => (exon.start <= middle || number == 0).then_some(number),
        None => Some(number - 1),
    }
}

#[inline]
fn base_inside(edge: u32, side: Side) -> u32 {
    edge.saturating_sub(u32::from(side == Side::Right))
}

/// `exon` is the outermost that the read is known to reach. It moves on across missed introns.
#[inline]
pub fn end_of(
    position: u32,
    side: Side,
    exon: &mut usize,
    shape: &Shape,
    observer: &mut impl Observer,
) -> Option<ReadEnd> {
    loop {
        let past = outside(shape.exons[*exon], side, position);
        // Only a read that lies wholly beyond a molecule's other end may end outside its exon.
        if past <= -(shape.exons[*exon].len() as i32) && shape.bases_beyond(*exon, side.other()) > 0
        {
            return None;
        }
        let beyond = shape.bases_beyond(*exon, side) as i32;
        if beyond == 0 || past < -(SITE_WINDOW as i32) {
            return Some(ReadEnd {
                lacking: beyond - past,
                base: base_inside(position, side),
                overrun: None,
            });
        }
        let (intron, neighbour) = match side {
            Side::Left => (shape.intron(*exon - 1)?, *exon - 1),
            Side::Right => (shape.intron(*exon)?, *exon + 1),
        };
        if intron.len() > Flaw::MissedIntron.max_size() || past <= intron.len() as i32 {
            let size = (past + SITE_WINDOW as i32) as u32;
            return (size <= Flaw::Overrun.max_size()).then_some(ReadEnd {
                lacking: beyond - past.min(0),
                base: base_inside(
                    if past > 0 {
                        side.edge(shape.exons[*exon])
                    } else {
                        position
                    },
                    side,
                ),
                overrun: Some(size),
            });
        }
        observer.flaw(Flaw::MissedIntron, intron.len());
        *exon = neighbour;
    }
}

impl ReadEnd {
    /// Whether it lies further into an intron than the end of a clipped read usually does.
    #[inline]
    pub fn runs_on(self) -> bool {
        self.overrun.is_some_and(|size| size > 2 * SITE_WINDOW)
    }

    /// The rates of such an end, on the scale of g: where the molecule broke, and where the aligner
    /// clipped what followed a splice site.
    #[inline]
    pub fn rates(self, profile: &EndProfile, flaws: &Flaws) -> [f64; 2] {
        let Some(size) = self.overrun else {
            return [profile.rate(self.lacking), 0.0];
        };
        let clipped = profile.below(self.lacking) - profile.below(self.lacking - CLIPPED_BASES);
        [
            f64::from(size <= SITE_WINDOW) * profile.rate(self.lacking),
            CLIPPED_SHARE * clipped * f64::from(flaws.factor(Flaw::Overrun, size)),
        ]
    }
}

impl<'a> Read<'a> {
    /// Holds the read against a molecule as it stands.
    pub fn thread(self, shape: &Shape, observer: &mut impl Observer) -> Option<Threading> {
        way_of(self.gaps, shape, observer)?.with_ends(self.span, shape, observer)
    }

    /// The read without its outermost block on one side, and that block's length, if it may be false.
    pub fn without_end_block(self, side: Side) -> Option<(Self, u32)> {
        let (gap, gaps) = match side {
            Side::Left => self.gaps.split_first()?,
            Side::Right => self.gaps.split_last()?,
        };
        let (span, bases) = match side {
            Side::Left => (
                Span::new(gap.end, self.span.end),
                gap.start - self.span.start,
            ),
            Side::Right => (
                Span::new(self.span.start, gap.start),
                self.span.end - gap.end,
            ),
        };
        (bases <= Flaw::FalseExon.max_size()).then_some((Self { span, gaps }, bases))
    }

    /// Holds the read against a molecule, with the outermost block on one side taken for false.
    pub fn thread_without(
        self,
        side: Option<Side>,
        shape: &Shape,
        observer: &mut impl Observer,
    ) -> Option<Threading> {
        let Some(side) = side else {
            return self.thread(shape, observer);
        };
        let (rest, bases) = self.without_end_block(side)?;
        observer.flaw(Flaw::FalseExon, bases);
        rest.thread(shape, observer)
    }

    pub fn blocks(self) -> impl Iterator<Item = Span> + 'a {
        let starts = [self.span.start]
            .into_iter()
            .chain(self.gaps.iter().map(|gap| gap.end));
        let ends = self.gaps.iter().map(|gap| gap.start).chain([self.span.end]);
        starts.zip(ends).map(|(start, end)| Span::new(start, end))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;
    use saseq_genes::{span, span::Strand};

    use super::*;
    use crate::long_reads::flaws::{Chance, FlawCounts};

    fn random_exons(rng: &mut Xoshiro256PlusPlus) -> Vec<Span> {
        let mut position = rng.random_range(0..300);
        let next = |_| {
            let start = position + rng.random_range(1..200);
            position = start + rng.random_range(1..200);
            Span::new(start, position)
        };
        (0..6).map(next).collect()
    }

    #[test]
    fn a_piece_of_a_molecule_is_flawless_and_any_read_lies_on_exons_that_exist() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let flaws = Flaws::learn(&FlawCounts::default());
        for _ in 0..3000 {
            let shape = Shape::new(random_exons(&mut rng), Strand::Plus);
            let (first, last) = (rng.random_range(0..3), rng.random_range(3..6));
            let gaps = Vec::from_iter(span::between(&shape.exons[first..=last]));
            let span = shape.exons[first].hull(shape.exons[last]);
            let mut chance = Chance::new(&flaws);
            let found = Read { span, gaps: &gaps }
                .thread(&shape, &mut chance)
                .unwrap();
            assert!(chance.is_flawless && (found.exons.left, found.exons.right) == (first, last));
            assert_eq!(
                found.ends.left.lacking as u32,
                shape.bases_beyond(first, Side::Left)
            );

            let other = Shape::new(random_exons(&mut rng), Strand::Plus);
            if let Some(found) = (Read { span, gaps: &gaps }).thread(&other, &mut chance) {
                assert!(found.exons.left <= found.exons.right && found.exons.right < 6);
            }
        }
    }
}
