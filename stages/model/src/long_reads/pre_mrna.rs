//! A gene's RNA before splicing is complete. Its reads start anywhere, mostly where the primer met a
//! run of A, and each intron is as likely to be spliced out as not.

use saseq_genes::{
    index::{Gene, Index, Isoform},
    side::Side,
    span::{self, Span},
};
use saseq_schemas::grid::FLANK;

use super::{
    flaws::{Chance, Flaw},
    library::Library,
    threading::{Read, note_strays},
};
use crate::locus::evidence::Evidence;

/// A block that leaves an exon by no more than this is still exonic.
const EXON_SLACK: u32 = 20;
/// The chance of each spliced intron.
const SPLICED: f64 = 0.5;
/// The reads that were primed at one run of A end within so many bases of one another.
const PRIMING_SLACK: u32 = 10;
/// Beforehand, reads are taken to end anywhere, as if so many had been seen to.
const SCATTERED_READS: f64 = 5.0;

pub struct PreMrna {
    span: Span,
    /// The gene's distinct introns, in order.
    introns: Vec<Span>,
    /// Its exons in order, without those that lie within another.
    exons: Vec<Span>,
}

/// Where a gene's reads end in its introns. An annotated isoform that retains the intron would go on, so
/// reads that stop there together are of pre-mRNA.
pub struct Priming {
    side: Side,
    /// The 3′ ends in order, each with the reads up to and including it.
    ends: Vec<(u32, f64)>,
}

impl Priming {
    pub fn new(evidence: Evidence, gene: &Gene) -> Self {
        let side = Side::five_prime(gene.strand).other();
        let isoforms = evidence.index.isoforms_of(gene);
        let introns = distinct_introns(isoforms);
        let retains = |exon: Span| {
            let later = &introns[introns.partition_point(|intron| intron.start <= exon.start)..];
            later
                .iter()
                .take_while(|intron| intron.start < exon.end)
                .any(|intron| intron.end < exon.end)
        };
        // A rare intron in a 3′ UTR does not make the reads that end in it unspliced.
        let is_mostly_spliced = |intron: Span| {
            let (mut across, mut inside) = (0, 0);
            for footprint in evidence.footprints {
                let (gaps, _) = evidence.path_of(footprint).introns.as_chunks();
                let end = side.edge(Span::new(footprint.start, footprint.end));
                across +=
                    footprint.fragments * u32::from(gaps.contains(&[intron.start, intron.end]));
                inside +=
                    footprint.fragments * u32::from((intron.start..intron.end).contains(&end));
            }
            across > inside
        };
        let (mut inner, mut last) = (Vec::new(), Vec::new());
        for isoform in isoforms {
            let last_exon = side.exon(&isoform.exons);
            // Only what lies beyond an intron that it retains is near its end.
            let retained = introns.iter().filter(|&&intron| {
                last_exon.widened(1).contains(intron.widened(2)) && is_mostly_spliced(intron)
            });
            let beyond = retained.fold(last_exon, |rest, intron| match side {
                Side::Left => Span::new(rest.start, rest.end.min(intron.start)),
                Side::Right => Span::new(rest.start.max(intron.end), rest.end),
            });
            last.push(beyond);
            inner.extend(
                isoform
                    .exons
                    .iter()
                    .filter(|&&exon| exon != last_exon && !retains(exon)),
            );
        }
        let mut exonic = Vec::from_iter(inner.iter().map(|exon: &Span| exon.widened(EXON_SLACK)));
        // An annotated 3′ end may be some way off, and a gene may lie in another's intron.
        let is_neighbour =
            |other: &&Gene| other.isoforms != gene.isoforms && other.span.overlaps(gene.span);
        let neighbours = evidence
            .genes()
            .iter()
            .filter(is_neighbour)
            .flat_map(|other| evidence.index.isoforms_of(other));
        let of_neighbours = neighbours.flat_map(|isoform| isoform.exons.iter().copied());
        exonic.extend(
            last.iter()
                .copied()
                .chain(of_neighbours)
                .map(|exon| exon.widened(FLANK)),
        );
        let (exonic, inner) = (span::union(exonic), span::union(inner));
        // A read may run on past a last exon that nothing is spliced out of.
        last.retain(|&exon| !meets(&inner, exon));
        let last = span::union(last);

        let mut ends = Vec::new();
        for footprint in evidence.footprints {
            let (span, gaps) = (
                Span::new(footprint.start, footprint.end),
                &evidence.path_of(footprint).introns,
            );
            let last_block = match side {
                Side::Left => Span::new(span.start, gaps.first().copied().unwrap_or(span.end)),
                Side::Right => Span::new(gaps.last().copied().unwrap_or(span.start), span.end),
            };
            let end = Span::new(side.edge(span), side.edge(span)).widened(1);
            if gene.span.contains(end) && !meets(&exonic, end) && !meets(&last, last_block) {
                ends.push((side.edge(span), f64::from(footprint.fragments)));
            }
        }
        ends.sort_unstable_by_key(|&(end, _)| end);
        for number in 1..ends.len() {
            ends[number].1 += ends[number - 1].1;
        }
        Self { side, ends }
    }

