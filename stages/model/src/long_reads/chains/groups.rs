//! Reads that have the same introns, once their sites are corrected.

use rustc_hash::FxHashMap;
use saseq_genes::{
    side::Side,
    span::{Span, Strand},
};
use saseq_schemas::tables::Footprint;

use super::{Known, linkage};
use crate::{
    locus::evidence::{Evidence, introns_of},
    long_reads::{library::Library, sites::Sites, threading::Read},
};

/// One read agrees with nothing. Two that are multi-mapped may count for a little less than 2.
const MIN_READS: f64 = 1.9;
/// A group's ends are judged by about this many of its reads.
const SAMPLED_READS: f64 = 48.0;

/// A footprint with its count.
pub type Member<'a> = (&'a Footprint, f64);

pub struct Group<'a> {
    pub introns: Vec<Span>,
    /// The introns that `linkage` shows to be real, each after the intron that it seemed a stray
    /// of.
    pub proven: Vec<[Span; 2]>,
    pub reads: f64,
    pub members: Vec<Member<'a>>,
    /// From the median start to the median end.
    span: Span,
}

#[derive(Default)]
pub struct Groups<'a> {
    /// The groups of two reads or more, largest first.
    pub agreeing: Vec<Group<'a>>,
    /// The reads that agree with no other.
    pub lone: Vec<Member<'a>>,
}

#[derive(Default)]
struct Gathered<'a> {
    members: Vec<Member<'a>>,
    /// The reads that have just these introns, and are not wanted.
    others: f64,
}

/// Groups the spliced footprints that are `wanted`. `reads` has the count of each footprint.
pub fn collect<'a>(
    evidence: Evidence<'a>,
    sites: &Sites,
    known: &[Known],
    reads: &[f64],
    is_wanted: &[bool],
) -> Groups<'a> {
    let rows = || {
        evidence
            .footprints
            .iter()
            .zip(reads.iter().copied())
            .zip(is_wanted)
    };
    let mut by_introns: FxHashMap<Vec<Span>, Gathered> = FxHashMap::default();
    let (mut introns, mut last_path) = (Vec::new(), None);
    for ((footprint, count), _) in rows().filter(|&(_, &is_wanted)| is_wanted) {
        if last_path.replace(footprint.path) != Some(footprint.path) {
            sites.correct(introns_of(evidence.path_of(footprint)), &mut introns);
        }
        let Some((first, last)) = introns.first().zip(introns.last()) else {
            continue;
        };
        if count > 0.0 && footprint.start < first.start && last.end < footprint.end {
            if !by_introns.contains_key(&introns) {
                by_introns.insert(introns.clone(), Gathered::default());
            }
            if let Some(gathered) = by_introns.get_mut(&introns) {
                gathered.members.push((footprint, count));
            }
        }
    }
    if by_introns.is_empty() {
        return Groups::default();
    }
    for ((footprint, count), _) in rows().filter(|&(_, &is_wanted)| !is_wanted) {
        if last_path.replace(footprint.path) != Some(footprint.path) {
            introns.clear();
            introns.extend(introns_of(evidence.path_of(footprint)));
        }
        if let Some(gathered) = by_introns.get_mut(&introns) {
            gathered.others += count;
        }
    }

    let mut groups = Groups::default();
    for (introns, Gathered { members, others }) in by_introns {
        match Group::new(introns, Vec::new(), members) {
            Ok(group) => {
                let is_known = known
                    .iter()
                    .any(|known| known.shape.has_introns(&group.introns));
                let others = is_known.then_some(others);
                linkage::split(group, others, evidence, sites, &mut groups.agreeing);
            }
            Err(members) => groups.lone.extend(members),
        }
    }
    groups.agreeing.sort_unstable_by(|a, b| {
        let by_reads = b.reads.total_cmp(&a.reads);
        by_reads
            .then(b.introns.len().cmp(&a.introns.len()))
            .then_with(|| (&a.introns, a.span).cmp(&(&b.introns, b.span)))
    });
    groups
}

impl<'a> Group<'a> {
    /// Gives back the members if they are too few, or the introns leave no room for an exon.
    pub fn new(
        introns: Vec<Span>,
        proven: Vec<[Span; 2]>,
        members: Vec<Member<'a>>,
    ) -> Result<Self, Vec<Member<'a>>> {
        let reads = members.iter().map(|&(_, count)| count).sum();
        if reads < MIN_READS {
            return Err(members);
        }
        let mut group = Self {
            introns,
            proven,
            reads,
            members,
            span: Span::default(),
        };
        let [start, end] = Side::BOTH.map(|side| {
            let ends = group.ends(side);
            ends[ends.len() / 2]
        });
        group.span = Span::new(start, end);
        let lacks_an_exon = group.typical_read().blocks().any(Span::is_empty);
        match lacks_an_exon {
            true => Err(group.members),
            false => Ok(group),
        }
    }

    pub fn typical_read(&self) -> Read<'_> {
        Read {
            span: self.span,
            gaps: &self.introns,
        }
    }

    /// Where its reads end on one side, in order. Of many reads, only some are listed.
    pub fn ends(&self, side: Side) -> Vec<u32> {
        let end_of = |&(footprint, count): &(&Footprint, f64)| {
            (side.edge(Span::new(footprint.start, footprint.end)), count)
        };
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
        self.mostly(|read| library.strand_factor(read, true, strand) == 1.0)
    }

    /// Whether the orientation of at least half of its reads allows this strand. Where a known
    /// molecule has unusual motifs, `ts` is wrong in all of its reads.
    pub fn is_turned_for(&self, strand: Strand, library: &Library) -> bool {
        self.mostly(|read| strand.admits(library.strand, read.reverse))
    }

    fn mostly(&self, rule: impl Fn(&Footprint) -> bool) -> bool {
        let agreeing = self.members.iter().filter(|(read, _)| rule(read));
        2.0 * agreeing.map(|&(_, count)| count).sum::<f64>() >= self.reads
    }

    /// Whether `ts` puts most of its reads on the minus strand.
    pub fn is_spliced_on_minus(&self) -> bool {
        self.mostly(|read| read.spliced_on_minus == Some(true))
    }
}
