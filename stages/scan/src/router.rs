//! Sends each fragment to the shards that it touches, and counts its fate.

use std::{ops::Range, sync::OnceLock};

use saseq_runtime::Result;
use saseq_schemas::{
    facts::{ScanCounts, ScanParameters},
    index::{Index, Shard},
    span::Span,
};

use crate::{
    Job, Outputs,
    fragment::{Placement, Share},
    links,
    record::{Batch, Record, flag},
    rounding::Rounding,
    spool::Spool,
    varint,
};

const NAME_BUCKETS: usize = 512;

/// What the workers of a scan share.
pub struct Spools<'a> {
    pub index: &'a Index,
    pub outputs: Outputs,
    parameters: &'a ScanParameters,
    pub shards: Vec<Shard>,
    pub shard_of_locus: Vec<usize>,
    loci_of_contig: Vec<Range<usize>>,
    locus_spans: Vec<Span>,
    /// Built only for the loci that multi-mapped fragments touch.
    roundings: Vec<OnceLock<Box<Rounding>>>,
    /// Records waiting for the others of their name.
    pub names: Spool<'a>,
    /// Placements, by shard.
    pub placements: Spool<'a>,
    /// The rounded places of each multi-mapped fragment, by the shard of the first.
    pub unlinked: Spool<'a>,
    /// The places of each link, by shard.
    pub linked: Spool<'a>,
}

impl<'a> Spools<'a> {
    pub fn new(job: &Job<'a>) -> Self {
        let index = job.index;
        let shards = index.shards();
        let first_locus = |contig| index.loci.partition_point(|locus| locus.contig < contig);
        Self {
            index,
            outputs: job.outputs,
            parameters: job.parameters,
            shard_of_locus: shards
                .iter()
                .enumerate()
                .flat_map(|(number, shard)| shard.loci.clone().map(move |_| number))
                .collect(),
            loci_of_contig: (0..index.contigs.len())
                .map(|contig| first_locus(contig)..first_locus(contig + 1))
                .collect(),
            locus_spans: index.loci.iter().map(|locus| locus.span).collect(),
            roundings: index.loci.iter().map(|_| OnceLock::new()).collect(),
            names: Spool::new(NAME_BUCKETS, job.temp_dir),
            placements: Spool::new(shards.len(), job.temp_dir),
            unlinked: Spool::new(shards.len(), job.temp_dir),
            linked: Spool::new(shards.len(), job.temp_dir),
            shards,
        }
    }

    pub fn rounding(&self, locus: usize) -> &Rounding {
        self.roundings[locus].get_or_init(|| Box::new(Rounding::new(self.index, locus)))
    }

    /// The locus's rounding, if it has been built.
    pub fn built_rounding(&self, locus: usize) -> Option<&Rounding> {
        self.roundings[locus].get().map(Box::as_ref)
    }
}

/// One worker's way into the spools.
pub struct Router<'a> {
    pub spools: &'a Spools<'a>,
    pub counts: ScanCounts,
    names: Vec<Vec<u8>>,
    placements: Vec<Vec<u8>>,
    unlinked: Vec<Vec<u8>>,
    link: links::Draft,
    last_locus: usize,
}

impl<'a> Router<'a> {
    pub fn new(spools: &'a Spools<'a>) -> Self {
        Self {
            spools,
            counts: ScanCounts::default(),
            names: spools.names.outbox(),
            placements: spools.placements.outbox(),
            unlinked: spools.unlinked.outbox(),
            link: links::Draft::default(),
            last_locus: 0,
        }
    }

    /// Hands over what has been routed so far.
    pub fn deliver(&mut self) -> Result<()> {
        self.spools.names.collect(&mut self.names)?;
        self.spools.placements.collect(&mut self.placements)?;
        self.spools.unlinked.collect(&mut self.unlinked)
    }

