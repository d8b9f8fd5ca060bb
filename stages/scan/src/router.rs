//! Sends each fragment to the shards that it touches, and counts its fate.

use saseq_alignments::record::{Batch, Record, Tags, flag};
use saseq_genes::{
    side::Side,
    span,
    span::{Span, Strand},
};
use saseq_runtime::{Result, hash::mix, varint};
use saseq_schemas::{facts::ScanCounts, grid::FLANK};

use crate::{
    fragment::{Ends, Placement, Share},
    links::{LinkedPlace, PackedPlace, Place},
    molecules, packed_records, read_names,
    runs::OpenRun,
    spools::{NAME_BUCKETS, Spools},
};

/// One worker's way into the spools.
pub struct Router<'a> {
    pub spools: &'a Spools<'a>,
    pub counts: ScanCounts,
    names: Vec<Vec<u8>>,
    placements: Vec<Vec<u8>>,
    open_runs: Vec<OpenRun>,
    /// The bucket of names that is being settled, and how many linked places it has given so far.
    bucket: u32,
    members: u32,
    last_locus: usize,
    /// The name of the read that is being routed, if names are kept.
    name: Vec<u8>,
    /// Its places so far.
    named_places: Vec<PackedPlace>,
    named: Vec<Vec<u8>>,
}

impl<'a> Router<'a> {
    pub fn new(spools: &'a Spools<'a>) -> Self {
        Self {
            spools,
            counts: ScanCounts::default(),
            names: spools.names.outbox(),
            placements: spools.placements.outbox(),
            open_runs: vec![OpenRun::default(); spools.shards.len()],
            bucket: 0,
            members: 0,
            last_locus: 0,
            name: Vec::new(),
            named_places: Vec::new(),
            named: spools.named.outbox(),
        }
    }

    /// Hands over most of what has been routed so far.
    pub fn deliver(&mut self) -> Result<()> {
        self.spools.names.collect_ripe(&mut self.names)?;
        self.spools.named.collect_ripe(&mut self.named)?;
        self.spools.placements.collect_ripe(&mut self.placements)
    }

    /// Hands over the rest, and returns the counts.
    pub fn finish(mut self) -> Result<ScanCounts> {
        self.spools.names.collect(&mut self.names)?;
        self.spools.named.collect(&mut self.named)?;
        self.spools.placements.collect(&mut self.placements)?;
        Ok(self.counts)
    }

    pub fn set_name(&mut self, name: &[u8]) {
        name.clone_into(&mut self.name);
    }

    pub fn start_bucket(&mut self, bucket: usize) {
        (self.bucket, self.members) = (bucket as u32, 0);
    }

    #[inline]
    pub fn defer(&mut self, batch: &Batch, record: &Record) {
        packed_records::pack(
            batch,
            record,
            &mut self.names[(molecules::key(record) >> 48) as usize % NAME_BUCKETS],
        );
    }

