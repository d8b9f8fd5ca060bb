//! Sends each fragment to the shards that it touches, and counts its fate.

use saseq_runtime::Result;
use saseq_schemas::facts::ScanCounts;

use crate::{
    fragment::{Placement, Share},
    links,
    record::{Batch, Record, flag},
    spools::{NAME_BUCKETS, Spools},
    varint,
};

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
                if spools.is_pooled {
                    varint::put(bytes, place.file);
                }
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