    /// Delivers, and returns the counts since the last flush.
    pub fn flush(&mut self) -> Result<ScanCounts> {
        self.deliver()?;
        Ok(std::mem::take(&mut self.counts))
    }

    #[inline]
    pub fn defer(&mut self, batch: &Batch, record: &Record) {
        batch.pack(
            record,
            &mut self.names[(record.name >> 48) as usize % NAME_BUCKETS],
        );
    }

    /// Whether the fragment with these primary records passes the filters. If not, it is counted.
    #[inline]
    pub fn admits<'r>(&mut self, primaries: impl IntoIterator<Item = &'r Record>) -> bool {
        let (flags, mapq) = primaries
            .into_iter()
            .fold((0, u8::MAX), |(flags, mapq), record| {
                (flags | record.flags, mapq.min(record.mapq))
            });
        let parameters = self.spools.parameters;
        let reason = if flags & flag::QC_FAILED != 0 && !parameters.keep_qc_failed {
            &mut self.counts.qc_failed
        } else if flags & flag::DUPLICATE != 0 && parameters.exclude_duplicates {
            &mut self.counts.duplicate
        } else if mapq < parameters.min_mapq {
            &mut self.counts.low_mapq
        } else {
            return true;
        };
        *reason += 1;
        false
    }

    /// Routes one fragment, given all its places.
    #[inline]
    pub fn place(&mut self, places: &[Placement]) {
        let is_linked = places.len() > 1 && self.spools.outputs.compatibility;
        let best_score = places.iter().map(|place| place.score).max().unwrap_or(0);
        let mut inside = None;
        for place in places {
            if let Some(locus) = self.send(
                place,
                Share {
                    places: places.len() as u32,
                    depth_only: false,
                },
            ) {
                inside.get_or_insert(place);
                if is_linked {
                    self.link
                        .add(locus, self.spools.rounding(locus), place, best_score);
                }
            }
        }
        let Some(place) = inside else {
            self.counts.outside_genes += 1;
            return;
        };
        self.counts.placed += 1;
        self.counts.paired += u64::from(!place.right.is_empty());
        self.counts.multi_mapped += u64::from(places.len() > 1);
        self.counts.aligned_bases += place
            .covered()
            .map(|block| u64::from(block.len()))
            .sum::<u64>();
        if is_linked {
            self.link
                .finish(&self.spools.shard_of_locus, &mut self.unlinked);
        }
    }

    /// Counts a discordant fragment, whose `parts` still add depth.
    pub fn place_discordant(&mut self, parts: &[Placement]) {
        self.counts.discordant += 1;
        for part in parts {
            self.send(
                part,
                Share {
                    places: 1,
                    depth_only: true,
                },
            );
        }
    }

    /// Sends a placement to every locus that it overlaps, and returns the one that holds it whole.
    #[inline]
    fn send(&mut self, place: &Placement, share: Share) -> Option<usize> {
        let spools = self.spools;
        let loci = spools.loci_of_contig.get(place.contig as usize)?;
        let span = place.span();
        if !(loci.contains(&self.last_locus) && spools.locus_spans[self.last_locus].contains(span))
        {
            self.last_locus = loci.start
                + spools.locus_spans[loci.clone()].partition_point(|locus| locus.end <= span.start);
        }
        for locus in (self.last_locus..loci.end)
            .take_while(|&locus| spools.locus_spans[locus].start < span.end)
        {
            let bounds = spools.locus_spans[locus];
            let whole = bounds.contains(span);
            if whole
                || spools.outputs.coverage && place.covered().any(|block| block.overlaps(bounds))
            {
                let shard = spools.shard_of_locus[locus];
                let bytes = &mut self.placements[shard];
                varint::put(bytes, (locus - spools.shards[shard].loci.start) as u32);
                place.pack(
                    Share {
                        depth_only: share.depth_only || !whole,
                        ..share
                    },
                    bounds.start,
                    bytes,
                );
            }
            if whole {
                return Some(locus);
            }
        }
        None
    }
}
