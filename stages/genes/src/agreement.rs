//! Holds a gene's isoform shares against its junction reads.
//!
//! It knows none of the model's local terms, so nothing that they absorb is hidden from it.

use std::collections::BTreeMap;

use saseq_schemas::{facts::ReadKind, tables::Junction};

use crate::{
    index::Isoform,
    side::{PerSide, Side},
    span::Span,
};

/// Fewer fragments than this say too little.
const MIN_FRAGMENTS: f64 = 30.0;
/// A junction within about a short read of its isoform's end has fewer fragments, in proportion.
const REACH: f64 = 120.0;
/// The loss of coverage levels off this many bases from its end.
pub const LOSS_REACH: u32 = 10_000;

/// The junctions of a gene's isoforms.
pub struct Splicing {
    /// In order.
    pub introns: Vec<Span>,
    /// For each isoform, the numbers of its introns, with how well each can be seen.
    of_isoforms: Vec<Vec<(usize, f64)>>,
    /// For each of those, the isoform's bases to its left and to its right.
    to_ends: Vec<Vec<PerSide<u32>>>,
    /// For each splice site from which the isoforms go more than one way, the numbers of those.
    pub forks: Vec<Vec<usize>>,
}

/// The fragments of one junction, beside those that the shares give it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Count {
    pub seen: f64,
    pub expected: f64,
}

impl Splicing {
    pub fn new(isoforms: &[Isoform], reads: ReadKind) -> Self {
        let room = |bases: u32| match reads {
            ReadKind::Short => (f64::from(bases) / REACH).min(1.0),
            ReadKind::Long => 1.0,
        };
        let mut introns = Vec::from_iter(isoforms.iter().flat_map(Isoform::introns));
        introns.sort_unstable();
        introns.dedup();
        let of_isoform = |isoform: &Isoform| {
            let (mut before, length) = (0, isoform.length());
            let (mut own, mut to_ends) = (Vec::new(), Vec::new());
            for (exon, intron) in isoform.exons.iter().zip(isoform.introns()) {
                before += exon.len();
                let number = introns.partition_point(|&other| other < intron);
                own.push((number, room(before) * room(length - before)));
                to_ends.push(PerSide {
                    left: before,
                    right: length - before,
                });
            }
            (own, to_ends)
        };
        let (of_isoforms, to_ends) = isoforms.iter().map(of_isoform).unzip();
        let mut sites: BTreeMap<(u32, bool), Vec<usize>> = BTreeMap::new();
        for (number, intron) in introns.iter().enumerate() {
            sites.entry((intron.start, true)).or_default().push(number);
            sites.entry((intron.end, false)).or_default().push(number);
        }
        let forks = sites.into_values().filter(|ways| ways.len() > 1).collect();
        Self {
            introns,
            of_isoforms,
            to_ends,
            forks,
        }
    }

    /// Whether an isoform has the intron with this number.
    pub fn has(&self, isoform: usize, intron: usize) -> bool {
        let found = self.of_isoforms[isoform].binary_search_by_key(&intron, |&(number, _)| number);
        found.is_ok()
    }

    /// The numbers of an isoform's introns, each with how well it can be seen there, from 0 to 1.
    pub fn of_isoform(&self, isoform: usize) -> &[(usize, f64)] {
        &self.of_isoforms[isoform]
    }

    /// For one of an isoform's introns, how well it can be seen, and the isoform's bases on each side.
    pub fn place_in(&self, isoform: usize, intron: Span) -> Option<(f64, PerSide<u32>)> {
        let own = &self.of_isoforms[isoform];
        let slot = own
            .binary_search_by_key(&intron, |&(number, _)| self.introns[number])
            .ok()?;
        Some((own[slot].1, self.to_ends[isoform][slot]))
    }

    /// The counts of `introns` in one sample. `junctions` are the gene's, and `molecules` those of
    /// its isoforms, on any scale.
    pub fn counts(
        &self,
        junctions: &[Junction],
        molecules: impl Iterator<Item = f64>,
    ) -> Vec<Count> {
        self.counts_with_loss(junctions, molecules, Side::Left, 0.0)
    }

    /// As `counts`, where coverage falls from the end on one `side`: its logarithm by `loss` for each base.
    pub fn counts_with_loss(
        &self,
        junctions: &[Junction],
        molecules: impl Iterator<Item = f64>,
        side: Side,
        loss: f64,
    ) -> Vec<Count> {
        let mut counts = vec![Count::default(); self.introns.len()];
        for junction in junctions {
            if let Ok(number) = self
                .introns
                .binary_search(&Span::new(junction.start, junction.end))
            {
                counts[number].seen = junction.fragments as f64;
            }
        }
        for ((introns, to_ends), molecules) in
            self.of_isoforms.iter().zip(&self.to_ends).zip(molecules)
        {
            for (&(number, visibility), to_ends) in introns.iter().zip(to_ends) {
                let kept = (-loss * f64::from(to_ends[side].min(LOSS_REACH))).exp();
                counts[number].expected += visibility * kept * molecules;
            }
        }
        scale_to_seen(&mut counts);
        counts
    }

    /// The `counts` of each fork's junctions, with as many expected there as were seen.
    pub fn at_forks(&self, counts: &[Count]) -> Vec<Vec<Count>> {
        let at_fork = |ways: &Vec<usize>| {
            let mut own = Vec::from_iter(ways.iter().map(|&way| counts[way]));
            scale_to_seen(&mut own);
            own
        };
        self.forks.iter().map(at_fork).collect()
    }
}

fn scale_to_seen(counts: &mut [Count]) {
    let seen: f64 = counts.iter().map(|count| count.seen).sum();
    let expected: f64 = counts.iter().map(|count| count.expected).sum();
    for count in counts.iter_mut().filter(|_| expected > 0.0) {
        count.expected *= seen / expected;
    }
}

/// The fragments at some forks, and those of them that the shares put on another junction.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gap {
    pub fragments: f64,
    pub misplaced: f64,
}

impl Gap {
    pub fn of<'a>(counts: impl IntoIterator<Item = &'a Count>) -> Self {
        let mut gap = Self::default();
        for count in counts {
            gap.fragments += count.seen;
            gap.misplaced += (count.seen - count.expected).max(0.0);
        }
        gap
    }

    /// `None` with too few fragments.
    pub fn share(self) -> Option<f64> {
        (self.fragments >= MIN_FRAGMENTS).then(|| self.misplaced / self.fragments)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gap_is_the_share_of_a_forks_fragments_on_the_wrong_junction() {
        let exon = |number: u32| Span::new(1000 * number, 1000 * number + 300);
        let isoform = |numbers: &[u32]| Isoform {
            exons: numbers.iter().copied().map(exon).collect(),
            ..Isoform::default()
        };
        let splicing = Splicing::new(
            &[isoform(&[1, 2, 3, 4]), isoform(&[1, 3, 4])],
            ReadKind::Short,
        );
        let junction = |(from, to, fragments)| Junction {
            start: exon(from).end,
            end: exon(to).start,
            fragments,
            ..Junction::default()
        };
        let junctions = [(1, 2, 80), (1, 3, 20), (2, 3, 80), (3, 4, 500)].map(junction);
        let gap = |molecules: [f64; 2]| {
            let counts = splicing.counts(&junctions, molecules.into_iter());
            Gap::of(splicing.at_forks(&counts).iter().flatten())
                .share()
                .unwrap()
        };
        assert!(gap([4.0, 1.0]) < 1e-9);
        assert!((gap([1.0, 1.0]) - 0.3).abs() < 1e-9);
    }
}
