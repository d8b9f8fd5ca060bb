//! Depth over the genes of a locus, and the gaps between mates that are left to `filter`.

use std::ops::Range;

use rustc_hash::FxHashMap;
use saseq_genes::{index::Index, span::Span};
use saseq_schemas::{
    grid::to_weight,
    tables::{Coverage, Gap, IntronCoverage},
    writer::RowSink,
};

use super::{
    classes::{Classes, FragmentKind},
    gene_depth::{GAP_TRACKS, GeneDepth},
    numbering::Numbering,
};
use crate::fragment::{Ends, Placement};

/// What to do with the gap of one kind of pair, in one gene that it is compatible with.
struct Fill<'a> {
    /// Numbered within the locus.
    gene: u32,
    /// The gene's compatible isoforms, as numbered in `groups`.
    group: u32,
    /// The exons that such gaps may touch, if those isoforms agree on them.
    exons: Option<&'a [Span]>,
}

/// A gap for `filter` to settle.
#[derive(PartialEq, Eq, Hash)]
struct OpenGap {
    group: u32,
    reverse: bool,
    gap: Span,
}

pub struct Depths<'a> {
    index: &'a Index,
    first_gene: usize,
    spans: Vec<Span>,
    genes: Vec<GeneDepth>,
    fills: Vec<Fill<'a>>,
    /// Each kind's part of `fills`.
    fills_of_kind: Vec<Range<u32>>,
    groups: Numbering,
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
            fills: Vec::new(),
            fills_of_kind: Vec::new(),
            groups: Numbering::default(),
            open_gaps: FxHashMap::default(),
        }
    }

    #[inline(always)]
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
                    depth.add_aligned(block, track);
                } else {
                    depth.add_shared(block, track, weight);
                }
            }
        }
    }

    /// Must be shown the first placement of each kind, in order.
    pub fn learn(&mut self, place: &Placement, kind: FragmentKind, classes: &Classes) {
        let first_fill = self.fills.len() as u32;
        let gap = place.gap();
        for members in classes
            .by_gene(kind.class)
            .filter(|_| place.ends == Ends::Both)
        {
            let isoforms = &self.index.isoforms;
            let first = &isoforms[members[0] as usize];
            let agrees = |&other: &u32| first.agrees_with(&isoforms[other as usize], gap);
            // An exon that only touches this gap may overlap another of the kind.
            let later = &first.exons[first.exons.partition_point(|exon| exon.end < gap.start)..];
            let touched = later.iter().take_while(|exon| exon.start <= gap.end);
            let exons = &later[..touched.count()];
            self.fills.push(Fill {
                gene: (first.gene - self.first_gene) as u32,
                group: self.groups.number_of(members),
                exons: members[1..].iter().all(agrees).then_some(exons),
            });
        }
        self.fills_of_kind.push(first_fill..self.fills.len() as u32);
    }

    #[inline(always)]
    pub fn add_gap(&mut self, place: &Placement, is_unique: bool, weight: u64, kind: FragmentKind) {
        let (gap, reverse) = (place.gap(), place.reverse);
        let own = &self.fills_of_kind[kind.number as usize];
        for fill in &self.fills[own.start as usize..own.end as usize] {
            let Some(exons) = fill.exons.filter(|_| is_unique) else {
                let open = OpenGap {
                    group: fill.group,
                    reverse,
                    gap,
                };
                *self.open_gaps.entry(open).or_default() += weight;
                continue;
            };
            let depth = &mut self.genes[fill.gene as usize];
            for exon in exons {
                depth.add_unique(exon.intersection(gap), GAP_TRACKS + usize::from(reverse));
            }
        }
    }

    pub fn absorb(&mut self, other: Self) {
        for (depth, added) in self.genes.iter_mut().zip(&other.genes) {
            depth.absorb(added);
        }
        let groups = self.groups.absorb(&other.groups);
        for (open, weight) in other.open_gaps {
            let group = groups[open.group as usize];
            *self.open_gaps.entry(OpenGap { group, ..open }).or_default() += weight;
        }
    }

    pub fn write(
        self,
        runs: &mut RowSink<Coverage>,
        introns: &mut RowSink<IntronCoverage>,
        gaps: &mut RowSink<Gap>,
    ) {
        for (gene, depth) in (self.first_gene as u32..).zip(&self.genes) {
            depth.write(gene, runs);
            depth.write_introns(gene, introns);
        }
        let sorted = self.groups.sorted_by(<[u32]>::cmp);
        let renumbered = |(open, weight): (OpenGap, u64)| {
            let group = sorted.ranks[open.group as usize];
            (OpenGap { group, ..open }, weight)
        };
        let mut open: Vec<_> = self.open_gaps.into_iter().map(renumbered).collect();
        open.sort_unstable_by_key(|(open, _)| {
            let head = u64::from(open.group) << 1 | u64::from(open.reverse);
            u128::from(head) << 64 | u128::from(open.gap.start) << 32 | u128::from(open.gap.end)
        });
        for (
            OpenGap {
                group,
                reverse,
                gap,
            },
            weight,
        ) in open
        {
            let isoforms = sorted.lists[group as usize];
            gaps.push(Gap {
                gene: self.index.isoforms[isoforms[0] as usize].gene as u32,
                isoforms: isoforms.to_vec(),
                reverse,
                start: gap.start,
                end: gap.end,
                fragments: to_weight(weight.into()),
            });
        }
    }
}
