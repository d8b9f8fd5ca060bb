//! Where records and fragments wait between the steps of a scan.

use std::{ops::Range, sync::OnceLock};

use saseq_genes::{
    index::{Index, Shard},
    span::Span,
};
use saseq_schemas::facts::{ReadKind, ScanParameters};

use crate::{
    job::{Job, Outputs},
    ranks::Ranks,
    small_exons::SmallExons,
    spool::Spool,
};

/// Records wait in so many buckets by their names. Reads whose mates have other names then wait in as
/// many more, by their positions.
pub const NAME_BUCKETS: usize = 512;

/// What the workers of a scan share.
pub struct Spools<'a> {
    pub index: &'a Index,
    pub outputs: Outputs,
    /// Whether there are several files, so that placements say which they are from.
    pub is_pooled: bool,
    pub parameters: &'a ScanParameters,
    /// It is known once all files are read. Until then, records are treated alike.
    pub kind: ReadKind,
    pub shards: Vec<Shard>,
    pub shard_of_locus: Vec<usize>,
    pub loci_of_contig: Vec<Range<usize>>,
    pub locus_spans: Vec<Span>,
    /// For each contig, the ends of its loci.
    pub locus_ends: Vec<Ranks>,
    /// Records waiting for the others of their name.
    pub names: Spool,
    /// Placements, by shard.
    pub placements: Spool,
    /// The footprints of uniquely placed fragments, by shard.
    pub footprints: Spool,
    /// Each rounded place of a multi-mapped fragment, by the bucket of its name.
    pub members: Spool,
    /// All the rounded places of each multi-mapped fragment, by the shard of the first.
    pub unlinked: Spool,
    /// The places of each link, by shard.
    pub linked: Spool,
    /// Each place of each read, with its name, by shard. Only with `--read-isoforms`.
    pub named: Spool,
    small_exons: OnceLock<SmallExons>,
}

impl<'a> Spools<'a> {
    pub fn new(job: &Job<'a>) -> Self {
        let index = job.index;
        let shards = index.shards();
        let first_locus = |contig| index.loci.partition_point(|locus| locus.contig < contig);
        let loci_of_contig: Vec<Range<usize>> = (0..index.contigs.len())
            .map(|contig| first_locus(contig)..first_locus(contig + 1))
            .collect();
        let ends_of = |loci: &Range<usize>| {
            Ranks::new(
                index.loci[loci.clone()]
                    .iter()
                    .map(|locus| locus.span.end)
                    .collect(),
            )
        };
        Self {
            index,
            outputs: job.outputs,
            is_pooled: job.alignments.len() > 1,
            parameters: job.parameters,
            kind: ReadKind::Short,
            shard_of_locus: shards
                .iter()
                .enumerate()
                .flat_map(|(number, shard)| shard.loci.clone().map(move |_| number))
                .collect(),
            locus_ends: loci_of_contig.iter().map(ends_of).collect(),
            loci_of_contig,
            locus_spans: index.loci.iter().map(|locus| locus.span).collect(),
            names: Spool::new(2 * NAME_BUCKETS, job.temp_dir),
            placements: Spool::new(shards.len(), job.temp_dir),
            footprints: Spool::new(shards.len(), job.temp_dir),
            members: Spool::new(2 * NAME_BUCKETS, job.temp_dir),
            unlinked: Spool::new(shards.len(), job.temp_dir),
            linked: Spool::new(shards.len(), job.temp_dir),
            named: Spool::new(shards.len(), job.temp_dir),
            small_exons: OnceLock::new(),
            shards,
        }
    }

    /// The number, within its contig, of the first locus that ends after `position`.
    pub fn first_locus_from(&self, contig: u32, position: u32) -> usize {
        self.locus_ends
            .get(contig as usize)
            .map_or(0, |ends| ends.below(position + 1))
    }

    /// The locus that holds all of `span`. `contig` is numbered as in the records.
    pub fn locus_holding(&self, contig: u32, span: Span) -> Option<usize> {
        let loci = self.loci_of_contig.get(contig as usize)?;
        let locus = loci.start + self.first_locus_from(contig, span.start);
        (locus < loci.end && self.locus_spans[locus].contains(span)).then_some(locus)
    }

    /// Only long reads need them.
    pub fn small_exons(&self) -> &SmallExons {
        self.small_exons.get_or_init(|| SmallExons::new(self.index))
    }
}
