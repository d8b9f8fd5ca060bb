//! A gene's RNA before splicing is complete. Its reads start anywhere, mostly where the primer met a
//! run of A, and each intron is as likely to be spliced out as not.

use saseq_genes::{
    index::{Gene, Index, Isoform},
    span::Span,
};
use saseq_schemas::grid::FLANK;

use super::{
    flaws::{Chance, Flaw},
    library::Library,
    threading::{Read, note_strays},
};

/// A block that leaves an exon by no more than this is still exonic.
const EXON_SLACK: u32 = 20;
/// The chance of each spliced intron.
const SPLICED: f64 = 0.5;

pub struct PreMrna {
    span: Span,
    /// The gene's distinct introns, in order.
    introns: Vec<Span>,
    /// Its exons in order, without those that lie within another.
    exons: Vec<Span>,
}

impl PreMrna {
    pub fn new(index: &Index, gene: &Gene) -> Self {
        let isoforms = index.isoforms_of(gene);
        let mut introns = Vec::from_iter(isoforms.iter().flat_map(Isoform::introns));
        introns.sort_unstable();
        introns.dedup();
        let mut exons = Vec::from_iter(
            isoforms
                .iter()
                .flat_map(|isoform| isoform.exons.iter().copied()),
        );
        exons.sort_unstable_by_key(|exon| (exon.start, !exon.end));
        exons.dedup_by(|next, kept| kept.contains(*next));
        Self {
            span: gene.span,
            introns,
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
