//! Which isoforms a fragment is compatible with, by the paper's rule.

use rustc_hash::FxHashMap;
use saseq_schemas::{
    facts::ScanCounts,
    grid::{WEIGHT_UNIT, to_weight},
    index::{Index, Locus},
    span::{self, Span},
    tables::Compatibility,
};

use crate::{
    fragment::{Placement, span_of},
    ranks::Ranks,
};

/// How far a read's end may reach into an intron.
const OVERHANG: u32 = 3;

/// What holds for all fragments with the same junctions whose read ends lie in the same zones.
#[derive(Debug, Clone, Copy)]
pub struct Kind {
    pub class: u32,
    /// Bit i is set if the compatible isoforms of the class's i-th gene agree on the mates' gap.
    pub agreed: u32,
    /// The most intron bases between the fragment's ends in any compatible isoform.
    pub most_spliced_out: Option<u32>,
    annotated_junctions: u32,
}

struct Class {
    isoforms: Vec<u32>,
    /// For forward and for reverse fragments.
    sums: [Sums; 2],
}

/// In weight units.
#[derive(Clone, Copy, Default)]
struct Sums {
    fragments: u128,
    bases: u128,
}

pub struct Classes<'a> {
    index: &'a Index,
    locus: &'a Locus,
    /// Compatibility can change only where a read's end crosses one of these.
    zone_edges: Ranks,
    introns: Vec<Span>,
    kinds: FxHashMap<Box<[u32]>, Kind>,
    numbers: FxHashMap<Box<[u32]>, u32>,
    classes: Vec<Class>,
    key: Vec<u32>,
    compatible: Vec<u32>,
    pub junctions: ScanCounts,
}

impl<'a> Classes<'a> {
    pub fn new(index: &'a Index, locus: usize) -> Self {
        let locus = &index.loci[locus];
        let isoforms = &index.isoforms[locus.isoforms.clone()];
        let mut exons: Vec<Span> = isoforms
            .iter()
            .flat_map(|isoform| isoform.exons.iter().copied())
            .collect();
        let mut introns: Vec<Span> = isoforms
            .iter()
            .flat_map(|isoform| isoform.introns())
            .collect();
        for spans in [&mut exons, &mut introns] {
            spans.sort_unstable();
            spans.dedup();
        }
        let mut zone_edges: Vec<u32> = exons
            .iter()
            .flat_map(|&exon| [exon, exon.widened(OVERHANG)])
            .flat_map(|span| [span.start, span.end])
            .collect();
        zone_edges.sort_unstable();
        zone_edges.dedup();
        Self {
            index,
            locus,
            zone_edges: Ranks::new(zone_edges),
            introns,
            kinds: FxHashMap::default(),
            numbers: FxHashMap::default(),
            classes: Vec::new(),
            key: Vec::new(),
            compatible: Vec::new(),
            junctions: ScanCounts::default(),
        }
    }

    #[inline]
    pub fn add(&mut self, place: &Placement, weight: u64) -> Kind {
        self.key.clear();
        self.key.push(place.left.len() as u32);
        for read in [place.left, place.right]
            .into_iter()
            .filter(|read| !read.is_empty())
        {
            let span = span_of(read);
            self.key.extend(
                [span.start + 1, span.end].map(|limit| self.zone_edges.below(limit) as u32),
            );
            for intron in span::between(read) {
                self.key.extend([intron.start, intron.end]);
            }
        }
        let kind = match self.kinds.get(self.key.as_slice()) {
            Some(&kind) => kind,
            None => self.classify(place),
        };
        let bases: u64 = place.covered().map(|block| u64::from(block.len())).sum();
        let sums = &mut self.classes[kind.class as usize].sums[usize::from(place.reverse)];
        sums.fragments += u128::from(weight);
        sums.bases += u128::from(weight * bases);
        if weight == WEIGHT_UNIT {
            self.junctions.junctions +=
                (place.left.len() - 1 + place.right.len().saturating_sub(1)) as u64;
            self.junctions.annotated_junctions += u64::from(kind.annotated_junctions);
        }
        kind
    }

