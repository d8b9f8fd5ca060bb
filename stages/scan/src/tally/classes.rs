//! Which isoforms a fragment is compatible with, by the paper's rule.

use rustc_hash::FxHashMap;
use saseq_genes::{
    index::{Index, Locus},
    span,
    span::{Span, extent},
};
use saseq_runtime::hash::{mix, mix_pair};
use saseq_schemas::{
    facts::ScanCounts,
    grid::{SPLICE_SLACK, WEIGHT_UNIT, to_weight},
    tables::Compatibility,
};

use super::{bits, numbering::Numbering};
use crate::{fragment::Placement, ranks::Ranks};

/// How far a read's end may reach into an intron. Rounding forgives as much, so that all fragments
/// of a kind have one `Route`.
const OVERHANG: u32 = SPLICE_SLACK;

/// What holds for all fragments with the same junctions whose read ends lie in the same zones.
#[derive(Debug, Clone, Copy)]
pub struct FragmentKind {
    /// A locus's kinds are numbered as first seen.
    pub number: u32,
    pub class: u32,
    /// The most intron bases between the fragment's ends in any compatible isoform.
    pub most_spliced_out: Option<u32>,
    annotated_junctions: u32,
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
    /// For each kind of read, a bit for each isoform: whether the two are compatible.
    fits: Vec<u64>,
    /// Where those bits start, by the read's key.
    reads: FxHashMap<u64, usize>,
    /// By a hash of the keys of the reads.
    kinds: FxHashMap<u64, FragmentKind>,
    classes: Numbering,
    /// For each class, those of its forward and of its reverse fragments.
    sums: Vec<[Sums; 2]>,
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
            fits: Vec::new(),
            reads: FxHashMap::default(),
            kinds: FxHashMap::default(),
            classes: Numbering::default(),
            sums: Vec::new(),
            compatible: Vec::new(),
            junctions: ScanCounts::default(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, place: &Placement, weight: u64) -> FragmentKind {
        let left_key = self.key_of(place.left);
        let right_key = (!place.right.is_empty()).then(|| self.key_of(place.right));
        let key = mix(mix(0, left_key), right_key.unwrap_or(0));
        let kind = match self.kinds.get(&key) {
            Some(&kind) => kind,
            None => {
                let kind = self.classify(place, left_key, right_key.unwrap_or(left_key));
                self.kinds.insert(key, kind);
                kind
            }
        };
        let bases: u64 = place.covered().map(|block| u64::from(block.len())).sum();
        let sums = &mut self.sums[kind.class as usize][usize::from(place.reverse)];
        sums.fragments += u128::from(weight);
        sums.bases += u128::from(weight * bases);
        if weight == WEIGHT_UNIT {
            self.junctions.junctions +=
                (place.left.len() - 1 + place.right.len().saturating_sub(1)) as u64;
            self.junctions.annotated_junctions += u64::from(kind.annotated_junctions);
        }
        kind
    }

    /// A hash of a read's junctions and of the zones of its ends.
    #[inline(always)]
    fn key_of(&self, read: &[Span]) -> u64 {
        let mut key = 0;
        let span = extent(read);
        let first_zone = self.zone_edges.below(span.start + 1) as u32;
        let last_zone = self.zone_edges.below(span.end) as u32;
        for intron in span::between(read) {
            key = mix_pair(key, intron.start, intron.end);
        }
        mix_pair(key, first_zone, last_zone)
    }

    #[inline(never)]
    fn classify(&mut self, place: &Placement, left_key: u64, right_key: u64) -> FragmentKind {
        let isoforms = &self.index.isoforms;
        let span = place.span();
        let left = self.fits_of(place.left, left_key);
        let right = self.fits_of(place.last_read(), right_key);
        let mut compatible = std::mem::take(&mut self.compatible);
        compatible.clear();
        let words = 0..self.locus.isoforms.len().div_ceil(64);
        let both = words.map(|word| self.fits[left + word] & self.fits[right + word]);
        compatible.extend(bits::set_in(both).map(|bit| (self.locus.isoforms.start + bit) as u32));
        let spliced_out = |&isoform: &u32| {
            isoforms[isoform as usize]
                .introns_near(span)
                .filter(|&intron| span.contains(intron.widened(1)))
                .map(Span::len)
                .sum()
        };
        let junctions = span::between(place.left).chain(span::between(place.right));
        let kind = FragmentKind {
            number: self.kinds.len() as u32,
            class: self.number_of(&compatible),
            most_spliced_out: compatible.iter().map(spliced_out).max(),
            annotated_junctions: junctions
                .filter(|intron| self.introns.binary_search(intron).is_ok())
                .count() as u32,
        };
        self.compatible = compatible;
        kind
    }