    /// Sends the `records` of a read whose mate has not come to wait for one of another name, which
    /// points back at its `primary` record. Returns false if they have waited already.
    pub fn defer_by_positions(
        &mut self,
        batch: &Batch,
        primary: &Record,
        records: &[Record],
    ) -> bool {
        if self.bucket as usize >= NAME_BUCKETS {
            return false;
        }
        let name = primary
            .pair_positions()
            .into_iter()
            .fold(1, |hash, word| mix(hash, word.into()));
        let bucket = NAME_BUCKETS + (name >> 48) as usize % NAME_BUCKETS;
        for record in records {
            let tags = Tags {
                umi: 0,
                ..record.tags
            };
            let renamed = Record {
                name,
                last_digit: 0,
                tags,
                ..*record
            };
            packed_records::pack(batch, &renamed, &mut self.names[bucket]);
        }
        true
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
        let share = Share {
            places: places.len() as u32,
            depth_only: false,
        };
        let mut inside = None;
        for place in places {
            let member = is_linked.then(|| LinkedPlace {
                bucket: self.bucket,
                number: self.members,
                is_first: inside.is_none(),
                score_gap: LinkedPlace::score_gap(place.score, best_score),
            });
            if self.send(place, share, member) {
                inside.get_or_insert(place);
                self.members += u32::from(is_linked);
            }
        }
        if !self.named_places.is_empty() {
            read_names::pack(
                self.spools,
                &self.name,
                &self.named_places,
                is_linked,
                &mut self.named,
            );
            self.named_places.clear();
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
                None,
            );
        }
    }

    /// Sends a placement to every locus that it overlaps, and returns whether one of them counts it.
    #[inline]
    fn send(&mut self, place: &Placement, share: Share, member: Option<LinkedPlace>) -> bool {
        let spools = self.spools;
        let Some(loci) = spools.loci_of_contig.get(place.contig as usize) else {
            return false;
        };
        let span = place.span();
        if !(loci.contains(&self.last_locus) && spools.locus_spans[self.last_locus].contains(span))
        {
            let ends = &spools.locus_ends[place.contig as usize];
            self.last_locus = loci.start + ends.below(span.start + 1);
        }
        let reached = (self.last_locus..loci.end)
            .take_while(|&locus| spools.locus_spans[locus].start < span.end);
        let mut is_counted = false;
        for locus in reached.clone() {
            let bounds = spools.locus_spans[locus];
            if bounds.contains(span) {
                self.write(locus, place, share, member);
                return true;
            }
            if !share.depth_only && main_locus(spools, reached.clone(), place) == Some(locus) {
                self.write(locus, place, share, member);
                is_counted = true;
            } else if spools.outputs.coverage && place.covered().any(|block| block.overlaps(bounds))
            {
                let share = Share {
                    depth_only: true,
                    ..share
                };
                self.write(locus, place, share, None);
            }
        }
        is_counted
    }

    #[inline]
    fn write(
        &mut self,
        locus: usize,
        place: &Placement,
        share: Share,
        member: Option<LinkedPlace>,
    ) {
        let spools = self.spools;
        let shard = spools.shard_of_locus[locus];
        if !self.name.is_empty() && !share.depth_only {
            let score_gap = member.map_or(0, |member| member.score_gap);
            let place = Place::of_long_read(locus as u32, place, score_gap);
            self.named_places.push(place.pack());
        }
        self.open_runs[shard].extend(locus, &mut self.placements[shard], |bytes| {
            if spools.is_pooled {
                varint::put(bytes, place.file);
            }
            place.pack(share, spools.locus_spans[locus].start, bytes);
            if let Some(member) = member {
                member.pack(bytes);
            }
        });
    }
}

/// The one of the `loci` that a fragment belongs to, although it lies partly outside.
///
/// A long read may run far past an annotated end, or on into the next gene, and belongs where it has
/// the most bases among genes, or to a gene that it is spliced out of before it gets there. A short one may have a part in an exon beyond its gene, and belongs to no
/// locus if it has bases in the genes of two.
fn main_locus(
    spools: &Spools,
    loci: impl Iterator<Item = usize> + Clone,
    place: &Placement,
) -> Option<usize> {
    let bases_in = |locus: usize| {
        let bounds = spools.locus_spans[locus];
        let start = spools.index.genes[spools.index.loci[locus].genes.start]
            .span
            .start;
        let genes = Span::new(start, bounds.end.saturating_sub(FLANK));
        let parts = place.covered().map(|block| block.intersection(genes).len());
        (parts.sum::<u32>(), locus)
    };
    let mut touched = loci.map(bases_in).filter(|&(bases, _)| bases > 0);
    if place.ends != Ends::Molecule {
        return touched
            .next()
            .filter(|_| touched.next().is_none())
            .map(|(_, locus)| locus);
    }
    let (_, deepest) = touched.clone().max()?;
    let is_upstream = |&locus: &usize| {
        let (side, strand) = match locus < deepest {
            true => (Side::Left, Strand::Plus),
            false => (Side::Right, Strand::Minus),
        };
        let isoforms = spools.index.loci[locus].isoforms.clone();
        let on_strand = isoforms.filter(|&isoform| spools.index.strand_of(isoform) == strand);
        let mut introns = on_strand.flat_map(|isoform| spools.index.isoforms[isoform].introns());
        locus != deepest
            && introns.any(|known| {
                span::between(place.left).any(|gap| side.edge(gap) == side.edge(known))
            })
    };
    Some(
        touched
            .map(|(_, locus)| locus)
            .find(is_upstream)
            .unwrap_or(deepest),
    )
}
