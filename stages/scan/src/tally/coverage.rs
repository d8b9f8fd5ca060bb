//! Depth over each gene's exonic bases, kept as changes from one base to the next.

use rustc_hash::FxHashMap;
use saseq_schemas::{
    grid::to_weight,
    index::Index,
    span::{self, Span},
    tables::{Coverage, Gap},
};

use super::classes::{Classes, Kind};
use crate::{fragment::Placement, ranks::Ranks};

/// The tracks of uniquely placed fragments are aligned depth and then gaps, each by orientation.
const GAP_TRACKS: usize = 2;

struct GeneDepth {
    exonic: Vec<Span>,
    exon_ends: Ranks,
    /// The number of exonic bases before each of `exonic`, and then in all.
    offsets: Vec<u32>,
    /// Empty until first needed, as is `shared`. Falls wrap around, as do the sums that undo them.
    unique: Vec<[u32; 4]>,
    shared: Vec<[u64; 2]>,
}

impl GeneDepth {
    fn new(exonic: Vec<Span>) -> Self {
        let mut offsets = vec![0];
        for span in &exonic {
            offsets.push(offsets[offsets.len() - 1] + span.len());
        }
        Self {
            exon_ends: Ranks::new(exonic.iter().map(|span| span.end).collect()),
            exonic,
            offsets,
            unique: Vec::new(),
            shared: Vec::new(),
        }
    }

    /// The block's exonic bases, counted from the gene's start.
    #[inline]
    fn slots(&self, block: Span) -> (usize, usize) {
        let offset = |number: usize, position: u32| {
            self.offsets[number]
                + self
                    .exonic
                    .get(number)
                    .map_or(0, |span| position.saturating_sub(span.start))
        };
        let first = self.exon_ends.below(block.start);
        let last = first
            + self.exonic[first..]
                .iter()
                .take_while(|span| span.end < block.end)
                .count();
        (
            offset(first, block.start) as usize,
            offset(last, block.end) as usize,
        )
    }

    fn slot_count(&self) -> usize {
        self.offsets[self.exonic.len()] as usize + 1
    }

    #[inline]
    fn add_unique(&mut self, block: Span, track: usize) {
        let (start, end) = self.slots(block);
        if start < end {
            if self.unique.is_empty() {
                self.unique = vec![[0; 4]; self.slot_count()];
            }
            self.unique[start][track] = self.unique[start][track].wrapping_add(1);
            self.unique[end][track] = self.unique[end][track].wrapping_sub(1);
        }
    }

    fn add_shared(&mut self, block: Span, track: usize, weight: u64) {
        let (start, end) = self.slots(block);
        if start < end {
            if self.shared.is_empty() {
                self.shared = vec![[0; 2]; self.slot_count()];
            }
            self.shared[start][track] = self.shared[start][track].wrapping_add(weight);
            self.shared[end][track] = self.shared[end][track].wrapping_sub(weight);
        }
    }

    fn write(&self, gene: u32, rows: &mut Vec<Coverage>) {
        if self.unique.is_empty() && self.shared.is_empty() {
            return;
        }
        let (mut unique, mut shared) = ([0u32; 4], [0u64; 2]);
        let mut shared_depth = [0.0; 2];
        let mut emit = |start, end, unique: [u32; 4], shared: [f64; 2]| {
            if start < end && (unique != [0; 4] || shared != [0.0; 2]) {
                let (
                    [forward, reverse, forward_gap, reverse_gap],
                    [forward_shared, reverse_shared],
                ) = (unique, shared);
                rows.push(Coverage {
                    gene,
                    start,
                    end,
                    forward,
                    reverse,
                    forward_gap,
                    reverse_gap,
                    forward_shared,
                    reverse_shared,
                });
            }
        };
        for (span, &offset) in self.exonic.iter().zip(&self.offsets) {
            let mut run_start = span.start;
            for (position, slot) in (span.start..span.end).zip(offset as usize..) {
                let unique_change = self.unique.get(slot).copied().unwrap_or_default();
                let shared_change = self.shared.get(slot).copied().unwrap_or_default();
                if unique_change == [0; 4] && shared_change == [0; 2] {
                    continue;
                }
                emit(run_start, position, unique, shared_depth);
                run_start = position;
                unique =
                    std::array::from_fn(|track| unique[track].wrapping_add(unique_change[track]));
                if shared_change != [0; 2] {
                    shared = std::array::from_fn(|track| {
                        shared[track].wrapping_add(shared_change[track])
                    });
                    shared_depth = shared.map(|units| to_weight(units.into()));
                }
            }
            emit(run_start, span.end, unique, shared_depth);
        }
    }
}