    /// Where in `fits` the bits of this kind of read start.
    fn fits_of(&mut self, read: &[Span], key: u64) -> usize {
        *self.reads.entry(key).or_insert_with(|| {
            let first = self.fits.len();
            let isoforms = &self.locus.isoforms;
            self.fits.resize(first + isoforms.len().div_ceil(64), 0);
            let genes = self.index.genes[self.locus.genes.clone()].iter();
            for gene in genes.filter(|gene| gene.span.contains(extent(read))) {
                for isoform in gene.isoforms.clone() {
                    let fits = is_compatible(read, &self.index.isoforms[isoform].exons);
                    let bit = isoform - isoforms.start;
                    self.fits[first + bit / 64] |= u64::from(fits) << (bit % 64);
                }
            }
            first
        })
    }

    fn number_of(&mut self, isoforms: &[u32]) -> u32 {
        let number = self.classes.number_of(isoforms);
        if number as usize == self.sums.len() {
            self.sums.push(Default::default());
        }
        number
    }

    /// Adds another part of the locus's fragments. Returns the number that each of its classes has
    /// here.
    pub fn absorb(&mut self, other: &Self) -> Vec<u32> {
        self.junctions += &other.junctions;
        let mut numbers = Vec::new();
        for (class, sums) in (0..).zip(&other.sums) {
            let number = self.number_of(other.isoforms(class));
            for (sums, added) in self.sums[number as usize].iter_mut().zip(sums) {
                sums.fragments += added.fragments;
                sums.bases += added.bases;
            }
            numbers.push(number);
        }
        numbers
    }

    pub fn isoforms(&self, class: u32) -> &[u32] {
        self.classes.list(class)
    }

    /// A class's isoforms, gene by gene.
    #[inline]
    pub fn by_gene(&self, class: u32) -> impl Iterator<Item = &[u32]> {
        let mut rest = self.isoforms(class);
        std::iter::from_fn(move || {
            let end = self.index.genes[self.index.isoforms[*rest.first()? as usize].gene]
                .isoforms
                .end as u32;
            rest.split_off(..rest.partition_point(|&isoform| isoform < end))
        })
    }

    pub fn write(&self, locus: u32, rows: &mut Vec<Compatibility>) {
        let mut order: Vec<u32> = (0..self.sums.len() as u32).collect();
        order.sort_unstable_by_key(|&class| self.isoforms(class));
        for class in order {
            for (reverse, sums) in [false, true].into_iter().zip(self.sums[class as usize]) {
                if sums.fragments > 0 {
                    rows.push(Compatibility {
                        locus,
                        isoforms: self.isoforms(class).to_vec(),
                        reverse,
                        fragments: to_weight(sums.fragments),
                        bases: to_weight(sums.bases),
                    });
                }
            }
        }
    }
}

/// Whether each block of a read lies in the exons, and its junctions are their introns.
#[inline]
fn is_compatible(blocks: &[Span], exons: &[Span]) -> bool {
    let read = extent(blocks);
    let first = exons.partition_point(|exon| exon.end <= read.start);
    let Some(touched) = exons.get(first..first + blocks.len()) else {
        return false;
    };
    let slack = |is_intron: bool| if is_intron { OVERHANG } else { 0 };
    let allowed = extent(touched);
    read.overlaps(allowed)
        && read.start >= allowed.start.saturating_sub(slack(first > 0))
        && read.end <= allowed.end + slack(first + blocks.len() < exons.len())
        && span::between(blocks).eq(span::between(touched))
}
