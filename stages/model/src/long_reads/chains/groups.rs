//! Reads that have the same introns, once their sites are corrected.

use rustc_hash::FxHashMap;
use saseq_schemas::{
    span::{self, Span, Strand},
    tables::Footprint,
};

use crate::{
    adaptive::data::side::Side,
    evidence::{Evidence, introns_of},
    long_reads::{library::Library, shape::edge, sites::Sites, threading::Read},
};

/// One read agrees with nothing. Two that are multi-mapped may count for a little less than 2.
const MIN_READS: f64 = 1.9;
/// A group's ends are judged by about this many of its reads.
const SAMPLED_READS: f64 = 48.0;

pub struct Group<'a> {
    pub introns: Vec<Span>,
    pub reads: f64,
    /// Each with its count.
    members: Vec<(&'a Footprint, f64)>,
    /// From the median start to the median end.
    span: Span,
}

/// The spliced groups of two or more of the footprints that are `wanted`, largest first.
pub fn collect<'a>(
    evidence: Evidence<'a>,
    sites: &Sites,
    reads: &[f64],
    is_wanted: &[bool],
) -> Vec<Group<'a>> {
    let mut by_introns: FxHashMap<Vec<Span>, Vec<(&Footprint, f64)>> = FxHashMap::default();
    let (mut introns, mut last_path) = (Vec::new(), None);
    for ((footprint, &count), _) in evidence
        .footprints
        .iter()
        .zip(reads)
        .zip(is_wanted)
        .filter(|&(_, &own)| own)
    {
        if last_path.replace(footprint.path) != Some(footprint.path) {
            sites.correct(introns_of(evidence.path_of(footprint)), &mut introns);
        }
        let Some((first, last)) = introns.first().zip(introns.last()) else {
            continue;
        };
        if count > 0.0 && footprint.start < first.start && last.end < footprint.end {
            match by_introns.get_mut(&introns) {
                Some(members) => members.push((footprint, count)),
                None => drop(by_introns.insert(introns.clone(), vec![(footprint, count)])),
            }
        }
    }
    let group = |(introns, members): (Vec<Span>, Vec<(&'a Footprint, f64)>)| {
        let reads = members.iter().map(|&(_, count)| count).sum();
        let is_sound = span::between(&introns).all(|exon| !exon.is_empty());
        (reads >= MIN_READS && is_sound).then(|| Group::new(introns, members, reads))
    };
    let mut groups = Vec::from_iter(by_introns.into_iter().filter_map(group));
    groups.sort_unstable_by(|a, b| {
        let by_reads = b.reads.total_cmp(&a.reads);
        by_reads
            .then(b.introns.len().cmp(&a.introns.len()))
            .then_with(|| a.introns.cmp(&b.introns))
    });
    groups
}

impl<'a> Group<'a> {
    fn new(introns: Vec<Span>, members: Vec<(&'a Footprint, f64)>, reads: f64) -> Self {
        let mut group = Self {
            introns,
            reads,
            members,
            span: Span::default(),
        };
        let [start, end] = Side::BOTH.map(|side| {
            let ends = group.ends(side);
            ends[ends.len() / 2]
        });
        group.span = Span::new(start, end);
        group
    }

    pub fn typical_read(&self) -> Read<'_> {
        Read {
            span: self.span,
            gaps: &self.introns,
        }
    }

    /// Where its reads end on one side, in order. Of many reads, only some are listed.
    pub fn ends(&self, side: Side) -> Vec<u32> {
        let end_of =
            |&(own, count): &(&Footprint, f64)| (edge(Span::new(own.start, own.end), side), count);
        let mut all = Vec::from_iter(self.members.iter().map(end_of));
        all.sort_by_key(|&(position, _)| position);
        let step = (self.reads / SAMPLED_READS).max(1.0);
        let (mut ends, mut due) = (Vec::new(), step / 2.0);
        for (position, count) in all {
            due -= count;
            while due < 0.0 {
                ends.push(position);
                due += step;
            }
        }
        ends
    }

    /// Whether the orientation and `ts` of at least half of its reads allow this strand.
    pub fn may_be_on(&self, strand: Strand, library: &Library) -> bool {
        let allows =
            |&&(read, _): &&(&Footprint, f64)| library.strand_factor(read, true, strand) == 1.0;
        2.0 * self
            .members
            .iter()
            .filter(allows)
            .map(|&(_, count)| count)
            .sum::<f64>()
            >= self.reads
    }
}