    fn classify(&mut self, place: &Placement) -> Kind {
        let isoforms = &self.index.isoforms;
        let (span, gap) = (place.span(), place.gap());
        self.compatible.clear();
        for gene in self.index.genes[self.locus.genes.clone()]
            .iter()
            .filter(|gene| gene.span.contains(span))
        {
            let fits = |&isoform: &usize| {
                is_compatible(place.left, &isoforms[isoform].exons)
                    && (place.right.is_empty()
                        || is_compatible(place.right, &isoforms[isoform].exons))
            };
            self.compatible.extend(
                gene.isoforms
                    .clone()
                    .filter(fits)
                    .map(|isoform| isoform as u32),
            );
        }
        let class = self
            .numbers
            .get(self.compatible.as_slice())
            .copied()
            .unwrap_or_else(|| {
                self.numbers
                    .insert(self.compatible.as_slice().into(), self.classes.len() as u32);
                self.classes.push(Class {
                    isoforms: self.compatible.clone(),
                    sums: Default::default(),
                });
                self.classes.len() as u32 - 1
            });

        let mut agreed = 0;
        for (bit, members) in (0..u32::BITS)
            .zip(self.by_gene(class))
            .filter(|_| !place.right.is_empty())
        {
            let first = &isoforms[members[0] as usize];
            agreed |= u32::from(
                members[1..]
                    .iter()
                    .all(|&other| first.agrees_with(&isoforms[other as usize], gap)),
            ) << bit;
        }
        let spliced_out = |&isoform: &u32| {
            isoforms[isoform as usize]
                .introns_near(span)
                .filter(|&intron| span.contains(intron))
                .map(Span::len)
                .sum()
        };
        let junctions = span::between(place.left).chain(span::between(place.right));
        let kind = Kind {
            class,
            agreed,
            most_spliced_out: self.compatible.iter().map(spliced_out).max(),
            annotated_junctions: junctions
                .filter(|intron| self.introns.binary_search(intron).is_ok())
                .count() as u32,
        };
        self.kinds.insert(self.key.as_slice().into(), kind);
        kind
    }

    pub fn isoforms(&self, class: u32) -> &[u32] {
        &self.classes[class as usize].isoforms
    }

    /// A class's isoforms, gene by gene.
    #[inline]
    pub fn by_gene(&self, class: u32) -> impl Iterator<Item = &[u32]> {
        let mut rest = self.classes[class as usize].isoforms.as_slice();
        std::iter::from_fn(move || {
            let end = self.index.genes[self.index.isoforms[*rest.first()? as usize].gene]
                .isoforms
                .end as u32;
            rest.split_off(..rest.partition_point(|&isoform| isoform < end))
        })
    }

    pub fn write(&self, locus: u32, rows: &mut Vec<Compatibility>) {
        let mut classes: Vec<&Class> = self.classes.iter().collect();
        classes.sort_unstable_by_key(|class| &class.isoforms);
        for class in classes {
            for (reverse, Sums { fragments, bases }) in [false, true]
                .into_iter()
                .zip(class.sums)
                .filter(|(_, sums)| sums.fragments > 0)
            {
                rows.push(Compatibility {
                    locus,
                    isoforms: class.isoforms.clone(),
                    reverse,
                    fragments: to_weight(fragments),
                    bases: to_weight(bases),
                });
            }
        }
    }
}

/// Whether each block of a read lies in the exons, and its junctions are their introns.
#[inline]
fn is_compatible(blocks: &[Span], exons: &[Span]) -> bool {
    let read = span_of(blocks);
    let first = exons.partition_point(|exon| exon.end <= read.start);
    let Some(touched) = exons.get(first..first + blocks.len()) else {
        return false;
    };
    let slack = |is_intron: bool| if is_intron { OVERHANG } else { 0 };
    let allowed = span_of(touched);
    read.overlaps(allowed)
        && read.start >= allowed.start.saturating_sub(slack(first > 0))
        && read.end <= allowed.end + slack(first + blocks.len() < exons.len())
        && span::between(blocks).eq(span::between(touched))
}