/// A gap for `filter` to settle.
#[derive(PartialEq, Eq, Hash)]
struct OpenGap {
    class: u32,
    /// Which of the class's genes.
    rank: u32,
    reverse: bool,
    gap: Span,
}

pub struct Depths<'a> {
    index: &'a Index,
    first_gene: usize,
    spans: Vec<Span>,
    genes: Vec<GeneDepth>,
    open_gaps: FxHashMap<OpenGap, u64>,
}

impl<'a> Depths<'a> {
    pub fn new(index: &'a Index, locus: usize) -> Self {
        let numbers = index.loci[locus].genes.clone();
        let genes = &index.genes[numbers.clone()];
        Self {
            index,
            first_gene: numbers.start,
            spans: genes.iter().map(|gene| gene.span).collect(),
            genes: genes
                .iter()
                .map(|gene| GeneDepth::new(index.exonic(gene)))
                .collect(),
            open_gaps: FxHashMap::default(),
        }
    }

    #[inline]
    pub fn add_aligned(&mut self, place: &Placement, is_unique: bool, weight: u64) {
        let (span, track) = (place.span(), usize::from(place.reverse));
        let started = self
            .spans
            .iter()
            .zip(&mut self.genes)
            .take_while(|(gene, _)| gene.start < span.end);
        for (_, depth) in started.filter(|(gene, _)| gene.end > span.start) {
            for block in place.covered() {
                if is_unique {
                    depth.add_unique(block, track);
                } else {
                    depth.add_shared(block, track, weight);
                }
            }
        }
    }

    #[inline]
    pub fn add_gap(
        &mut self,
        place: &Placement,
        is_unique: bool,
        weight: u64,
        kind: Kind,
        classes: &Classes,
    ) {
        for (rank, members) in (0..).zip(classes.by_gene(kind.class)) {
            if is_unique && kind.agreed.unbounded_shr(rank) & 1 == 1 {
                let isoform = &self.index.isoforms[members[0] as usize];
                let depth = &mut self.genes[isoform.gene - self.first_gene];
                for part in span::clipped(&isoform.exons, place.gap()) {
                    depth.add_unique(part, GAP_TRACKS + usize::from(place.reverse));
                }
            } else {
                *self
                    .open_gaps
                    .entry(OpenGap {
                        class: kind.class,
                        rank,
                        reverse: place.reverse,
                        gap: place.gap(),
                    })
                    .or_default() += weight;
            }
        }
    }

    pub fn write(self, classes: &Classes, runs: &mut Vec<Coverage>, gaps: &mut Vec<Gap>) {
        for (gene, depth) in (self.first_gene as u32..).zip(&self.genes) {
            depth.write(gene, runs);
        }
        let described = |(
            OpenGap {
                class,
                rank,
                reverse,
                gap,
            },
            weight,
        )| {
            Some((
                classes.by_gene(class).nth(rank as usize)?,
                reverse,
                gap,
                weight,
            ))
        };
        let mut open: Vec<_> = self.open_gaps.into_iter().filter_map(described).collect();
        open.sort_unstable();
        gaps.extend(
            open.into_iter()
                .map(|(isoforms, reverse, gap, weight)| Gap {
                    gene: self.index.isoforms[isoforms[0] as usize].gene as u32,
                    isoforms: isoforms.to_vec(),
                    reverse,
                    start: gap.start,
                    end: gap.end,
                    fragments: to_weight(weight.into()),
                }),
        );
    }
}