    /// How many times likelier a read's 3′ end is than if the primer bound anywhere in `bases`. `None`
    /// unless other reads end with it in an intron.
    #[inline]
    pub fn factor(&self, read: Span, bases: u32) -> Option<f64> {
        let (_, all) = self.ends.last()?;
        let end = self.side.edge(read);
        self.ends.binary_search_by_key(&end, |&(end, _)| end).ok()?;
        let before = |position: u32| {
            let earlier = &self.ends[..self.ends.partition_point(|&(end, _)| end < position)];
            earlier.last().map_or(0.0, |&(_, reads)| reads)
        };
        let near = Span::new(end, end.saturating_add(1)).widened(PRIMING_SLACK);
        let others = before(near.end) - before(near.start) - 1.0;
        let share = others / (all - 1.0 + SCATTERED_READS);
        (others > 0.0).then(|| 1.0 + share * f64::from(bases) / f64::from(near.len()))
    }
}

/// `spans` are in order, and apart.
fn meets(spans: &[Span], other: Span) -> bool {
    let next = spans.get(spans.partition_point(|span| span.end <= other.start));
    next.is_some_and(|span| span.overlaps(other))
}

/// In order.
fn distinct_introns(isoforms: &[Isoform]) -> Vec<Span> {
    let mut introns = Vec::from_iter(isoforms.iter().flat_map(Isoform::introns));
    introns.sort_unstable();
    introns.dedup();
    introns
}

impl PreMrna {
    pub fn new(index: &Index, gene: &Gene) -> Self {
        let isoforms = index.isoforms_of(gene);
        let mut exons = Vec::from_iter(
            isoforms
                .iter()
                .flat_map(|isoform| isoform.exons.iter().copied()),
        );
        exons.sort_unstable_by_key(|exon| (exon.start, !exon.end));
        exons.dedup_by(|next, kept| kept.contains(*next));
        Self {
            span: gene.span,
            introns: distinct_introns(isoforms),
            exons,
        }
    }

    /// Whether each of a read's blocks lies within one of the gene's exons, or beyond its ends.
    #[inline]
    pub fn is_exonic(&self, read: Read) -> bool {
        read.blocks().all(|block| {
            let block = block.intersection(self.span);
            let starting_before = self
                .exons
                .partition_point(|exon| exon.start <= block.start.saturating_add(EXON_SLACK));
            block.is_empty()
                || self.exons[..starting_before]
                    .last()
                    .is_some_and(|exon| exon.end.saturating_add(EXON_SLACK) >= block.end)
        })
    }

    /// The read's rate, on the scale of a mature molecule's, if its gaps are all the gene's introns.
    pub fn rate(&self, read: Read, library: &Library) -> Option<f64> {
        if !self.span.overlaps(read.span) {
            return None;
        }
        let reach = self.span.widened(FLANK);
        if 2 * reach.intersection(read.span).len() < read.span.len() {
            return None;
        }
        let mut rate = 1.0 / (f64::from(reach.len()) * library.mean_length);
        for &gap in read.gaps {
            rate *= self.chance_of(gap, library)?;
        }
        Some(rate)
    }

    fn chance_of(&self, gap: Span, library: &Library) -> Option<f64> {
        let (flaws, reach) = (&library.flaws, Flaw::StrayedSite.max_size());
        let first = self
            .introns
            .partition_point(|intron| intron.start < gap.start.saturating_sub(reach));
        let near = self.introns[first..]
            .iter()
            .take_while(|intron_near| intron_near.start <= gap.start.saturating_add(reach));
        let as_intron = near.filter_map(|&intron| {
            let mut chance = Chance::new(flaws);
            note_strays(gap, intron, &mut chance)?;
            Some(SPLICED * f64::from(chance.value))
        });
        let as_deletion = (gap.len() <= Flaw::Deletion.max_size())
            .then(|| f64::from(flaws.factor(Flaw::Deletion, gap.len())));
        as_intron.chain(as_deletion).reduce(f64::max)
    }
}
